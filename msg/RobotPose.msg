# Where one robot's centre is, in the frame of the enclosing header. z is ignored.

string robot
geometry_msgs/Pose pose
