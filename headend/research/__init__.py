"""Load research: class models from meter data, and peak percentiles from those (Seppälä)."""
