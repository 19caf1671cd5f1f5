# Where one robot should go. It replaces the robot's previous goal; the same goal again changes nothing.

string robot

# In the frame of the enclosing header. The robot stops there, or as near as it fits. z is ignored.
geometry_msgs/Pose pose

# Whether the robot turns to the pose's yaw once it is there.
bool use_heading

# Drops the robot's goal instead of setting one. The other fields but `robot` are ignored.
bool cancel

# Optional. The sender's name for this goal, repeated in RobotStatus.goal_id.
string id
