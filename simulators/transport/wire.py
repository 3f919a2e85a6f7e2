"""The cable to a simulated instrument, with the ways in which a cable fails."""

import asyncio
from collections.abc import Callable

from dogbone.simulators.clock import now

Send = Callable[[bytes], None]

Answerer = Callable[[Send], Send]
"""An instrument's side of a link: given a way to send, it returns what receives that link's bytes."""


class Port:
    """One socket or serial port of an instrument."""

    def __init__(self, answerer: Answerer) -> None:
        self._answerer = answerer
        self._calls: list[Call] = []
        self._down_until = -float("inf")
        self.delay_s = 0.0  # holds the next reply back, and with it all that follow
        self.corrupt = False  # garbles the next reply

    @property
    def down(self) -> bool:
        """True while the link is cut."""
        return now() < self._down_until

    @property
    def connected(self) -> bool:
        """True if a host has a connection open."""
        return bool(self._calls)

    def drop(self, duration_s: float) -> None:
        """Cuts every connection, and takes none for a while."""
        self._down_until = now() + duration_s
        for call in list(self._calls):
            call.hang_up()

    def call(self, deliver: Send, hung_up: Callable[[], None]) -> "Call":
        """Open a connection. `deliver` gets the instrument's bytes, and `hung_up` is called at its end."""
        if self.down:
            raise ConnectionRefusedError("the link is down")
        call = Call(self, self._answerer, deliver, hung_up, self._calls.remove)
        self._calls.append(call)
        return call


class Call:
    """One connection to a port."""

    def __init__(
        self,
        port: Port,
        answerer: Answerer,
        deliver: Send,
        hung_up: Callable[[], None],
        forget: Callable[["Call"], None],
    ) -> None:
        self.alive = True
        self._port, self._deliver, self._hung_up, self._forget = port, deliver, hung_up, forget
        self._held: list[bytes] | None = None
        self.receive = answerer(self._send)

    def hang_up(self) -> None:
        """End the connection, and tell the host."""
        if self.alive:
            self.alive = False
            self._forget(self)
            self._hung_up()

    def _send(self, data: bytes) -> None:
        port = self._port
        if not self.alive:
            return
        if port.corrupt:
            # TCP has checksums of its own, so what goes wrong in practice is lost framing, not one bit.
            port.corrupt, data = False, bytes([data[0] ^ 0x55]) + data[1:]
        if port.delay_s and self._held is None:
            self._held = []
            asyncio.get_running_loop().call_later(port.delay_s, self._release)
            port.delay_s = 0.0
        if self._held is None:
            self._deliver(data)
        else:
            self._held.append(data)

    def _release(self) -> None:
        held, self._held = self._held or [], None
        for data in held:
            self._send(data)


class MemoryLink:
    """A driver's `Link` to a simulated port in the same process.

    A serial line has no connections: with `serial`, a reply held back outlives closing and opening.
    """

    def __init__(self, port: Port, *, serial: bool = False) -> None:
        self._port = port
        self._serial = serial
        self._call: Call | None = None
        self._arrived = b""
        self._waiter: asyncio.Future[None] | None = None

    async def open(self) -> None:
        self._arrived = b""
        if self._call is None or not self._call.alive:
            self._call = self._port.call(self._deliver, self._wake)

    async def write(self, data: bytes) -> None:
        self._connected().receive(data)

    async def read(self, timeout_s: float) -> bytes:
        if not self._arrived:
            self._connected()
            loop = asyncio.get_running_loop()
            self._waiter = loop.create_future()
            timer = loop.call_later(timeout_s, self._wake)
            try:
                await self._waiter
            finally:
                timer.cancel()
            if not self._arrived:
                self._connected()
                raise TimeoutError
        data, self._arrived = self._arrived, b""
        return data

    async def close(self) -> None:
        if self._call is not None and not self._serial:
            self._call.hang_up()

    def _connected(self) -> Call:
        if self._call is None or not self._call.alive:
            raise ConnectionResetError("the link is down")
        return self._call

    def _deliver(self, data: bytes) -> None:
        self._arrived += data
        self._wake()

    def _wake(self) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)
