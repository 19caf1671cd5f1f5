# What one robot is doing, and why.

uint8 IDLE=0      # It has no goal. It stays put, but may step aside.
uint8 PENDING=1   # Its goal is accepted, and waits for the map, the robot's pose or a plan.
uint8 MOVING=2    # It is on its way.
uint8 WAITING=3   # It stands until `waiting_for` has made room.
uint8 ARRIVED=4   # It has reached its goal.
uint8 REJECTED=5  # Its last goal was refused.
uint8 BLOCKED=6   # Its goal is kept, but there is no way to it for now.
uint8 STOPPED=7   # It is told to stand still: a pause, or an obstacle in what was released.
uint8 STALLED=8   # It does not drive what was released. The others go round it.
uint8 LOST=9      # Its poses have stopped. It keeps what was released, as an obstacle.
uint8 OFF_PATH=10 # It is not where it should be. The others keep clear of it.

string robot
uint8 state

# The cause in words, for people. Empty when there is nothing to explain.
string reason

# The robot that this one waits for, or empty.
string waiting_for

# The goal that `state` speaks of, in the map frame, and the RobotGoal.id that it came with.
# With a job, the stop that the robot holds at or is bound for, and the job's id.
bool has_goal
geometry_msgs/Pose goal
string goal_id

# The last waypoint that the robot was seen to reach, or 0 if it has no trajectory.
uint64 reached
