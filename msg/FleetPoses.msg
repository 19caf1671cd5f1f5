# Poses of any number of robots. A robot joins the fleet by appearing here.

# frame_id: the poses' frame, empty for the map's. stamp: when they were measured, zero for "now".
std_msgs/Header header

RobotPose[] poses
