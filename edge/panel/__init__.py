"""The eight lamps and their buttons."""
