# One robot's way, from the last waypoint that it had reached when the plan was made.

# The same as in the FleetPlan, so that the message stands alone on <robot>/trajectory.
std_msgs/Header header
uint64 plan_id

string robot

# Empty while the robot is not on the grid: it then brakes and stands.
Waypoint[] waypoints
