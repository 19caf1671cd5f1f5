# Every job that is open, the last 1,000 that have ended, and those that were refused. With a state
# file, all that this shows is already in there.

std_msgs/Header header

JobStatus[] jobs
