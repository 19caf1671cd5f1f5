# All that one robot needs to drive. It stands alone, and replaces every Drive stamped before it.
# Sent on every change, and repeated as the planner's heartbeat. docs/execution.md has the rules.

# frame_id: the map's frame. stamp: when it was sent.
std_msgs/Header header

string robot

# While true, the robot brakes and stands still on its line. What was released stays its own.
bool stop

# The line that the robot may drive, from a point that it has been seen at or has passed.
# It must be able to stop at the last one. Empty when it has no line: it then brakes and stands.
DrivePoint[] released

# Where it is expected to go after that: the corners ahead and the end, or the first 48 of those.
# A prediction, which may change. The robot must not drive it.
DrivePoint[] horizon
