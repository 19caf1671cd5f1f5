# The Drives that are due, for any robots. A robot that is left out keeps the Drive that it has.

# The same as in each Drive.
std_msgs/Header header

Drive[] drives
