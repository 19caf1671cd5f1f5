# How far one job has got.

# It waits for a robot, or for room in the queue at one of its stops.
uint8 QUEUED=0
# Its robot is on its way to a stop, or waits near it for its turn.
uint8 RUNNING=1
# Its robot stands at a stop.
uint8 HOLDING=2
# Every stop has been served.
uint8 DONE=3
uint8 CANCELLED=4
# With a robot: that was lost with the load, and gets no other job until a person continues or cancels
# this one. Without: the job was refused, and its id may be sent again.
uint8 FAILED=5

string id

# Who has it or had it last. Empty if nobody does.
string robot

uint8 state

# The index, from 0, of the stop that the robot is at or bound for. The last one, once it is done.
uint32 stop

# Why it is in that state, for people. Empty when there is nothing to explain.
string reason
