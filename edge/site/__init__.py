"""The site file: what is wired where, and how each load is to be run."""
