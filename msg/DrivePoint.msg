# A point that a robot drives to in a straight line from the point before it.

# Rises along a robot's way, across messages and across restarts of the planner, and may skip
# numbers. Once released, a point keeps its number and its place. A waypoint has 50 times its
# Waypoint.sequence. The numbers in between are for a release that ends between two waypoints; such a
# point is left out once the line leads straight through it.
uint64 sequence

# Metres in the frame of the enclosing header.
float64 x
float64 y

# Radians: the heading with which the robot leaves, or, at the last point of its way, stays.
float64 yaw

# Metres a second: the most that the robot may drive on its way to this point. 0 sets no limit.
float64 max_speed

# Metres: the robot may round this corner on an arc of up to this radius, if the next point is
# released too. At 0 it keeps to the lines, and so turns on the spot. It may always do that.
# The arc is tangent to both lines. The radius may grow in later messages, and never shrinks.
float64 corner_radius
