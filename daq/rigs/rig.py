"""Rig files, and the instruments that they name. docs/rigs.md describes the keys."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np
from pydantic import Field

from dogbone.daq.base import document
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place
from dogbone.daq.base.text import nearest
from dogbone.daq.rigs.claims import Claims
from dogbone.drivers import registry
from dogbone.drivers.errors import InstrumentError, SettingsConflict
from dogbone.drivers.interfaces import Abilities, Frame, Furnace, Instrument, Meter, Scans, Sensors
from dogbone.drivers.settings import Settings
from dogbone.drivers.transport.bus import Links

Table = dict[str, Any]

_CLOSING_S = 30.0  # for one instrument, after which the next is closed

_log = logging.getLogger(__name__)


class _Tables(Settings):
    name: str = Field(default="rig", min_length=1, max_length=100)
    mode: Literal["control", "monitor", "dead-weight"] = "control"
    frame: Table
    furnace: Table | None = None
    meters: tuple[Table, ...] = ()
    dcpd: Table | None = None
    mqtt: Table | None = None


class _Fallback(Settings):
    fallback: Literal["hold", "cool"] = "hold"


@dataclass(frozen=True)
class RigFile:
    """A rig file: its text, which every record keeps, and its tables."""

    text: str
    name: str  # the file's
    tables: _Tables


def template() -> str:
    """Return a commented rig file to start from."""
    return resources.files(__package__).joinpath("rig.toml").read_text(encoding="utf-8")


def load_rig(path: Place) -> RigFile:
    """Read a rig file. Raises `InputError` if it is not valid."""
    return parse_rig(document.read_text(Path(path)), str(path))


def parse_rig(text: str, name: str = "the rig file") -> RigFile:
    """Parse the text of a rig file. `name` is what messages call it."""
    return RigFile(text, name, document.validate(_Tables, document.parse(text, name), name))


class Rig:
    """The drivers of a rig file's instruments. Nothing is opened before `connect`."""

    def __init__(self, file: RigFile, links: Links | None = None) -> None:
        self.file, self.links = file, links or Links()
        self.name, self.mode = file.tables.name, file.tables.mode
        self._instruments: dict[str, Instrument] = {}
        self._claims: Claims | None = None
        frame = self.instrument(file.tables.frame, "frame", "read")
        if hasattr(frame, "heat_off"):
            raise InputError(f"{file.name}: frame.driver names a furnace; put it under [furnace]")
        if not hasattr(type(frame), "abilities") and not hasattr(frame, "abilities"):
            frame = self._instruments["frame"] = _Polled(frame)
        self.sensors: Sensors = frame
        furnace = dict(file.tables.furnace or {})
        fallback = {"fallback": furnace.pop("fallback", "hold")}
        self.fallback = document.validate(_Fallback, fallback, file.name, "furnace").fallback
        self.furnace: Furnace | None = None
        if file.tables.furnace is not None:
            self.furnace = self.instrument(furnace, "furnace", "heat_off")
        self.meters: dict[str, Meter] = {
            f"meters[{number}]": self.instrument(table, f"meters[{number}]", "poll_s")
            for number, table in enumerate(file.tables.meters, 1)
        }

    @property
    def frame(self) -> Frame | None:
        """The frame, if dogbone is the one to command it."""
        commanded = self.mode == "control" and self.sensors.abilities.modes
        return cast(Frame, self.sensors) if commanded else None

    def instrument(self, table: Mapping[str, Any], key: str, must_have: str) -> Any:
        """Makes the driver for the table at this key. It is claimed, connected and closed with the others."""
        name = table.get("driver")
        if name is None:
            raise InputError(f"{self.file.name}: {key}.driver is missing; {nearest('', registry.names())}")
        place = f'{self.file.name}: {key}.driver = "{name}"'
        if name not in registry.names():
            raise InputError(f"{place} is not known; {nearest(str(name), registry.names())}")
        try:
            driver = registry.driver(name)
        except ImportError as error:
            raise InputError(f"{place} cannot be loaded ({error}); install what it needs") from None
        rest = {word: value for word, value in table.items() if word != "driver"}
        settings = document.validate(driver.Settings, rest, self.file.name, key)
        try:
            made = self._instruments[key] = driver(settings, self.links)
        except SettingsConflict as error:
            raise InputError(f"{self.file.name}: {key}.{error}") from None
        if not hasattr(driver, must_have) and not hasattr(made, must_have):
            raise InputError(f"{place} is another sort of instrument than belongs there")
        _log.debug("%s has the driver %s (%s)", key, name, type(made).__module__)
        self.links.uses(getattr(settings, "place", f"{self.name} {key}"))
        self._claim_places()
        return made

    async def connect(self) -> dict[str, str]:
        """Connect every instrument, and return their identities by key. One error names all that fail."""

        async def attempt(key: str, connecting: Awaitable[str]) -> str | InstrumentError:
            try:
                identity = await connecting
            except InstrumentError as error:
                _log.info("%s cannot be connected: %s", key, error)
                return InstrumentError(f"{key}: {error}")
            _log.info("%s is connected: %s", key, identity)
            return identity

        found = {key: await attempt(key, one.connect()) for key, one in self._instruments.items()}
        if failures := [str(error) for error in found.values() if isinstance(error, InstrumentError)]:
            raise InstrumentError(f"{self.file.name}: {'; '.join(failures)}. Nothing was moved.")
        return cast(dict[str, str], found)

    async def close(self) -> None:
        """Close every instrument and link, the last made first. One that fails or hangs is only logged."""
        async with AsyncExitStack() as closing:
            closing.push_async_callback(_close, "a link", self.links.close)
            for key, instrument in self._instruments.items():
                closing.push_async_callback(_close, key, instrument.close)

    @contextmanager
    def claim(self) -> Iterator[None]:
        """Keep every other dogbone on this PC off these instruments, and off those made meanwhile."""
        claims = self._claims = Claims()
        try:
            self._claim_places()
            yield
        finally:
            self._claims = None
            claims.release()

    def renew_claim(self) -> None:
        """Systems clear old files out of their temporary folder, and a test may last for months."""
        if self._claims is not None:
            self._claims.renew()

    def _claim_places(self) -> None:
        if self._claims is None:
            return
        try:
            for place in sorted(self.links.places):
                self._claims.take(place)
        except InputError as error:
            raise InputError(f"{self.file.name}: {error}") from None


async def _close(name: str, close: Callable[[], Awaitable[None]]) -> None:
    try:
        async with asyncio.timeout(_CLOSING_S):
            await close()
    except InstrumentError as error:
        _log.debug("%s has no link left to close: %s", name, error)
    except Exception as error:  # a lab's own driver may raise anything
        _log.warning("%s could not be closed: %r", name, error)


class _Polled:
    """A scanner or other meter, serving as the sensors of a frame that is only read."""

    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self.abilities = Abilities({}, 1 / meter.poll_s)
        self._due = -np.inf

    async def connect(self) -> str:
        identity = await self.meter.connect()
        channels = dict.fromkeys(await self.meter.read(), (-np.inf, np.inf))
        self.abilities = Abilities(channels, 1 / self.meter.poll_s)
        return identity

    async def close(self) -> None:
        await self.meter.close()

    async def read(self) -> Scans:
        loop = asyncio.get_running_loop()
        await asyncio.sleep(max(0.0, self._due - loop.time()))
        self._due = loop.time() + self.meter.poll_s
        readings = await self.meter.read()
        return Scans({name: np.array([value]) for name, value in {"time_s": loop.time(), **readings}.items()})

    async def set_output(self, name: str, on: bool) -> None:
        raise InstrumentError(f"the frame's meter has no output named {name}")
