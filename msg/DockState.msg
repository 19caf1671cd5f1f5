# How one robot's docking goes. Every robot that is to dock sends it at least once a second, at all times.

uint8 UNDOCKED=0  # At no dock, and it will not move by itself until it is asked to.
uint8 MOVING=1
uint8 DOCKED=2
uint8 FAILED=3

# stamp: when the robot was in this state, zero for "now".
std_msgs/Header header

string robot
uint8 state
