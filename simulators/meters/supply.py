"""A Keysight E36xx power supply's side of its link."""

from collections.abc import Callable
from typing import Any, Protocol

from dogbone.simulators.transport.scpi import Command, Scpi, ScpiError, boolean, number, reading


class Load(Protocol):
    """What a supply's output is wired to."""

    @property
    def supplied_A(self) -> float:
        """The current that flows."""

    @property
    def supplied_V(self) -> float:
        """The voltage at the supply's terminals."""

    def supply(self, current_A: float, limit_V: float) -> None:
        """Take the supply's new current and voltage limit."""


# The most volts and amperes of output 1, which has the load, and how an output is named.
_MODELS = {"E3633A": (8.0, 20.0, None), "E3631A": (6.0, 5.0, "selected"), "E36312A": (6.0, 5.0, "listed")}


class Supply:
    """A simulated power supply, whose first output drives a `Load`."""

    def __init__(self, load: Load, model: str = "E3633A", *, terminator: str = "\n") -> None:
        self._load = load
        most_V, most_A, self._naming = _MODELS[model]
        self._selected = 1
        self._outputs = [{"on": 0.0, "volts": 0.0, "amps": most_A} for _ in range(3)]
        commands: dict[str, Command] = {
            "SYSTem:REMote": lambda _: None,
            "VOLTage": self._setter("volts", lambda arguments: number(arguments, 0, most_V)),
            "CURRent": self._setter("amps", lambda arguments: number(arguments, 0, most_A)),
            "OUTPut[:STATe]": self._setter("on", boolean),
            "VOLTage?": lambda arguments: reading(self._outputs[self._output(arguments)]["volts"]),
            "CURRent?": lambda arguments: reading(self._outputs[self._output(arguments)]["amps"]),
            "OUTPut[:STATe]?": lambda arguments: f"{self._outputs[self._output(arguments)]['on']:.0f}",
            "MEASure:CURRent?": lambda arguments: reading(0 if self._output(arguments) else load.supplied_A),
            "MEASure:VOLTage?": lambda arguments: reading(0 if self._output(arguments) else load.supplied_V),
        }
        if self._naming == "selected":
            commands["INSTrument:NSELect"] = self._select
        self.port = Scpi(f"Keysight Technologies,{model},0,1.0", commands, terminator=terminator).port

    @property
    def on(self) -> bool:
        """True if the first output is switched on."""
        return bool(self._outputs[0]["on"])

    def state(self) -> dict[str, Any]:
        return dict(self._outputs[0])

    def restore(self, state: dict[str, Any]) -> None:
        self._outputs[0] = dict(state)
        self._apply()

    def _select(self, arguments: list[str]) -> None:
        self._selected = int(number(arguments, 1, 3))

    def _output(self, arguments: list[str]) -> int:
        if not arguments or not arguments[-1].startswith("("):
            return self._selected - 1
        if self._naming != "listed":
            raise ScpiError(-108, "Parameter not allowed")
        return int(number([arguments[-1].strip("(@)")], 1, 3)) - 1

    def _setter(self, name: str, convert: Callable[[list[str]], float]) -> Command:
        def command(arguments: list[str]) -> None:
            self._outputs[self._output(arguments)][name] = float(convert(arguments))
            self._apply()

        return command

    def _apply(self) -> None:
        output = self._outputs[0]
        self._load.supply(output["amps"] * output["on"], output["volts"] * output["on"])
