# New jobs, and cancellations. Jobs that are not named go on.

# frame_id: the frame of the stops' poses, empty for the map's. The stamp may be zero.
std_msgs/Header header

Job[] jobs
