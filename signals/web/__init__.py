"""What the unit's page and the head-end's console share."""
