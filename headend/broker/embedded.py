"""The embedded broker: amqtt, behind a door that is ours.

On its own, amqtt ends a client's session before it has checked the password of a newcomer with
the same id, lets a last will pass its topic rules, reads packets of any size, and never drops a
silent client. So connections are accepted here, and amqtt sees only those that have logged in.
"""

import asyncio
import logging
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from amqtt.adapters import ReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action, ListenerConfig
from amqtt.mqtt import connack
from amqtt.mqtt.connect import ConnectPacket
from amqtt.session import Session

from headend.broker import access
from signals import messages, topics
from signals.address import Address
from signals.errors import OperationError

MAX_PACKET_BYTES = 2 * messages.MAX_BYTES
_LOGIN_S = 10

T = TypeVar("T")

log = logging.getLogger(__name__)


class _Broker(Broker):
    """Answers amqtt's two questions directly instead of through plugins.

    A plugin's answer suspends the loop that fans a message out. If a client subscribes
    meanwhile, that loop fails and the message is lost.
    """

    async def _authenticate(self, session: Session, _: ListenerConfig) -> bool:
        return bool(session.username)

    async def _topic_filtering(self, session: Session, topic: str, action: Action) -> bool:
        allowed = access.may_publish if action == Action.PUBLISH else access.may_read
        return allowed(session.username or "", topic)


class _Connection(ReaderAdapter):
    """Reads for amqtt within a size and a time limit, and can give it the CONNECT again."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self.writer = writer
        self._admitted = False
        self._again = b""
        self._patience_s: float | None = _LOGIN_S
        self._heard_s = asyncio.get_running_loop().time()
        self.finished = asyncio.Event()

    def admit(self, connect: ConnectPacket) -> None:
        connect.clean_session_flag = True  # nothing is kept for a client that is away
        self._again, self._admitted = connect.to_bytes(), True
        self._patience_s = 1.5 * connect.keep_alive or None  # MQTT-3.1.2-24

    def hang_up(self) -> None:
        self.writer.transport.abort()

    async def read(self, n: int = -1) -> bytes:
        if self._again:
            data, self._again = self._again[:n], self._again[n:]
            return data
        if 0 <= n <= MAX_PACKET_BYTES:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(
                    self._patience_s and self._heard_s + self._patience_s
                ):
                    data = await self._reader.readexactly(n)
                if self._admitted:
                    self._heard_s = asyncio.get_running_loop().time()
                return data
        self.hang_up()
        raise ConnectionResetError("the client was silent, or sent too much")

    def feed_eof(self) -> None:
        self._reader.feed_eof()


class EmbeddedBroker:
    """Runs on a thread of its own. `login(user, password)` may be called on any thread."""

    def __init__(self, listen: Address, login: Callable[[str, str], bool]) -> None:
        self.address = listen
        """Once started, with the real port if port 0 was asked for."""
        self.open_to_units = False
        """Units wait until the head-end listens, or what they queued would go to nobody."""
        self._login = login
        self._clients: dict[str, _Connection] = {}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="broker", daemon=True)

    def start(self) -> None:
        for library in ("amqtt", "transitions"):  # they log every ordinary disconnect as a fault
            logging.getLogger(library).setLevel(logging.CRITICAL)
        self._thread.start()
        try:
            self._run(self._start())
        except OSError as error:
            self._stop_loop()
            mend = "choose another address with --listen, or use that broker with --broker"
            raise OperationError(
                f"cannot listen on {self.address}: {error.strerror}: {mend}"
            ) from None

    def disconnect_units(self, units: Callable[[str], bool] = lambda unit: True) -> None:
        async def hang_up() -> None:
            for user, client in list(self._clients.items()):
                if user != topics.HEADEND_USER and units(user):
                    client.hang_up()

        self._run(hang_up())

    def stop(self) -> None:
        self._run(self._stop())
        self._stop_loop()

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _stop_loop(self) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _start(self) -> None:
        self._server = await asyncio.start_server(self._serve, *self.address, start_serving=False)
        self.address = self.address._replace(port=self._server.sockets[0].getsockname()[1])
        self._broker = _Broker({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        await self._broker.start()
        await self._server.start_serving()

    async def _stop(self) -> None:
        self._server.close()
        for client in list(self._clients.values()):
            client.hang_up()
        with suppress(TimeoutError):
            async with asyncio.timeout(2):
                for client in list(self._clients.values()):
                    await client.finished.wait()
                await self._broker.shutdown()
        rest = asyncio.all_tasks() - {asyncio.current_task()}
        for task in rest:
            task.cancel()
        if rest:
            await asyncio.wait(rest, timeout=1)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client, user = _Connection(reader, writer), ""
        try:
            connect = await ConnectPacket.from_stream(client)
            if refusal := await self._refusal(connect):
                writer.write(connack.ConnackPacket.build(0, refusal).to_bytes())
                await writer.drain()
                return
            user = connect.username or ""
            while earlier := self._clients.get(user):  # so that its last will comes first
                earlier.hang_up()
                await earlier.finished.wait()
            self._clients[user] = client
            client.admit(connect)
            await self._broker.external_connected(client, StreamWriterAdapter(writer), "default")
        except (Exception, asyncio.CancelledError) as error:  # whatever bytes a client sent
            log.debug("a connection ended: %r", error)
        finally:
            if self._clients.get(user) is client:
                del self._clients[user]
            client.finished.set()
            writer.close()

    async def _refusal(self, connect: ConnectPacket) -> int | None:
        user, password = connect.username, connect.password
        if not user or not password or not await asyncio.to_thread(self._login, user, password):
            return connack.NOT_AUTHORIZED
        if connect.client_id != user:
            return connack.IDENTIFIER_REJECTED
        if connect.will_flag and not access.may_publish(user, connect.will_topic or ""):
            return connack.NOT_AUTHORIZED
        if user != topics.HEADEND_USER and not self.open_to_units:
            return connack.SERVER_UNAVAILABLE
        return None
