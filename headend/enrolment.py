"""Enrols a unit, and words what its site file and an outside broker need."""

import json
from collections.abc import Collection
from typing import NamedTuple

from headend.broker.access import hash_password, mosquitto_files
from headend.home import Home, new_password
from headend.store import fleet
from headend.store.audit import Who
from headend.store.database import Database
from signals import topics
from signals.address import Address


class Enrolment(NamedTuple):
    unit: str
    groups: list[str]
    broker: str
    password: str
    public_key: str

    def site_text(self) -> str:
        """One table that can be appended to a site file as it is."""
        groups = f" and groups = {json.dumps(self.groups)}" if self.groups else ""
        return (
            f'\n# For the site file whose [unit] has id = "{self.unit}"{groups}.\n'
            "[headend]\n"
            f"broker = {json.dumps(self.broker)}\n"
            f'password = "{self.password}"\n'
            f'public_key = "{self.public_key}"\n'
        )


def enroll(
    home: Home,
    database: Database,
    who: Who,
    unit: str,
    groups: Collection[str],
    broker: Address,
    replace: bool = False,
) -> Enrolment:
    """The password exists only in what this returns; the database keeps its hash."""
    password = new_password()
    with database.write() as connection:
        fleet.enroll(connection, who, unit, groups, hash_password(password), replace)
    return Enrolment(unit, list(groups), str(broker), password, home.public_key)


def mosquitto_access(home: Home, database: Database) -> dict[str, str]:
    """Mosquitto's access files for the head-end and every enrolled unit, by file name."""
    with database.read() as connection:
        hashes = fleet.password_hashes(connection)
    return mosquitto_files(hashes | {topics.HEADEND_USER: hash_password(home.password)})
