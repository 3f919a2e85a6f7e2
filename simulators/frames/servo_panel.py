"""The back panel of a servo controller: external command, monitor outputs and digital lines."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dogbone.simulators.frames.servo import SIGNALS, Servo
from dogbone.simulators.interfaces import Array, Mode

_MATCHED_V = 0.05


@dataclass(frozen=True)
class Cabling:
    """What is plugged in where. Inputs and lines go by the number of the device's terminal."""

    # A signal of the servo, with its kN, strain, mm or °C per volt.
    monitors: Mapping[int, tuple[str, float]] = field(
        default_factory=lambda: {0: ("force", 10.0), 1: ("strain", 0.0025), 2: ("displacement", 5.0)}
    )
    sources: Mapping[int, Callable[[Array], Array]] = field(default_factory=dict)  # volts at given times
    command: Mapping[Mode, float] = field(
        default_factory=lambda: {"force": 20.0, "strain": 0.008, "displacement": 5.0}
    )  # per volt; empty if the external command is not plugged in
    zero_volts: float = 2.5
    interlock_line: int | None = 0
    mode_line: int | None = 1
    position_line: int | None = None
    ok_line: int | None = None
    switches: Mapping[int, Callable[[bool], None]] = field(default_factory=dict)  # told when a line changes
    noise_V: float = 0.0003


class Panel:
    """Joins a device's terminals to the servo controller.

    The operator turns the external command on, and with it the interlock, once the command matches.
    """

    def __init__(self, servo: Servo, cabling: Cabling, rng: np.random.Generator) -> None:
        self.servo, self.cabling = servo, cabling
        self.volts = 0.0
        self.lines = 0  # a bit for each line that is driven high
        self._rng = rng

    @property
    def returned_lines(self) -> int:
        """The lines that the controller holds high."""
        ok_line = self.cabling.ok_line
        return 0 if ok_line is None or self.servo.tripped else 1 << ok_line

    def drive(self, volts: float, lines: int) -> None:
        """Change the device's outputs, at the time that the servo's simulation has reached."""
        servo, cabling = self.servo, self.cabling
        changed, self.volts, self.lines = lines ^ self.lines, volts, lines
        for line, switch in cabling.switches.items():
            if changed >> line & 1:
                switch(bool(lines >> line & 1))
        mode = self._selected()
        closed = cabling.interlock_line is None or self._high(cabling.interlock_line)
        if servo.external and not closed:
            servo.shut_off("its interlock opened")
        if servo.tripped or servo.dead_weight or not closed or mode not in cabling.command:
            return
        scale = cabling.command[mode]
        if servo.external or abs(cabling.zero_volts + servo.feedback(mode) / scale - volts) < _MATCHED_V:
            servo.external, servo.mode, servo.set_point = True, mode, (volts - cabling.zero_volts) * scale

    def scan(self, times_s: Array, volts: Array | None, inputs: Sequence[int]) -> Array:
        """The volts at these inputs, a column each. After each scan the command goes to its `volts`."""
        servo, cabling = self.servo, self.cabling
        targets = None
        if volts is not None and servo.external:
            held = np.concatenate([[self.volts], volts[:-1]])
            targets = (held - cabling.zero_volts) * cabling.command[servo.mode]
        signals = servo.run(times_s, targets)
        self.drive(self.volts if volts is None else float(volts[-1]), self.lines)
        readings = self._rng.normal(0.0, cabling.noise_V, (len(times_s), len(inputs)))
        for column, number in enumerate(inputs):
            if number in cabling.monitors:
                name, per_volt = cabling.monitors[number]
                readings[:, column] += signals[SIGNALS.index(name)] / per_volt
            elif number in cabling.sources:
                readings[:, column] += cabling.sources[number](times_s)
        return readings

    def _high(self, line: int | None) -> bool:
        return line is not None and bool(self.lines >> line & 1)

    def _selected(self) -> Mode:
        if self.cabling.mode_line is None and self.cabling.position_line is None:
            return self.servo.mode
        if self._high(self.cabling.position_line):
            return "displacement"
        return "strain" if self._high(self.cabling.mode_line) else "force"
