// Gazebo's half of the bridge. Each message is one line: the index of its topic, a space, and JSON.
//
//   relay (in|out TYPE TOPIC)...
//
// The topics that go `in` to Gazebo are read from standard input, and the others are written to standard output.
#include <google/protobuf/util/json_util.h>

#include <cstdlib>
#include <functional>
#include <gz/msgs/Factory.hh>
#include <gz/transport/Node.hh>
#include <iostream>
#include <map>
#include <mutex>
#include <string>

namespace json = google::protobuf::util;
using gz::transport::ProtoMsg;

static void print(int index, const ProtoMsg &message) {
  static std::mutex output;
  std::string text;
  if (json::MessageToJsonString(message, &text).ok()) {
    std::lock_guard<std::mutex> lock(output);
    std::cout << index << ' ' << text << std::endl;
  }
}

int main(int count, char **words) {
  gz::transport::Node node;
  std::map<int, std::pair<std::string, gz::transport::Node::Publisher>> publishers;
  for (int index = 0; 3 * index + 3 < count; ++index) {
    const std::string direction = words[3 * index + 1], type = words[3 * index + 2], topic = words[3 * index + 3];
    std::function<void(const ProtoMsg &)> hear = [index](const ProtoMsg &message) { print(index, message); };
    if (direction == "in") {
      publishers[index] = {type, node.Advertise(topic, type)};
    } else if (!node.Subscribe(topic, hear)) {
      std::cerr << "cannot subscribe to " << topic << '\n';
      return 1;
    }
  }

  std::cin.tie(nullptr);
  int index;
  for (std::string text; std::cin >> index && std::getline(std::cin, text);) {
    auto &[type, publisher] = publishers.at(index);
    const auto message = gz::msgs::Factory::New(type);
    if (message && json::JsonStringToMessage(text, message.get()).ok()) {
      publisher.Publish(*message);
    }
  }
  // Gazebo's threads may still be printing, so nothing is destroyed.
  std::_Exit(0);
}
