# One robot's charge.

string robot

# From 0 to 1, as in sensor_msgs/BatteryState. NaN if it is not measured.
float32 percentage
