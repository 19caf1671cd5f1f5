# What one robot is asked to do on the last stretch to a station, which it drives by itself. It is repeated
# twice a second. Stop when none has come for two seconds.

uint8 STOP=0
uint8 DOCK=1
uint8 UNDOCK=2  # Back to the station's pose.

# stamp: when it was sent. Ignore a request that is over a second old.
std_msgs/Header header

string robot
uint8 command
string station

# Where the robot's centre is once it has docked, in the header's frame.
geometry_msgs/Point dock
