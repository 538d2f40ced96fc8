"""Serves the page on a thread of its own. Nothing that happens here can stop the unit.

The web server is loaded when the first browser connects, so a page that nobody opens costs nothing.
"""

import ipaddress
import logging
import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from edge.runtime.desk import Desk
from edge.site.model import Page
from signals.address import Address

USUAL_PORT = 8470
MOST_CONNECTIONS = 64

log = logging.getLogger(__name__)


@contextmanager
def serving_page(desk: Desk, page: Page | None) -> Iterator[None]:
    """Sets `desk.page_url`, or else a fault."""
    listener = page and _listen(desk, page)
    if not page or not listener:
        yield
        return
    host = socket.gethostname() if ipaddress.ip_address(page.host).is_unspecified else page.host
    desk.page_url = Address(host, listener.getsockname()[1]).url("http") + "/"
    log.info("the page is at %s", desk.page_url)
    stopping = threading.Event()
    thread = threading.Thread(target=_serve, args=(desk, page, listener, stopping), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(timeout=2)
        listener.close()


def _listen(desk: Desk, page: Page) -> socket.socket | None:
    family = socket.AF_INET6 if ":" in page.host else socket.AF_INET
    both = page.host == "::" and socket.has_dualstack_ipv6()
    if page.port is None:
        with suppress(OSError):
            return socket.create_server((page.host, USUAL_PORT), family=family, dualstack_ipv6=both)
    try:
        return socket.create_server((page.host, page.port or 0), family=family, dualstack_ipv6=both)
    except OSError as error:
        why = (error.strerror or "").partition(" (")[0]
        _fail(desk, f"the page cannot listen on {page.host} ({why}): change `listen`")
        return None


def _serve(desk: Desk, page: Page, listener: socket.socket, stopping: threading.Event) -> None:
    while not select.select([listener], [], [], 0.5)[0]:
        if stopping.is_set():
            return
    try:
        import uvicorn

        from edge.page.routes import application

        class Server(uvicorn.Server):
            async def on_tick(self, counter: int) -> bool:
                return stopping.is_set() or await super().on_tick(counter)

        config = uvicorn.Config(
            application(desk, page),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            limit_concurrency=MOST_CONNECTIONS,
            timeout_graceful_shutdown=1,
        )
        Server(config).run([listener])
    except Exception as error:
        _fail(desk, f"the page has stopped: {error!r}")


def _fail(desk: Desk, problem: str) -> None:
    log.error("%s", problem)
    desk.service.call(lambda: desk.service.unit.faults.update(page=problem))
