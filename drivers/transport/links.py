"""Ways to reach an instrument. A link moves bytes and knows no protocol."""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from dogbone.drivers.clock import now
from dogbone.drivers.settings import Connection

if TYPE_CHECKING:
    import serial

T = TypeVar("T")


class Link(Protocol):
    """Moves bytes to and from an instrument.

    Raises `TimeoutError` when nothing comes, and any other `OSError` when the link is gone.
    """

    async def open(self) -> None:
        """Open the connection."""

    async def write(self, data: bytes) -> None:
        """Send these bytes."""

    async def read(self, timeout_s: float) -> bytes:
        """Return whatever has arrived, waiting for at least one byte."""

    async def close(self) -> None:
        """Close the connection. Safe to call twice."""


def link_to(connection: Connection) -> Link:
    """Return the TCP, VISA or serial link that the settings ask for, not yet open."""
    if connection.address:
        return TcpLink(connection)
    return VisaLink(connection) if connection.resource else SerialLink(connection)


class TcpLink:
    """A `Link` over a TCP socket."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def open(self) -> None:
        host, _, port = self._connection.place.rpartition(":")
        async with asyncio.timeout(self._connection.timeout):
            self._streams = await asyncio.open_connection(host.strip("[]"), int(port))

    async def write(self, data: bytes) -> None:
        if self._streams is None or self._streams[1].is_closing():
            raise ConnectionError("the connection is closed")
        self._streams[1].write(data)

    async def read(self, timeout_s: float) -> bytes:
        if self._streams is None:
            raise ConnectionError("the connection is closed")
        async with asyncio.timeout(timeout_s):
            data = await self._streams[0].read(1 << 16)
        if not data:
            raise ConnectionError("the instrument closed the connection")
        return data

    async def close(self) -> None:
        if self._streams is not None:
            self._streams[1].transport.abort()
            self._streams = None
            await asyncio.sleep(0)  # lets the transport close its socket


class Worker:
    """A thread of its own for a blocking library, so that a slow instrument delays no other."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(max_workers=1)

    async def __call__(self, function: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)


class SerialLink:
    """A `Link` over a serial port, through pyserial."""

    _SLICE_S = 0.02  # changing a port's time-out reconfigures the port, so it stays at this

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._port: serial.Serial | None = None
        # Modbus RTU tells frames apart by 3.5 characters of silence; an RS-485 line turns round in it.
        self._gap_s = max(3.5 * 11 / connection.baud, 0.00175)
        self._heard_s = -math.inf
        self._call = Worker()

    async def open(self) -> None:
        self._port = await self._call(self._open)

    def _open(self) -> "serial.Serial":
        import serial
        from serial.tools.list_ports import comports

        wanted = self._connection
        name = wanted.port
        if wanted.serial_number:
            name = next((p.device for p in comports() if p.serial_number == wanted.serial_number), None)
            if name is None:
                raise ConnectionError(f"no USB-serial adapter has the serial number {wanted.serial_number}")
        try:
            return serial.Serial(
                name,
                wanted.baud,
                wanted.data_bits,
                wanted.parity[0].upper(),
                wanted.stop_bits,
                timeout=self._SLICE_S,
                write_timeout=wanted.timeout,
                exclusive=True,
            )
        except Exception as error:  # pyserial lets termios.error through, which is no OSError
            if "exclusively lock" in str(error) or "PermissionError" in str(error):  # POSIX, Windows
                raise ConnectionError("the port is taken by another program") from error
            raise ConnectionError(str(error)) from error

    async def write(self, data: bytes) -> None:
        await self._call(self._write, self._opened(), data)

    def _write(self, port: "serial.Serial", data: bytes) -> None:
        # In the thread, as the event loop's timers are too coarse for this on Windows.
        time.sleep(max(0.0, self._heard_s + self._gap_s - time.perf_counter()))
        port.write(data)

    async def read(self, timeout_s: float) -> bytes:
        port, deadline = self._opened(), now() + timeout_s
        while not (data := await self._call(lambda: port.read(port.in_waiting or 1))):
            if now() >= deadline:
                raise TimeoutError
        self._heard_s = time.perf_counter()
        return data

    async def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            await self._call(port.close)

    def _opened(self) -> "serial.Serial":
        if self._port is None:
            raise ConnectionError("the port is closed")
        return self._port


class VisaLink:
    """A `Link` through pyvisa.

    One read is one message: it ends at GPIB's end-of-message, or at a line feed where there is none.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._resource: Any = None
        self._call = Worker()

    async def open(self) -> None:
        await self._visa(self._open)

    def _open(self) -> None:
        import pyvisa
        from pyvisa.constants import Parity, StopBits

        wanted = self._connection
        # The manager is shared, and closing it would close every other instrument: it is left open.
        resource: Any = pyvisa.ResourceManager(wanted.visa_library).open_resource(wanted.place)
        self._resource = resource
        if isinstance(resource, pyvisa.resources.SerialInstrument):
            resource.baud_rate = wanted.baud
            resource.data_bits = wanted.data_bits
            resource.parity = Parity[wanted.parity]
            resource.stop_bits = StopBits.one if wanted.stop_bits == 1 else StopBits.two
        if isinstance(resource, pyvisa.resources.SerialInstrument | pyvisa.resources.TCPIPSocket):
            resource.read_termination = "\n"

    async def write(self, data: bytes) -> None:
        await self._visa(lambda: self._timed(self._connection.timeout).write_raw(data))

    async def read(self, timeout_s: float) -> bytes:
        if data := bytes(await self._visa(lambda: self._timed(timeout_s).read_raw())):
            return data
        raise TimeoutError

    async def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            await self._visa(resource.close)

    def _timed(self, timeout_s: float) -> Any:
        if self._resource is None:
            raise ConnectionError("the resource is closed")
        self._resource.timeout = max(10, round(timeout_s * 1000))  # a zero time-out can upset a GPIB bus
        return self._resource

    async def _visa(self, function: Callable[[], T]) -> T:
        from pyvisa.constants import StatusCode

        try:
            return await self._call(function)
        except OSError:
            raise
        except Exception as error:  # pyvisa-py's back ends raise plain Exception and ValueError too
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                raise TimeoutError from error
            raise ConnectionError(str(error)) from error
