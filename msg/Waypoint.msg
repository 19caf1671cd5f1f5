# A point that a robot drives to in a straight line from the waypoint before it.

# Rises along a trajectory, across plans and across restarts of the planner.
# Once released, a waypoint keeps its number and its place in every later plan.
uint64 sequence

# Metres in the map frame.
float64 x
float64 y

# Radians in the map frame: the heading with which the robot leaves, or, at the last waypoint, stays.
float64 yaw

# When the robot is expected to get here, and to leave after turning and waiting.
# These are predictions. Only the release says whether it may drive.
builtin_interfaces/Time arrive
builtin_interfaces/Time depart

# The robot that passes here just before this one, or empty. This waypoint is not released until
# that robot has reached its own waypoint `waits_for_sequence`.
string waits_for
uint64 waits_for_sequence
