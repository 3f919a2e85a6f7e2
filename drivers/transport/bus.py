"""One exchange at a time on a link, and no trust in it after anything has gone wrong."""

import asyncio
import json
import logging
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from typing import Any, TextIO, TypeVar

from dogbone.drivers.clock import now
from dogbone.drivers.errors import BadReply, LinkError, SettingsConflict
from dogbone.drivers.settings import Connection
from dogbone.drivers.transport.links import Link, link_to
from dogbone.drivers.transport.places import canonical

T = TypeVar("T")

_log = logging.getLogger(__name__)

_LONGEST_REPLY = 1 << 16
_LONGEST_BACKOFF_S = 2.0
_SERIAL_KEYS = ("baud", "data_bits", "parity", "stop_bits")


@dataclass(frozen=True)
class Probe:
    """A request whose answer can be mistaken for no other. Once it is seen, no late reply is left."""

    request: bytes
    answered: Callable[[bytes], bool]  # given all that has arrived since


class Bus:
    """Sends requests over one link, one at a time. After a failure it opens the link again and clears it."""

    def __init__(
        self,
        link: Link,
        place: str,
        timeout_s: float,
        trace: TextIO | None = None,
        on_retry: Callable[[str], None] = lambda failure: None,
    ) -> None:
        self._on_retry = on_retry
        self.place = place
        self.openings = 0  # a driver that sees this rise knows that its instrument may have restarted
        self._link = link
        self._timeout_s = timeout_s
        self._trace = trace
        self._lock = asyncio.Lock()
        self._open = False
        self._trusted = True
        self._failures = 0  # since the last good reply
        self._backoff_s = 0.0
        self._not_before = -float("inf")

    @property
    def is_open(self) -> bool:
        """True while the link is open."""
        return self._open

    def wait_at_least(self, timeout_s: float) -> None:
        """Lengthen the time-out, for a slower instrument that joins the bus."""
        self._timeout_s = max(self._timeout_s, timeout_s)

    async def exchange(
        self,
        request: bytes,
        parse: Callable[[bytes], T | None],
        *,
        probe: Probe | None = None,
        attempts: int = 2,
        timeout_s: float | None = None,
    ) -> T:
        """Sends a request and returns what `parse` makes of the reply.

        `parse` returns None until the reply is whole, and raises `BadReply` if it cannot be right.
        A request that must not be carried out twice needs `attempts=1`.
        """
        async with self._lock:
            while True:
                attempts -= 1
                try:
                    await self._prepare(probe)
                    self._trusted = False  # and it stays so if this task is cancelled while it waits
                    await self._write(request)
                    answer = await self._collect(parse, timeout_s or self._timeout_s)
                    self._trusted = True
                    self._answered()
                    return answer
                except (OSError, BadReply) as error:
                    failure = await self._failed(error)
                    if not attempts:
                        raise failure from error
                    _log.log(self._level, "%s: asking again", self.place)
                    self._on_retry(str(failure))

    async def send(self, message: bytes, *, probe: Probe | None = None) -> None:
        """Sends a message that gets no reply."""
        async with self._lock:
            try:
                await self._prepare(probe)
                await self._write(message)
            except (OSError, BadReply) as error:
                raise await self._failed(error) from error

    async def listen(self, timeout_s: float) -> bytes:
        """Return what the instrument sends unasked, or nothing if nothing comes in time."""
        try:
            await self._prepare(None)
            data = await self._read(timeout_s)
        except OSError as error:
            if isinstance(error, TimeoutError) and self._open:
                return b""
            raise await self._failed(error) from error
        self._answered()
        return data

    async def open(self) -> None:
        """Open the link now, without waiting for the first request."""
        async with self._lock:
            try:
                await self._prepare(None)
            except (OSError, BadReply) as error:
                raise await self._failed(error) from error

    async def close(self) -> None:
        """Close the link. The next request opens it again."""
        self._open = False
        with suppress(OSError):
            await self._link.close()

    async def _prepare(self, probe: Probe | None) -> None:
        if not self._open:
            await asyncio.sleep(max(0.0, self._not_before - now()))
            self._backoff_s = min(max(0.1, 2 * self._backoff_s), _LONGEST_BACKOFF_S)
            self._not_before = now() + self._backoff_s
            await self._link.open()
            self._open, self._backoff_s, self._not_before = True, 0.0, -float("inf")
            self.openings += 1
            _log.log(self._level, "%s: the link is open", self.place)
        if not self._trusted:
            await self._drain()
            if probe is not None:
                await self._write(probe.request)
                await self._collect(lambda data: probe.answered(data) or None, self._timeout_s)
                await self._drain()
            self._trusted = True

    async def _drain(self) -> None:
        with suppress(TimeoutError):
            for _ in range(1000):
                await self._read(self._timeout_s / 10)
            raise BadReply("it never stops sending")

    async def _collect(self, parse: Callable[[bytes], T | None], timeout_s: float) -> T:
        deadline = now() + timeout_s
        data = await self._read(timeout_s)
        while (answer := parse(data)) is None:
            if len(data) > _LONGEST_REPLY:
                raise BadReply("its reply has no end")
            if (left_s := deadline - now()) <= 0:
                raise TimeoutError
            data += await self._read(left_s)
        return answer

    @property
    def _level(self) -> int:
        """The level to log at. An outage may last for days, so only its first failure is news."""
        return logging.INFO if self._failures <= 1 else logging.DEBUG

    def _answered(self) -> None:
        if self._failures:
            _log.info("%s: it answers again, after %d failed attempt(s)", self.place, self._failures)
            self._failures = 0

    async def _failed(self, error: Exception) -> LinkError:
        message = f"{self.place}: {'no answer' if isinstance(error, TimeoutError) else error}"
        self._failures += 1
        _log.log(self._level, "%s", message)
        if isinstance(error, BadReply):
            return BadReply(message)
        # A socket whose far end has lost power stays open and silent, so silence also closes the link.
        await self.close()
        return LinkError(message)

    async def _write(self, data: bytes) -> None:
        self._add_to_trace(">", data)
        await self._link.write(data)

    async def _read(self, timeout_s: float) -> bytes:
        data = await self._link.read(timeout_s)
        self._add_to_trace("<", data)
        return data

    def _add_to_trace(self, direction: str, data: bytes) -> None:
        if self._trace is not None:
            with suppress(OSError):  # a full disk under the trace must not look like a broken link
                self._trace.write(f"{now():.4f} {self.place} {direction} {data.hex(' ')}\n")


class Links:
    """The buses of one rig. Instruments at the same place get the same bus."""

    def __init__(
        self,
        link: Callable[[Connection], Link] = link_to,
        trace: TextIO | None = None,
        stand_ins: Mapping[str, Any] | None = None,
    ) -> None:
        """`stand_ins` take the place of vendors' packages, by name. They are called without a thread."""
        self.stand_ins = stand_ins or {}
        self.on_retry: Callable[[str], None] = lambda failure: None  # hears of faults that are ridden out
        self._link = link
        self._trace = trace
        self._buses: dict[tuple[str, bool], tuple[Bus, Connection]] = {}  # by place, and whether by VISA
        self._places: dict[str, str] = {}  # as first written, by their canonical names

    def bus(self, connection: Connection) -> Bus:
        """Return the bus to this place. Raises `SettingsConflict` if it is already set up otherwise."""
        self.uses(connection.place)
        key = (canonical(connection.place), bool(connection.resource))
        if key not in self._buses:
            link, place = self._link(connection), connection.place
            bus = Bus(link, place, connection.timeout, self._trace, lambda failure: self.on_retry(failure))
            self._buses[key] = bus, connection
        bus, first = self._buses[key]
        _refuse_conflict(first, connection)
        bus.wait_at_least(connection.timeout)
        return bus

    def uses(self, place: str) -> None:
        """Note a place for the rig to claim. A driver that needs no bus calls this itself."""
        self._places.setdefault(canonical(place), place)

    @property
    def places(self) -> list[str]:
        """Every port and address that the rig uses, as first written."""
        return list(self._places.values())

    async def close(self) -> None:
        """Close every bus, even if one fails."""
        async with AsyncExitStack() as closing:
            for bus, _ in self._buses.values():
                closing.push_async_callback(bus.close)


def _refuse_conflict(first: Connection, later: Connection) -> None:
    """The first instrument sets the link up. A later one may leave a setting out, but not contradict it."""
    keys = (*(_SERIAL_KEYS if later.serial else ()), *(("visa_library",) if later.resource else ()))
    for key in keys:
        if key in later.model_fields_set and getattr(later, key) != getattr(first, key):
            wanted, held = (json.dumps(getattr(one, key)) for one in (later, first))
            raise SettingsConflict(
                f"{key} = {wanted}, but another instrument on {later.place} has {key} = {held}; "
                "give both the same, or give each a port of its own"
            )
