# What one door is asked to do. It is repeated twice a second.

# stamp: when it was sent. Ignore a request that is over a second old.
std_msgs/Header header

# The name of the door's zone.
string door

# True: open, and stay open until a request says false, however long the planner is silent.
# False: the door may close.
bool open
