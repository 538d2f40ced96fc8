"""The system load of the next 24 hours, from its history and the weather."""
