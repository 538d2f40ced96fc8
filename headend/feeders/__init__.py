"""A feeder's estimated load, and each home's share of its rating."""
