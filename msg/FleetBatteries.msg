# The charges of any number of robots. Send each at least twice a minute.

RobotBattery[] batteries
