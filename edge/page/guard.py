"""Who may use the page.

With no password the page is on loopback, where the danger is another site in the resident's own
browser. That can aim a request here, or point a name of its own at this address. So a change must
come as JSON from this origin, and the name in `Host` must be a loopback one.
"""

import hashlib
import hmac
import logging
import secrets
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.requests import Request

from signals.address import is_loopback
from signals.files.writing import write_private
from signals.rate_limit import RateLimit
from signals.times import DAY_S

KEY_FILE = "page-1.key"
SIGNED_IN_S = 90 * DAY_S
GUESSES_A_MINUTE = 5
_GUESSES_IN_ALL = 30
_MOST_GUESSERS = 256

log = logging.getLogger(__name__)


class Guard:
    """For the server's one thread. Each check raises HTTPException."""

    def __init__(self, unit_id: str, password: str | None, state_dir: Path) -> None:
        self.cookie = f"loadwarden-{unit_id}"
        self._password = None if password is None else _digest(password)
        # A new password, or a new key file, signs everyone out.
        self._key = b"" if self._password is None else _secret(state_dir) + self._password
        self._guesses: dict[str, RateLimit] = {}
        self._all_guesses = RateLimit(_GUESSES_IN_ALL, 60)

    @property
    def locked(self) -> bool:
        return self._password is not None

    def check_origin(self, request: Request) -> None:
        headers, host = request.headers, request.headers.get("host", "")
        if not self.locked and not is_loopback(_split("//" + host)[0]):
            raise HTTPException(403, "with no password, the page answers only to 127.0.0.1")
        if request.method in ("GET", "HEAD"):
            return
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        if site != "same-origin" if site else origin is not None and _split(origin)[1] != host:
            raise HTTPException(403, "a request from another site is refused")
        if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            raise HTTPException(415, "send JSON, with `Content-Type: application/json`")

    def check_signed_in(self, request: Request) -> None:
        if not self.locked or self._valid(request.cookies.get(self.cookie, "")):
            return
        scheme, _, password = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise HTTPException(401, "the password is needed", {"WWW-Authenticate": "Bearer"})
        self.check_password(request, password.encode("latin-1").decode(errors="replace"))

    def check_password(self, request: Request, password: str) -> None:
        client = request.client.host if request.client else ""
        own = self._guesses.get(client) or RateLimit(GUESSES_A_MINUTE, 60)
        if own.spent or self._all_guesses.spent:
            raise HTTPException(429, "too many wrong passwords: wait a minute")
        if self._password is None or hmac.compare_digest(_digest(password), self._password):
            return
        if len(self._guesses) >= _MOST_GUESSERS:
            self._guesses.clear()
        self._guesses[client] = own
        own.take()
        self._all_guesses.take()
        raise HTTPException(401, "that is not the password", {"WWW-Authenticate": "Bearer"})

    def new_ticket(self) -> str:
        return self._ticket(str(int(time.time() + SIGNED_IN_S)))

    def _ticket(self, until: str) -> str:
        return f"{until}.{hmac.new(self._key, until.encode(), 'sha256').hexdigest()}"

    def _valid(self, ticket: str) -> bool:
        until = ticket.partition(".")[0]
        ours = ticket.isascii() and hmac.compare_digest(ticket, self._ticket(until))
        return ours and time.time() < int(until)


def _digest(password: str) -> bytes:
    return hashlib.sha256(password.encode(errors="replace")).digest()


def _split(url: str) -> tuple[str, str]:
    """The host's name, and that with its port."""
    try:
        parts = urlsplit(url)
        return parts.hostname or "", parts.netloc
    except ValueError:
        return "", ""


def _secret(state_dir: Path) -> bytes:
    path, secret = state_dir / KEY_FILE, secrets.token_hex(32)
    with suppress(OSError):
        if len(stored := path.read_bytes()) == len(secret):
            return stored
    try:
        write_private(path, secret)
    except OSError as error:
        log.warning("cannot write %s (%s): a restart signs everyone out", path, error.strerror)
    return secret.encode()
