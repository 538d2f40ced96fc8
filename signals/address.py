"""Where a broker or a page listens."""

import ipaddress
from typing import NamedTuple
from urllib.parse import urlsplit

from signals.errors import InputError

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Read `mqtt://host:port`. The scheme and the port (1883) may be left out."""
        try:
            url = urlsplit(text.strip() if "://" in text else f"mqtt://{text.strip()}")
            extra = url.path.strip("/") or url.query or url.fragment or "@" in url.netloc
            if url.scheme == "mqtt" and url.hostname and not extra and " " not in url.hostname:
                url.hostname.encode("idna")
                return cls(url.hostname, 1883 if url.port is None else url.port)
        except ValueError:
            pass
        raise InputError("this is not a broker's address: write it as mqtt://host:1883")

    def __str__(self) -> str:
        return self.url("mqtt")

    def url(self, scheme: str) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{scheme}://{host}:{self.port}"


def parse_listen(text: str) -> tuple[str, int | None]:
    """An address of this machine, with or without a port."""
    try:
        url = urlsplit("//" + text.strip().removeprefix("http://").rstrip("/"))
        host = LOOPBACK if url.hostname == "localhost" else url.hostname or ""
        if not (url.path or url.query or url.fragment or "@" in url.netloc):
            return str(ipaddress.ip_address(host)), url.port
    except ValueError:
        pass
    raise InputError('this is no address to listen on: write "0.0.0.0:8470" for every network')


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
