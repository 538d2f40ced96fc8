"""The pure middle of the control cycle: from a frozen snapshot to decisions with reasons."""
