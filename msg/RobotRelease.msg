# How far one robot may drive.

string robot

# The last waypoint that the robot may drive to. It must be able to stop there. Never decreases.
uint64 sequence

# While true, the robot brakes and stands still on its line, even if it is short of `sequence`:
# the fleet is paused, or something is in its way. What was released stays its own.
bool stop
