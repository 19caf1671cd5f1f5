# What one door reports. Send it at least once a second, and at every change.

uint8 CLOSED=0
uint8 MOVING=1
uint8 OPEN=2   # Fully open, and held so until a request says that it may close.
uint8 FAULT=3

# stamp: when the door was in this state, zero for "now".
std_msgs/Header header

# The name of the door's zone.
string door
uint8 state
