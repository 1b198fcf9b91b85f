"""Running unattended: the schedule, health, and being heard."""
