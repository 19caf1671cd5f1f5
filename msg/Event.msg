# Something that has happened. It is published once it has been stored.

# One more than that of the event before, across restarts too.
uint64 number

# When it happened, by the planner's wall clock.
builtin_interfaces/Time stamp

# started, command, site, job, robot, alarm or dropped. Later releases may add others.
string kind

# The whole event, as the HTTP API has it.
string json
