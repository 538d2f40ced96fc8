"""Plans when loads run. Pure, and run beside the control cycle."""
