"""Messages for the head-end that the broker has not confirmed yet."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

MAX_MESSAGES = 2000
"""About 33 hours of reports at one a minute."""
_MAX_IN_FLIGHT = 100


class Receipt(Protocol):
    @property
    def delivered(self) -> bool: ...

    @property
    def lost(self) -> bool: ...


@dataclass
class Letter:
    number: int
    payload: bytes
    urgent: bool
    receipt: Receipt | None = None

    @property
    def delivered(self) -> bool:
        receipt = self.receipt
        return receipt is not None and receipt.delivered


class Outbox:
    """Urgent letters (acknowledgements) are sent first and discarded last."""

    def __init__(self, stored: Iterable[Letter] = ()) -> None:
        self.letters = list(stored)
        self.discarded = 0
        self.changed = False
        """An urgent letter is not stored yet. Anything else can wait for the next checkpoint."""
        self._last_number = max((letter.number for letter in self.letters), default=0)

    def add(self, payload: bytes, urgent: bool) -> None:
        self._last_number += 1
        self.letters.append(Letter(self._last_number, payload, urgent))
        if len(self.letters) > MAX_MESSAGES:
            del self.letters[next((n for n, old in enumerate(self.letters) if not old.urgent), 0)]
            self.discarded += 1
        self.changed |= urgent

    def pump(self, publish: Callable[[bytes], Receipt | None]) -> None:
        """Forget what was delivered, and send what is new or was lost with its connection."""
        waiting = [letter for letter in self.letters if not letter.delivered]
        self.letters = waiting
        for letter in sorted(waiting, key=lambda letter: not letter.urgent)[:_MAX_IN_FLIGHT]:
            if letter.receipt is None or letter.receipt.lost:
                letter.receipt = publish(letter.payload)
                if letter.receipt is None:
                    return
