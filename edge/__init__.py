"""The unit: the site file, the control cycle, its logics, and the `loadwarden` command."""

from edge.planning.costing import plan_site
from edge.site.reading import read_site

__all__ = ["plan_site", "read_site"]
