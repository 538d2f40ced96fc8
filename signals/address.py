"""Where a broker listens."""

from typing import NamedTuple
from urllib.parse import urlsplit

from signals.errors import InputError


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
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt://{host}:{self.port}"
