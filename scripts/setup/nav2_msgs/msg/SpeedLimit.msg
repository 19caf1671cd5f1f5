# The fields of Jazzy's message, which a controller server reads. A limit of 0 means none.
std_msgs/Header header
bool percentage
float64 speed_limit
