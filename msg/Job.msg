# A list of stops for one robot. Sending an id again changes nothing, so repeat a job until
# fleet/job_status shows it.

# The sender's name for this job: 1 to 128 bytes, with no control character.
string id

# The robot that has to do it. Empty means whichever serves the fleet best.
string robot

# Higher goes first. One step is worth five minutes of waiting, or one minute of driving.
# In the queue at a stop, any higher priority goes first.
int32 priority

# In order. 1 to 100 of them.
Stop[] stops

# Ends the job with this id, wherever it is, and frees its robot. The other fields are ignored.
bool cancel
