# The trajectories of the whole fleet. Each plan replaces the one before it.

# frame_id: the map's frame. stamp: when the plan was published.
std_msgs/Header header

# Rises with every plan, and across restarts of the planner.
uint64 plan_id

Trajectory[] trajectories
