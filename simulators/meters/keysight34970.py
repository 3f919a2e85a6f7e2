"""A Keysight 34970A with multiplexers in slots 1 and 2, and a relay module in slot 3."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from dogbone.simulators.interfaces import ROOM_C
from dogbone.simulators.transport.scpi import Scpi, ScpiError, Slow, boolean, number, reading

_INPUTS = frozenset([*range(101, 121), *range(201, 221)])
_RELAYS = frozenset(range(301, 321))
_RANGES_V = (0.1, 1.0, 10.0, 100.0, 300.0)
_UNITS = {"C": (1.0, 0.0), "F": (1.8, 32.0), "K": (1.0, 273.15)}
_NOISE_K, _NOISE_OF_RANGE = 0.02, 2e-6


@dataclass
class _Setup:
    range_V: float | None = 300.0  # None for a thermocouple
    unit: str = "C"
    checked: bool = False


class Scanner:
    """A simulated scanner.

    Each source gives °C if its channel is set up for a thermocouple, else volts; NaN is an open input.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        sources: Mapping[int, Callable[[], float]],
        *,
        on_relay: Callable[[int, bool], None] = lambda channel, closed: None,
        channel_s: float = 0.04,
    ) -> None:
        self.closed: set[int] = set()
        self._rng, self._sources, self._on_relay, self._channel_s = rng, sources, on_relay, channel_s
        self._setups: dict[int, _Setup] = {}
        self._scan: list[int] = []
        self.port = Scpi(
            "HEWLETT-PACKARD,34970A,0,13-2-2",
            {
                "*RST": lambda _: self.restart(),
                "CONFigure:TEMPerature": self._thermocouples,
                "CONFigure:VOLTage[:DC]": self._voltages,
                "UNIT:TEMPerature": self._unit,
                "[SENSe:]TEMPerature:TRANsducer:TCouple:CHECk": self._check,
                "ROUTe:SCAN": self._choose,
                "READ?": self._read,
                "ROUTe:CLOSe": lambda arguments: self._switch(_channels(arguments, _RELAYS), True),
                "ROUTe:OPEN": lambda arguments: self._switch(_channels(arguments, _RELAYS), False),
                "ROUTe:CLOSe?": lambda arguments: ",".join(
                    str(int(channel in self.closed)) for channel in _channels(arguments, _RELAYS)
                ),
            },
        ).port

    def restart(self) -> None:
        """Forget the set-up and open the relays, as after a power cut."""
        self._setups, self._scan = {}, []
        self._switch(sorted(self.closed), False)

    def _choose(self, arguments: list[str]) -> None:
        self._scan = sorted(set(_channels(arguments, _INPUTS)))

    def _thermocouples(self, arguments: list[str]) -> None:
        kind = [argument.upper() for argument in arguments[:2]]
        if len(kind) < 2 or kind[0] not in ("TC", "TCOUPLE") or kind[1] not in tuple("BEJKNRST"):
            raise ScpiError
        self._choose(arguments)
        self._setups |= {channel: _Setup(None) for channel in self._scan}

    def _voltages(self, arguments: list[str]) -> None:
        automatic = len(arguments) < 2 or arguments[0].upper() in ("AUTO", "DEF")
        wanted_V = _RANGES_V[-1] if automatic else number(arguments, 0, _RANGES_V[-1])
        self._choose(arguments)
        self._setups |= {
            channel: _Setup(min(r for r in _RANGES_V if r >= wanted_V)) for channel in self._scan
        }

    def _unit(self, arguments: list[str]) -> None:
        for channel in _channels(arguments, _INPUTS):
            if arguments[0].upper() not in _UNITS:
                raise ScpiError
            self._setups.setdefault(channel, _Setup()).unit = arguments[0].upper()

    def _check(self, arguments: list[str]) -> None:
        for channel in _channels(arguments, _INPUTS):
            self._setups.setdefault(channel, _Setup()).checked = boolean(arguments)

    def _read(self, _: list[str]) -> Slow:
        if not self._scan:
            raise ScpiError(-221, "Settings conflict")
        return Slow(self._channel_s * len(self._scan), lambda: ",".join(map(self._measure, self._scan)))

    def _measure(self, channel: int) -> str:
        setup = self._setups.get(channel, _Setup())
        value = self._sources[channel]() if channel in self._sources else math.nan
        noise = self._rng.standard_normal()
        if setup.range_V is None:
            scale, zero = _UNITS[setup.unit]
            celsius = ROOM_C if math.isnan(value) and not setup.checked else value  # the cold junction's
            return reading((celsius + _NOISE_K * noise) * scale + zero)
        volts = (0.0 if math.isnan(value) else value) + _NOISE_OF_RANGE * setup.range_V * noise
        return reading(volts if abs(volts) <= 1.2 * setup.range_V else math.nan)

    def _switch(self, channels: list[int], closed: bool) -> None:
        for channel in channels:
            (self.closed.add if closed else self.closed.discard)(channel)
            self._on_relay(channel, closed)


def _channels(arguments: list[str], allowed: frozenset[int]) -> list[int]:
    """The last argument: `(@101,103:105)`."""
    text = arguments[-1].replace(" ", "") if arguments else ""
    if not re.fullmatch(r"\(@\d{3}(:\d{3})?(,\d{3}(:\d{3})?)*\)", text):
        raise ScpiError(-102, "Syntax error")
    channels = [n for part in text[2:-1].split(",") for n in range(int(part[:3]), int(part[-3:]) + 1)]
    if not allowed.issuperset(channels):
        raise ScpiError(-222, "Data out of range")
    return channels
