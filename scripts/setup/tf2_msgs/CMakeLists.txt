# The one message of tf2_msgs that the nodes use, for the private ROS 2, whose wheels lack it.
cmake_minimum_required(VERSION 3.16)
project(tf2_msgs C CXX)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(${PROJECT_NAME} msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
