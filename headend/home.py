"""The head-end's folder: its settings, its signing key and its database."""

import json
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from msgspec import Meta, Struct

from headend.settings import Settings, Written, read_settings
from headend.store.database import Database
from signals.address import Address
from signals.errors import InputError
from signals.feeds.model import Feed, FeedTable
from signals.feeds.settings import read_feeds
from signals.files.hints import Hints
from signals.files.toml import TomlFile
from signals.files.writing import write_private
from signals.signing import public_key_text
from signals.times import find_zone

FORMAT = 1
LOOPBACK = Address("127.0.0.1", 1883)
_SETTINGS, _KEY, _DATABASE = "headend.toml", "signing.key", "headend.db"


class _PricesTable(Struct, forbid_unknown_fields=True):
    feed: Annotated[tuple[FeedTable, ...], Meta(min_length=1, max_length=4)]
    area: str | None = None
    currency: str | None = None
    timezone: str | None = None


class _Settings(Written, frozen=True, kw_only=True):
    password: str
    format: Annotated[int, Meta(ge=1, le=FORMAT)] = 1
    listen: str = str(LOOPBACK)
    broker: str | None = None
    clock: Literal["ntp", "system"] = "ntp"
    prices: _PricesTable | None = None


@dataclass(frozen=True)
class Home:
    path: Path
    listen: Address
    broker: Address | None
    """An outside broker, used instead of the embedded one."""
    password: str = field(repr=False)
    trust_clock: bool
    key: Ed25519PrivateKey = field(repr=False)
    feeds: tuple[Feed, ...] = ()
    settings: Settings = field(default_factory=Settings)

    @classmethod
    def create(
        cls, path: Path, listen: Address = LOOPBACK, broker: Address | None = None
    ) -> "Home":
        if any((path / name).exists() for name in (_SETTINGS, _KEY, _DATABASE)):
            raise InputError(f"{path} already holds a head-end: use it, or choose another --dir")
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        pem = Ed25519PrivateKey.generate().private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        write_private(path / _KEY, pem.decode())
        write_private(path / _DATABASE, "")
        lines = [
            f"format = {FORMAT}",
            "",
            "# Where the embedded broker listens.",
            f"listen = {json.dumps(str(listen))}",
            "",
            "# An outside broker to use instead.",
            f"broker = {json.dumps(str(broker))}" if broker else '# broker = "mqtt://host:1883"',
            "",
            "# The head-end's own password at the broker.",
            f'password = "{new_password()}"',
            "",
        ]
        write_private(path / _SETTINGS, "\n".join(lines))
        return cls.open(path)

    @classmethod
    def open(cls, path: Path) -> "Home":
        if not (path / _SETTINGS).exists():
            raise InputError(
                f"{path} holds no head-end: run `loadwarden-headend init`, or give --dir"
            )
        file = TomlFile(path / _SETTINGS)
        settings = file.convert(_Settings, FORMAT)
        return cls(
            path,
            file.parse(("listen",), Address.parse, settings.listen),
            file.parse(("broker",), Address.parse, settings.broker) if settings.broker else None,
            settings.password,
            settings.clock == "system",
            _read_key(path / _KEY),
            _feeds(file, settings.prices) if settings.prices else (),
            read_settings(file, settings),
        )

    @property
    def public_key(self) -> str:
        return public_key_text(self.key.public_key())

    def database(self) -> Database:
        if not (self.path / _DATABASE).exists():
            raise InputError(f"{self.path / _DATABASE} is missing: restore it from a back-up")
        return Database(self.path / _DATABASE)


def new_password() -> str:
    return secrets.token_hex(24)


def _feeds(file: TomlFile, table: _PricesTable) -> tuple[Feed, ...]:
    zone = file.parse(("prices", "timezone"), find_zone, table.timezone) if table.timezone else None
    return read_feeds(file, table.feed, Hints(zone=zone, area=table.area, currency=table.currency))


def _read_key(path: Path) -> Ed25519PrivateKey:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(f"{path}: not an Ed25519 private key: restore it from a back-up")
    return key
