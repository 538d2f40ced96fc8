"""What each load used, cost and saved, day by day. Nothing here does I/O."""
