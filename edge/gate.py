"""The first look at an incoming payload. It keeps no state, so any thread may take it."""

from edge.site.model import Site
from signals import topics
from signals.messages import Downward, Dropped
from signals.signing import parse_public_key, unseal


class Gate:
    def __init__(self, site: Site, public_key: str) -> None:
        self._key = parse_public_key(public_key)
        self._targets = topics.targets_of(site.id, site.groups)

    @property
    def topics(self) -> tuple[str, ...]:
        return tuple(map(topics.down, self._targets))

    def open(self, payload: bytes, retained: bool = False) -> Downward:
        """The message, if the head-end signed it for this unit. Raises Dropped."""
        if retained:
            raise Dropped("retained")
        message = unseal(payload, self._key)
        if message.target not in self._targets:
            raise Dropped("foreign")
        return message
