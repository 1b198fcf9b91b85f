"""Running unattended: the schedule, health checks, and the delivery of alerts."""
