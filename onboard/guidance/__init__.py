"""Where the car is, when to re-plan and which mode to ask for. No I/O and no clock."""
