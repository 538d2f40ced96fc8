"""Events, and what each unit has said about them."""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, Row, literal, select, update
from sqlalchemy.dialects.sqlite import insert

from headend.events import Event, Order, event_for, lasting
from headend.store import audit, fleet
from headend.store.tables import acks, events
from signals.errors import InputError
from signals.messages import Ack
from signals.times import utc_text


class Answers(NamedTuple):
    """The latest acknowledgement of each unit that has sent one, and the units that have not."""

    acks: dict[str, Ack]
    silent: list[str]

    @property
    def acknowledged(self) -> list[str]:
        return [unit for unit, ack in self.acks.items() if ack.status != "refused"]

    @property
    def refused(self) -> list[str]:
        return [unit for unit, ack in self.acks.items() if ack.status == "refused"]


def issue(connection: Connection, who: audit.Who, order: Order) -> Event:
    """Store an order as an event. A serving head-end picks it up and keeps it alive."""
    event = event_for(order, who.time_s)
    values = {name: value for name, value in asdict(event).items() if name != "id"}
    number = connection.execute(insert(events).values(values).returning(events.c.id)).scalar_one()
    event = replace(event, id=number)
    for older in filter(event.replaces, live(connection, who.time_s)):
        _change(connection, older.id, stop_s=event.start_s, restored_by=event.id)
    for older in filter(event.may_restore, live(connection, who.time_s)):
        if event.includes(older) and event.ramped_s < older.stop_s:
            _change(connection, older.id, stop_s=event.ramped_s, restored_by=event.id)
        else:  # it goes on for other loads, so units that restart must hear of this again
            event = lasting(event, older.stop_s)
    _change(connection, event.id, end_s=event.end_s, stop_s=event.stop_s)
    addressed = fleet.addressed(event.target).add_columns(literal(event.id))
    connection.execute(insert(acks).from_select(["unit", "event"], addressed))
    detail = f"event {event.id} from {utc_text(event.start_s)}: {event.describe()}"
    audit.record(connection, who, event.action, detail)
    return event


def cancel(
    connection: Connection, who: audit.Who, number: int, ramp_minutes: float | None
) -> Event:
    """End one event and no other, whether or not it has started."""
    event = find(connection, number)
    if event.action == "restore":
        raise InputError(f"event {number} is a restore, which cannot be taken back: shed again")
    if event.stop_s <= who.time_s:
        raise InputError(f"event {number} is over already")
    order = Order(
        action="restore",
        target=event.target,
        kinds=event.kinds,
        only_event=number,
        ramp_minutes=0 if who.time_s < event.start_s else ramp_minutes,
    )
    return issue(connection, who, order)


def find(connection: Connection, number: int) -> Event:
    row = connection.execute(select(events).where(events.c.id == number)).first()
    if row is None:
        raise InputError(f"there is no event {number}: `loadwarden-headend events` lists them")
    return _event(row)


def live(connection: Connection, now_s: float) -> list[Event]:
    """The events that are still to be refreshed, oldest first."""
    query = select(events).where(events.c.stop_s > now_s).order_by(events.c.id)
    return [_event(row) for row in connection.execute(query)]


def starting(connection: Connection, from_s: float, to_s: float) -> list[Event]:
    """In the order of their starts."""
    span = (events.c.stop_s >= from_s, events.c.start_s >= from_s, events.c.start_s < to_s)
    return [
        _event(row)
        for row in connection.execute(select(events).where(*span).order_by(events.c.start_s))
    ]


def latest(connection: Connection, limit: int) -> list[Event]:
    """Oldest first."""
    query = select(events).order_by(events.c.id.desc()).limit(limit)
    return [_event(row) for row in connection.execute(query)][::-1]


def note_sent(connection: Connection, number: int, now_s: float) -> None:
    _change(connection, number, sent_s=now_s)


def add_ack(connection: Connection, unit: str, now_s: float, ack: Ack, text: str) -> bool:
    """False if there is no such event."""
    if connection.scalar(select(events.c.id).where(events.c.id == ack.event)) is None:
        return False
    values = {"status": ack.status, "received_s": now_s, "message": text}
    row = insert(acks).values(event=ack.event, unit=unit, **values)
    connection.execute(row.on_conflict_do_update(["event", "unit"], set_=values))
    return True


def answers(connection: Connection, number: int) -> Answers:
    query = select(acks.c.unit, acks.c.message).where(acks.c.event == number).order_by(acks.c.unit)
    rows = connection.execute(query).all()
    return Answers(
        {unit: msgspec.json.decode(text, type=Ack) for unit, text in rows if text},
        [unit for unit, text in rows if not text],
    )


def _change(connection: Connection, number: int, **values: float) -> None:
    connection.execute(update(events).where(events.c.id == number).values(values))


def _event(row: Row[Any]) -> Event:
    return Event(**{**row._asdict(), "kinds": tuple(row.kinds)})
