// The Gazebo half of the bridge, loaded into gzserver. It stands in for gazebo_ros, which Debian lacks.
//
// It drives the wheels of every model that asks for gazebo_ros's differential drive, by that
// plugin's own settings, so the world that `fleet-mapf world` wrote runs unchanged. It talks to
// bridge.py in lines, over the socket whose descriptor is in BRIDGE_FD:
//
//   in:  ROBOT LINEAR ANGULAR
//   out: touch MODEL MODEL             for each contact that is not with the ground
//        state SECONDS (ROBOT X Y YAW)*

#include <sys/socket.h>

#include <algorithm>
#include <cstdlib>
#include <gazebo/gazebo.hh>
#include <gazebo/physics/physics.hh>
#include <map>
#include <set>
#include <sstream>

namespace gazebo {

constexpr double kReportPeriod = 0.04;  // simulated seconds

class Drive {
 public:
  Drive(physics::ModelPtr model, sdf::ElementPtr settings)
      : model(model),
        half_track_(settings->Get<double>("wheel_separation") / 2),
        wheel_radius_(settings->Get<double>("wheel_diameter") / 2),
        left_(model->GetJoint(settings->Get<std::string>("left_joint"))),
        right_(model->GetJoint(settings->Get<std::string>("right_joint"))) {
    for (const auto& axle : {left_, right_}) {
      axle->SetParam("fmax", 0, settings->Get<double>("max_wheel_torque"));
    }
  }

  void Command(double linear, double angular) {
    left_->SetParam("vel", 0, (linear - angular * half_track_) / wheel_radius_);
    right_->SetParam("vel", 0, (linear + angular * half_track_) / wheel_radius_);
  }

  const physics::ModelPtr model;

 private:
  const double half_track_, wheel_radius_;
  const physics::JointPtr left_, right_;
};

class Bridge : public SystemPlugin {
 public:
  void Load(int, char**) override {
    socket_ = std::stoi(std::getenv("BRIDGE_FD"));
    on_step_ = event::Events::ConnectWorldUpdateEnd([this] { Step(); });
  }

 private:
  void FindDrives() {
    world_ = physics::get_world();
    world_->Physics()->GetContactManager()->SetNeverDropContacts(true);
    for (const auto& model : world_->Models()) {
      if (!model->GetSDF()->HasElement("plugin")) continue;
      for (auto plugin = model->GetSDF()->GetElement("plugin"); plugin; plugin = plugin->GetNextElement("plugin")) {
        if (plugin->Get<std::string>("filename") == "libgazebo_ros_diff_drive.so") {
          drives_.try_emplace(model->GetName(), model, plugin);
        }
      }
    }
  }

  void Step() {
    if (!world_) FindDrives();
    ReadCommands();
    NoteContacts();
    if (world_->SimTime().Double() >= next_report_) Report();
  }

  void ReadCommands() {
    char buffer[4096];
    for (ssize_t count; (count = recv(socket_, buffer, sizeof buffer, MSG_DONTWAIT)) >= 0;) {
      if (count == 0) std::_Exit(0);  // bridge.py has gone, and gzserver has no other way out.
      unread_.append(buffer, count);
    }
    for (size_t end; (end = unread_.find('\n')) != std::string::npos; unread_.erase(0, end + 1)) {
      std::istringstream line(unread_.substr(0, end));
      std::string robot;
      double linear, angular;
      if (line >> robot >> linear >> angular) drives_.at(robot).Command(linear, angular);
    }
  }

  void NoteContacts() {
    const auto* manager = world_->Physics()->GetContactManager();
    for (unsigned i = 0; i < manager->GetContactCount(); ++i) {
      const auto* contact = manager->GetContact(i);
      const std::string first = contact->collision1->GetModel()->GetName();
      const std::string second = contact->collision2->GetModel()->GetName();
      if (first != "ground" && second != "ground") touches_.insert(std::minmax(first, second));
    }
  }

  void Report() {
    std::ostringstream lines;
    lines << std::fixed;
    for (const auto& [first, second] : touches_) lines << "touch " << first << ' ' << second << '\n';
    touches_.clear();
    lines << "state " << world_->SimTime().Double();
    for (const auto& [name, drive] : drives_) {
      const auto pose = drive.model->WorldPose();
      lines << ' ' << name << ' ' << pose.Pos().X() << ' ' << pose.Pos().Y() << ' ' << pose.Rot().Yaw();
    }
    lines << '\n';
    const std::string text = lines.str();
    if (send(socket_, text.data(), text.size(), MSG_NOSIGNAL) < 0) std::_Exit(0);
    next_report_ += kReportPeriod;
  }

  int socket_ = -1;
  event::ConnectionPtr on_step_;
  physics::WorldPtr world_;
  std::map<std::string, Drive> drives_;
  std::set<std::pair<std::string, std::string>> touches_;
  std::string unread_;
  double next_report_ = 0;
};

GZ_REGISTER_SYSTEM_PLUGIN(Bridge)

}  // namespace gazebo
