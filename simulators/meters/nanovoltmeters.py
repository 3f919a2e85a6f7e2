"""The Keithley 2182A's and the Keysight 34420A's side of their links."""

import math
from collections.abc import Callable
from functools import partial

from dogbone.simulators.clock import now
from dogbone.simulators.transport.scpi import Command, Scpi, ScpiError, Slow, boolean, number, reading

Input = Callable[[int, float], float]
"""The volts on a channel, read over so many line cycles."""

_OVER_RANGE = 1.2


class Nanovoltmeter:
    """A simulated nanovoltmeter.

    `model` is "2182a" or "34420a". The 2182A starts with its digital filter on: a mean of two readings.
    """

    def __init__(self, model: str, volts: Input, *, terminator: str = "\n") -> None:
        self.overflow_until_s = -math.inf
        self._volts, self._keithley = volts, model == "2182a"
        self.reset()
        shared: dict[str, Command] = {
            "*RST": lambda _: self.reset(),
            "READ?": self._read,
            "[SENSe[1]:]VOLTage[:DC]:NPLCycles": self._set_line_cycles,
            "[SENSe[1]:]VOLTage[:DC]:NPLCycles?": lambda _: reading(self._line_cycles),
        }
        if self._keithley:
            identity, own = "KEITHLEY INSTRUMENTS INC.,MODEL 2182A,0000000,C04  /A02  ", self._commands_2182()
        else:
            identity, own = "HEWLETT-PACKARD,34420A,0,10.0-5.0-3.0", self._commands_34420()
        self.port = Scpi(identity, shared | own, terminator=terminator).port

    def reset(self) -> None:
        """Go back to the settings that it has after a power cut."""
        self._channel, self._line_cycles, self._last_V = 1, 5.0 if self._keithley else 10.0, 0.0
        self._ranges_V = {1: 100.0, 2: 10.0}
        self._filtered = dict.fromkeys((1, 2), self._keithley)

    def _commands_2182(self) -> dict[str, Command]:
        def function(arguments: list[str]) -> None:
            if [word.strip("'\"").upper() for word in arguments] not in (["VOLT"], ["VOLT:DC"]):
                raise ScpiError

        def switch(arguments: list[str]) -> None:
            boolean(arguments)

        commands: dict[str, Command] = {
            "INITiate:CONTinuous": switch,
            "[SENSe:]FUNCtion": function,
            "[SENSe:]FUNCtion?": lambda _: '"VOLT:DC"',
            "[SENSe:]CHANnel": lambda arguments: self._select(int(number(arguments, 1, 2))),
            "[SENSe:]CHANnel?": lambda _: str(self._channel),
        }
        for channel, path, lowest_V in ((1, "[:CHANnel1]", 0.01), (2, ":CHANnel2", 0.1)):
            path = f"[SENSe:]VOLTage[:DC]{path}"
            commands[f"{path}:RANGe"] = partial(self._set_range, channel, lowest_V)
            commands[f"{path}:RANGe:AUTO"] = partial(self._autorange, channel)
            commands[f"{path}:DFILter:STATe"] = partial(self._set_filter, (channel,))
            commands[f"{path}:LPASs:STATe"] = switch
        return commands

    def _commands_34420(self) -> dict[str, Command]:
        def route(arguments: list[str]) -> None:
            channel = {"FRON": 1, "FRON1": 1, "FRON2": 2}.get("".join(arguments).upper().replace("T", ""))
            if channel is None:
                raise ScpiError
            self._select(channel)

        return {
            "SYSTem:REMote": lambda _: None,
            "ROUTe:TERMinals": route,
            "ROUTe:TERMinals?": lambda _: "FRON" if self._channel == 1 else "FRON2",
            "[SENSe[1]:]VOLTage[:DC]:RANGe": partial(self._set_range, 1, 0.001),
            "SENSe2:VOLTage[:DC]:RANGe": partial(self._set_range, 2, 0.001),
            "INPut:FILTer:STATe": partial(self._set_filter, (1, 2)),
        }

    def _select(self, channel: int) -> None:
        self._channel = channel

    def _set_line_cycles(self, arguments: list[str]) -> None:
        self._line_cycles = number(arguments, *((0.01, 50) if self._keithley else (0.02, 100)))

    def _set_range(self, channel: int, lowest_V: float, arguments: list[str]) -> None:
        wanted_V = max(lowest_V, number(arguments, 0, 120 if channel == 1 else 12))
        self._ranges_V[channel] = 10.0 ** math.ceil(math.log10(wanted_V / _OVER_RANGE))

    def _autorange(self, channel: int, arguments: list[str]) -> None:
        if boolean(arguments):
            self._ranges_V[channel] = 100.0 if channel == 1 else 10.0

    def _set_filter(self, channels: tuple[int, ...], arguments: list[str]) -> None:
        self._filtered |= dict.fromkeys(channels, boolean(arguments))

    def _read(self, _: list[str]) -> Slow:
        def finish() -> str:
            volts = self._volts(self._channel, self._line_cycles)
            if abs(volts) > _OVER_RANGE * self._ranges_V[self._channel] or now() < self.overflow_until_s:
                return "+9.9E37" if self._keithley else reading(math.nan)
            before_V, self._last_V = self._last_V, volts
            return reading((before_V + volts) / 2 if self._filtered[self._channel] else volts)

        return Slow(2.7 * self._line_cycles / 50, finish)
