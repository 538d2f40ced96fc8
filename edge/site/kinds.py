"""What each kind of load gets unless its site file says otherwise."""

from typing import NamedTuple

from signals.messages import Kind


class Defaults(NamedTuple):
    min_on_minutes: float = 0
    min_off_minutes: float = 0
    max_shed_minutes: float | None = None
    recover_minutes: float = 60
    frost_c: float | None = None
    overheat_c: float | None = None


COMPRESSOR = Defaults(3, 5)

# In order of need: under the site's power limit, the last kind gives way first.
KINDS: dict[Kind, Defaults] = {
    "space_heater": Defaults(2, 2, max_shed_minutes=240, frost_c=7, overheat_c=35),
    "dishwasher": Defaults(),
    "water_heater": Defaults(1, 1, max_shed_minutes=240, frost_c=7, overheat_c=90),
    "washer": Defaults(),
    "dryer": Defaults(),
    "other": Defaults(),
    "ev": Defaults(2, 2),
    "air_conditioner": Defaults(3, 5, max_shed_minutes=30, recover_minutes=15, overheat_c=32),
    "pool_pump": Defaults(2, 2),
}

APPLIANCES: frozenset[Kind] = frozenset({"dishwasher", "washer", "dryer"})
"""Kinds that run a programme from start to end."""

WH1_RUN_HOURS = 4.0
"""Enough to heat 200 litres by 50 K on a 3 kW element."""
