"""A connection to a broker that is kept, and made again, by a thread of its own."""

import asyncio
import logging
import secrets
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any

import aiomqtt

from dogbone.daq.mqtt.broker import CA, PASSWORD, Broker

KEEPALIVE_S = 10  # the broker publishes the will after one and a half of these in silence

_ANSWER_S = 10.0
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 4.0
_FAREWELL_S = 3.0
_MOST_WAITING = 10_000

_log = logging.getLogger(__name__)
_client_log = _log.getChild("client")


def _as_debug(record: logging.LogRecord) -> bool:
    """Turn a message of the MQTT client into detail: its errors are ridden out, and `Link` reports them."""
    record.levelno, record.levelname = logging.DEBUG, "DEBUG"
    return _client_log.isEnabledFor(logging.DEBUG)


_client_log.addFilter(_as_debug)


class _Loop(asyncio.SelectorEventLoop):
    """The client needs `add_reader`, which the default loop of Windows lacks."""

    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> asyncio.Future[Any]:  # type: ignore[override]
        """Connects in this thread: Python would wait at exit for a pool's, stuck in a name's look-up."""
        done = self.create_future()
        done.set_result(func(*args))
        return done


class Link:
    """Runs `session` again and again, until it returns. Nothing that it raises goes further."""

    def __init__(
        self,
        broker: Broker,
        session: Callable[[], Coroutine[Any, Any, None]],
        on_change: Callable[[str | None], None] = lambda trouble: None,
    ) -> None:
        self.trouble: str | None = None  # why there is no connection
        self.connected = False
        self.closing = threading.Event()
        self._broker, self._session, self._on_change = broker, session, on_change
        self._retry_s = _FIRST_RETRY_S
        self._thread = threading.Thread(target=self._keep, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> bool:
        """Gives the session a short time to end, and says whether it ended well."""
        self.closing.set()
        self._thread.join(_FAREWELL_S)
        return not self._thread.is_alive() and self.trouble is None

    async def pause(self, seconds: float) -> None:
        """Cut short by `close`."""
        end_s = (clock := asyncio.get_running_loop().time)() + seconds
        while not self.closing.is_set() and clock() < end_s:
            await asyncio.sleep(min(0.1, end_s - clock()))

    @asynccontextmanager
    async def client(
        self, identity: str | None = None, will: aiomqtt.Will | None = None
    ) -> AsyncIterator[aiomqtt.Client]:
        broker = self._broker
        client = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.user,
            password=broker.password,
            tls_context=broker.tls,
            identifier=f"dogbone{identity or secrets.token_hex(8)}",  # every broker must take 23 characters
            will=will,
            keepalive=KEEPALIVE_S,
            timeout=_ANSWER_S,
            max_queued_incoming_messages=_MOST_WAITING,
            logger=_client_log,
        )
        # After a failure `async with` would say goodbye, which withdraws the will, or leave a socket open.
        try:
            await client.__aenter__()
            self.connected = True
            _log.info("connected to %s as %s", broker, broker.user or "no user")
            if self.trouble:
                self.trouble = None
                self._on_change(None)
            yield client
            await client.__aexit__(None, None, None)
        finally:
            self.connected = False
            if (socket := client._client.socket()) is not None:
                asyncio.get_running_loop().remove_reader(socket.fileno())
                asyncio.get_running_loop().remove_writer(socket.fileno())
                socket.close()

    def _keep(self) -> None:
        while True:
            last_try = self.closing.is_set()
            try:
                with asyncio.Runner(loop_factory=_Loop) as runner:
                    runner.get_loop().set_exception_handler(lambda _, what: _log.debug("%s", what["message"]))
                    runner.run(self._session())
                return
            except Exception as error:
                before, self.trouble = self.trouble, _words(error)
            level = logging.DEBUG if self.trouble == before else logging.INFO
            _log.log(level, "no connection to %s: %s", self._broker, self.trouble)
            if before is None:
                self._retry_s = _FIRST_RETRY_S
                self._on_change(self.trouble)
            if last_try:
                return
            self.closing.wait(self._retry_s)
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)


def probe_broker(broker: Broker) -> str | None:
    """Connects once and publishes nothing. Returns what is wrong, if anything is."""

    async def session() -> None:
        async with link.client():
            pass

    link = Link(broker, session)
    link.closing.set()
    link.start()
    return None if link.close() else link.trouble or "it does not answer"


def _words(error: Exception) -> str:
    text = str(error) or type(error).__name__
    if "CERTIFICATE_VERIFY_FAILED" in text:
        why = text.partition("verify failed: ")[2].partition(" (_ssl")[0]
        return f"its certificate is not trusted ({why}); name its authority in mqtt.ca or {CA}"
    if isinstance(error, aiomqtt.MqttCodeError) and error.rc in (134, 135):
        return f"it refuses the login; give the user in the URL and the password in {PASSWORD}"
    if "timed out" in text:
        return "it does not answer"
    if "Could not publish" in text or "Disconnected" in text:
        return "the connection was lost"
    return text.rpartition("] ")[2]
