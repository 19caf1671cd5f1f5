# A place at which a robot holds. While it does, it is told to stand, and is never moved to make room.

# A station of the site file, whose position and heading are used. Empty means `pose`.
string station

# In the frame of the enclosing header. The robot stops there, or as near as it fits. z is ignored.
geometry_msgs/Pose pose

# Whether the robot turns to the pose's yaw once it is there. Ignored at a station.
bool use_heading

# The least seconds for which it holds, counted from its arrival. From 0 to a week.
float64 hold_seconds

# Whether it also holds until the service fleet/continue_job lets it go on.
bool wait
