"""Simulated instruments on loopback sockets and pseudo-terminals, in real time."""

import asyncio
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import cast

from dogbone.simulators.transport.wire import Call, Port

_UNSENT_LIMIT = 1 << 22


@asynccontextmanager
async def on_tcp(port: Port) -> AsyncIterator[str]:
    """Serves the port on a free loopback port, and gives its `host:port`."""
    transports: set[asyncio.Transport] = set()

    class Connection(asyncio.Protocol):
        call: Call | None = None

        def connection_made(self, transport: asyncio.BaseTransport) -> None:
            self.transport = cast(asyncio.Transport, transport)
            transports.add(self.transport)
            if port.down:
                self.transport.abort()
            else:
                self.call = port.call(self.deliver, self.transport.abort)

        def deliver(self, data: bytes) -> None:
            if self.transport.get_write_buffer_size() > _UNSENT_LIMIT:
                self.transport.abort()
            elif not self.transport.is_closing():
                self.transport.write(data)

        def data_received(self, data: bytes) -> None:
            if self.call is not None:
                self.call.receive(data)

        def connection_lost(self, exc: Exception | None) -> None:
            transports.discard(self.transport)
            if self.call is not None:
                self.call.hang_up()

    server = await asyncio.get_running_loop().create_server(Connection, "127.0.0.1", 0)
    try:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        for transport in list(transports):
            transport.abort()
        await server.wait_closed()
        await asyncio.sleep(0)  # lets the transports close their sockets


@asynccontextmanager
async def on_terminal(port: Port) -> AsyncIterator[str]:
    """Serves the port on a pseudo-terminal, and gives its path. Windows has none."""
    if sys.platform == "win32":
        raise OSError("Windows has no pseudo-terminals")
    import tty

    ours, theirs = os.openpty()  # their end stays open here, so that ours survives a host that leaves
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    call: Call | None = None

    def deliver(data: bytes) -> None:
        with suppress(BlockingIOError):  # as on a real line, what nobody reads is lost
            os.write(ours, data)

    def readable() -> None:
        nonlocal call
        with suppress(BlockingIOError):
            data = os.read(ours, 4096)
            if not port.down:
                if call is None or not call.alive:
                    call = port.call(deliver, lambda: None)
                call.receive(data)

    loop = asyncio.get_running_loop()
    loop.add_reader(ours, readable)
    try:
        yield os.ttyname(theirs)
    finally:
        loop.remove_reader(ours)
        if call is not None:
            call.hang_up()
        os.close(ours)
        os.close(theirs)
