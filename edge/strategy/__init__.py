"""Strategic planning: the limits that the logics go by, and how the resident sets them."""
