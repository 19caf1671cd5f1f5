# The fields of Jazzy's message. A mask's value means base + multiplier * value.
std_msgs/Header header
uint8 type  # 0 for keep-out zones, 1 for speeds in percent, 2 for speeds in m/s
string filter_mask_topic
float32 base
float32 multiplier
