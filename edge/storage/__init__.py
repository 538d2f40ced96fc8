"""What the unit keeps across a restart or a power cut."""
