"""What a resident may ask of a running unit, checked and put into a load's state."""

from msgspec.structs import replace

from edge.control.state import LoadState, Target
from edge.planning.comfort import band_of
from edge.site.model import Load, Site
from signals.errors import InputError, suggest
from signals.times import DAY_S

MAX_OVERRIDE_MINUTES = 24 * 60
MAX_TARGET_DAYS = 30


def find_load(site: Site, name: str) -> Load:
    loads = {load.name: load for load in site.loads}
    if name not in loads:
        raise InputError(f"there is no load named {name!r}: {suggest(name, loads)}")
    return loads[name]


def override(
    state: LoadState, minutes: float, since_cycle_s: float, time_s: float | None
) -> LoadState:
    if not 0 <= minutes <= MAX_OVERRIDE_MINUTES:
        raise InputError(f"an override lasts 0 to {MAX_OVERRIDE_MINUTES} minutes")
    # The next cycle counts down from the last one.
    left_s = minutes * 60 + since_cycle_s if minutes else 0.0
    until_s = None if time_s is None else time_s + minutes * 60
    return replace(state, override_left_s=left_s, override_until_s=until_s)


def aim(load: Load, state: LoadState, target: Target | None, time_s: float | None) -> LoadState:
    if target is None:
        return replace(state, target=None)
    if load.tactic != "TSD3":
        raise InputError(f'{load.name} takes no target: that needs logic = "TSD3" in effect')
    if time_s is None:
        raise InputError("the unit has no trusted clock yet: try again when it has")
    if not time_s < target.time_s <= time_s + MAX_TARGET_DAYS * DAY_S:
        raise InputError(f"a target's time must lie within the next {MAX_TARGET_DAYS} days")
    band = band_of(load, load.schedule.usual, target)
    guard_c = load.frost_c if load.cools else load.overheat_c
    far = min(band.far, load.sign * guard_c - 2) if guard_c is not None else band.far
    if not band.near <= load.sign * target.temperature_c <= min(far, -5 if load.cools else 100):
        mend = "choose one from `t_min` to `t_max`, clear of the frost and overheat limits"
        raise InputError(f"{load.name} cannot aim for {target.temperature_c:g} °C: {mend}")
    return replace(state, target=target)
