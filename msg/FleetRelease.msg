# How far each robot may drive. Sent on every change, and repeated as the planner's heartbeat.

std_msgs/Header header

# The plan whose waypoints are meant. Until a follower has this plan or a later one, it keeps to
# the release that it had before, and stays where it is if it has been stopped.
uint64 plan_id

# A robot that has had no trajectory from this planner is left out, and keeps the release it has.
RobotRelease[] releases
