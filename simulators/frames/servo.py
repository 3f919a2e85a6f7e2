"""A testing machine's own controller and actuator: the loop, its limits, and the operator at its console."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dogbone.simulators.clock import now
from dogbone.simulators.interfaces import ROOM_C, Array, Heated, Mode, Specimen

SIGNALS = ("force", "strain", "displacement", "temperature")  # the rows that `Servo.run` returns

_BLEED_S = 0.5  # how fast the force fades once the hydraulics are off
_RUNAWAY_MM_S_PER_KN = 2.0
_KEPT = ("mode", "set_point", "ramp", "external", "tripped", "dead_weight", "strain_offset", "time_s")


class Servo:
    """A simulated controller and actuator, which load a specimen.

    Starts in force control at zero force, on the console's set point.

    Call `catch_up` before reading its state, or the specimen's.
    """

    def __init__(
        self,
        specimen: Specimen,
        heated: Heated | None = None,
        *,
        lag_s: float = 0.005,
        step_s: float = 0.002,
        force_limit_kN: float = 100.0,
        travel_limit_mm: float = 25.0,
    ) -> None:
        """Between scans that are closer than `step_s`, the specimen is interpolated."""
        self.specimen = specimen
        self.mode: Mode = "force"
        self.set_point = 0.0
        self.ramp: list[float] | None = None  # the set point's start and end time, and its two values
        self.external = False  # whether it follows its external command
        self.tripped: str | None = None  # why the hydraulics are off
        self.dead_weight = False
        self.strain_offset = 0.0  # what the extensometer has slipped by
        self.time_s: float | None = None
        self.commander: Callable[[], None] | None = None  # brings it up to date, if something commands it
        self.force_limit_kN, self.travel_limit_mm = force_limit_kN, travel_limit_mm
        self.top_speed_mm_s = 50.0
        self._heated = heated
        self._slipping = 0.0
        self._lag_s, self._step_s = lag_s, step_s

    def catch_up(self) -> None:
        """Simulate the machine, and the device that commands it, up to the present time."""
        if self.commander is not None:
            self.commander()
        self.hold_until(now())

    def feedback(self, mode: Mode) -> float:
        """Return the reading that the loop controls in this mode."""
        if mode == "strain":
            return self.specimen.strain + self.strain_offset
        return self.specimen.force_kN if mode == "force" else self.specimen.displacement_mm

    def trip(self, reason: str = "the hydraulics tripped") -> None:
        """Stop the machine now, as its own limits or its hydraulics would."""
        self.catch_up()
        self.shut_off(reason)

    def slip(self, strain: float = 0.003) -> None:
        """The extensometer jumps, just before the next scan. In strain control the loop then chases it."""
        self.catch_up()
        self._slipping += strain

    def reset(self) -> None:
        """The operator clears a trip, and brings the machine up at zero force on its own set point."""
        self.catch_up()
        self.tripped, self.external = None, False
        self.transfer("displacement" if self.specimen.broken else "force")
        if not self.specimen.broken:
            self.set_point = 0.0

    def select(self, mode: Mode) -> None:
        """The operator changes mode, with the external command off until it matches again."""
        self.catch_up()
        self.external = False
        self.transfer(mode)

    def hang(self, force_kN: float) -> None:
        """The operator puts weights on, or takes them off."""
        self.catch_up()
        self.mode, self.set_point, self.external, self.dead_weight = "force", force_kN, False, True

    def transfer(self, mode: Mode) -> None:
        """Change mode without a bump: the set point becomes the new mode's present feedback."""
        self.mode, self.set_point, self.ramp = mode, self.feedback(mode), None

    def ramp_to(self, target: float, duration_s: float) -> None:
        """Start a ramp of the controller's own set point."""
        self.ramp = [now(), now() + duration_s, self.set_point, target]

    def shut_off(self, reason: str) -> None:
        """Stop the machine at the time that the simulation has reached. The first reason is kept."""
        self.tripped, self.external, self.ramp = self.tripped or reason, False, None

    def hold_until(self, time_s: float) -> None:
        """Stays on the set point: in short steps while the loop settles, then in longer ones."""
        if self.time_s is None:
            self.run(np.array([time_s]))
            return
        if self.ramp is not None and (span_s := min(time_s, self.ramp[1]) - self.time_s) > 1e-5:
            steps = min(2000, math.ceil(span_s / 0.1))
            self.run(self.time_s + span_s * np.arange(1, steps + 1) / steps)
        if (span_s := time_s - self.time_s) > 1e-5:
            steps = min(2000, math.ceil(span_s / 0.25) if span_s < 5 else 20 + math.ceil(span_s / 10))
            self.run(self.time_s + span_s * (np.arange(1, steps + 1) / steps) ** 2)

    def run(self, times_s: Array, targets: Array | None = None) -> Array:
        """Advance the machine to these rising times, and return the `SIGNALS` at each.

        Each target holds over the interval that ends at its time.
        """
        count = len(times_s)
        if self.time_s is None:
            self.time_s = float(times_s[0])
        if self._slipping:
            slip, self._slipping = self._slipping, 0.0
            first = self.run(times_s[:1], None if targets is None else targets[:1])
            first[1] += slip
            self.strain_offset += slip
            if count == 1:
                return first
            return np.column_stack([first, self.run(times_s[1:], None if targets is None else targets[1:])])
        stride = int(self._step_s * (count - 1) / (times_s[-1] - times_s[0] + 1e-12))
        if stride < 2:
            return self._step(times_s, targets)
        picks = np.arange((count - 1) % stride, count, stride)
        known_s = np.append(self.time_s, times_s[picks])
        before = [self.feedback("force"), self.feedback("strain"), self.feedback("displacement")]
        rows = self._step(times_s[picks], None if targets is None else targets[picks])
        known = np.column_stack([[*before, rows[3, 0]], rows])
        return np.array([np.interp(times_s, known_s, row) for row in known])

    def state(self) -> dict[str, Any]:
        self.catch_up()
        return {name: getattr(self, name) for name in _KEPT}

    def restore(self, state: dict[str, Any]) -> None:
        for name in _KEPT:
            setattr(self, name, state[name])
        self.time_s = min(state["time_s"], now())

    def _step(self, times_s: Array, targets: Array | None) -> Array:
        specimen, mode, offset = self.specimen, self.mode, self.strain_offset
        advance, count = specimen.advance, len(times_s)
        heat = [ROOM_C] * count if self._heated is None else self._heated.specimen_C(times_s).tolist()
        if targets is None and self.ramp is not None:
            targets = np.interp(times_s + 1e-9, self.ramp[:2], self.ramp[2:])
            if times_s[-1] + 1e-9 >= self.ramp[1]:
                self.ramp = None
        wanted = [self.set_point] * count if targets is None else targets.tolist()
        shift = offset if mode == "strain" else 0.0
        level, before_s = self.feedback(mode), self.time_s or 0.0
        settled_s, force_limit, travel_limit = 30 * self._lag_s, self.force_limit_kN, self.travel_limit_mm
        forces, strains, positions = [], [], []
        for time_s, target, temperature in zip(times_s.tolist(), wanted, heat, strict=True):
            dt_s = time_s - before_s if time_s > before_s else 1e-6
            before_s = time_s
            if self.tripped:
                advance("force", specimen.force_kN * math.exp(-dt_s / _BLEED_S), temperature, dt_s)
            elif specimen.broken and mode == "force":
                self._run_away(target, temperature, dt_s)
            else:
                lagging = 0.0 if dt_s >= settled_s else math.exp(-dt_s / self._lag_s)
                level = target + (level - target) * lagging
                advance(mode, level - shift, temperature, dt_s)
            force, position = specimen.force_kN, specimen.displacement_mm
            if (abs(force) > force_limit or abs(position) >= travel_limit) and not self.dead_weight:
                self.shut_off("its force limit" if abs(force) > force_limit else "its travel limit")
            forces.append(force)
            strains.append(specimen.strain + offset)
            positions.append(position)
        self.time_s, self.set_point = before_s, wanted[-1]
        return np.array([forces, strains, positions, heat])

    def _run_away(self, target_kN: float, temperature_C: float, dt_s: float) -> None:
        """A force that never comes: the actuator goes on to its stop, or until the halves meet."""
        specimen, limit = self.specimen, self.travel_limit_mm
        error_kN = target_kN - specimen.force_kN
        travel = (
            math.copysign(min(_RUNAWAY_MM_S_PER_KN * abs(error_kN), self.top_speed_mm_s), error_kN) * dt_s
        )
        start = specimen.displacement_mm
        travel = max(-limit, min(start + travel, limit)) - start
        steps = 1 if target_kN >= 0 else max(1, math.ceil(abs(travel) / 0.005))
        for step in range(1, steps + 1):
            position = start + travel * step / steps
            position = math.copysign(limit, position) if abs(position) > limit - 1e-9 else position
            specimen.advance("displacement", position, temperature_C, dt_s / steps)
            if (target_kN - specimen.force_kN) * error_kN <= 0:
                break
