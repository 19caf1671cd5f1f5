# The state of every robot, and the last solve.

uint8 NONE=0        # Nothing has been solved yet.
uint8 CERTIFIED=1   # A plan with cost <= suboptimality * lower_bound.
uint8 UNCERTIFIED=2 # A valid plan, without that proof.
uint8 INFEASIBLE=3  # Proven to have no plan. The old plan goes on.
uint8 TIMEOUT=4     # No plan by the deadline. The old plan goes on.
uint8 FAILED=5      # The solver failed. The old plan goes on.

std_msgs/Header header

# The running plan, or 0 before the first.
uint64 plan_id

bool paused

# What keeps the whole fleet from moving, such as a missing map or clock. Empty when nothing does.
string reason

RobotStatus[] robots

# The last solve: how it ended, which solver ran, and the bound that was asked of it.
uint8 outcome
string solver
float64 suboptimality

# The sum over the planned robots of their steps on the grid, waits included, and the proven lower
# bound on that sum. The cost is 0 without a plan.
uint64 cost
uint64 lower_bound

# How many robots it planned, and its wall time in seconds.
uint32 planned_robots
float64 solve_seconds

# In words: what the certificate covers, or why there is no plan.
string detail
