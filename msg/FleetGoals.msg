# New goals. Robots that are not named keep theirs.

# frame_id: the goals' frame, empty for the map's. The stamp may be zero.
std_msgs/Header header

RobotGoal[] goals
