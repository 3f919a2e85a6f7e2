"""What is wrong, judged from every scan and every reading. What is then done, the run decides."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dogbone.analysis.blocks import Block
from dogbone.daq.base.channels import COMMAND, PULLING, amount, label
from dogbone.daq.engine.fracture import FractureWatch
from dogbone.daq.engine.scans import Window, change
from dogbone.daq.procedure.weights import WEIGHT_TOLERANCE, wrong_weight
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import ROOM_C, Span
from dogbone.daq.spec.test import Test
from dogbone.drivers.interfaces import FEEDBACK, Abilities, Mode

_MOST_EXPANSION_PER_K = 25e-6  # above that of any structural alloy
_SERVO_LAG_S = 0.1
_JUMP_S = 0.005  # a slipping extensometer takes about this long
_SOFTEST_MPA, _STIFFEST_MPA = 60e3, 250e3
_USUAL_SPAN_MPA = 2000.0  # between the limits of a test that commands no force
_USUAL_SPAN_PEAKS = 10.0  # and of one that does, in its largest force
_NOISE = 0.05  # the least share of a load cell's span on which forces are judged, for its noise
_WEIGHT_SETTLES_S = 5.0
_RISE_K = 5.0  # well above a thermocouple's noise
_SATURATED = 0.995
_LEAST_FOLLOWING_ERROR = {"force": 0.03, "strain": 0.02, "displacement": 0.02}  # of the width
_MODES = {channel: mode for mode, channel in FEEDBACK.items()}
_WATCHED = ("time_s", *_MODES, *COMMAND.values(), "cycle", "mechanical_strain", PULLING)


@dataclass(frozen=True)
class Alarm:
    """Something that an interlock has seen. `of_frame` is true if the frame itself misbehaves."""

    name: str  # a key of `[interlocks.actions]`, "fracture", or "doubt" for a mere warning
    message: str
    of_frame: bool = False
    at_s: float = math.nan  # of the first scan that showed it, if that is known


class Guard:
    """Each alarm is given once, and again only after its cause has gone."""

    def __init__(self, test: Test, plan: Needs, abilities: Abilities) -> None:
        self._settings, self._plan, self._readable = test.interlocks, plan, abilities.channels
        self._given = test.limits.spans
        hottest = plan.hottest_C
        self.hottest_C = test.limits.temperature or (math.inf if hottest is None else hottest + 50)
        # Until it is at temperature, a specimen's strain is mostly thermal.
        self._thermal = 0.0 if hottest is None else _MOST_EXPANSION_PER_K * abs(hottest - ROOM_C)
        self._settled = hottest is None
        self._target_C: float | None = None
        self._banded, self._tolerance_K = False, math.inf
        self.cooling_off = False  # after a trip for it, a furnace may be above its limit as long as it cools
        self._ceilings_C: dict[str, float] = {}
        self.awaits_zero = False  # the strain still holds its expansion, even at temperature
        self.weight_kN: float | None = None  # the dead weight that must hang
        self._weight_right_s = math.nan
        self._window = Window(abilities.scan_rate_Hz, _SERVO_LAG_S)
        self._lag, self._jump = self._window.length, self._window.scans(_JUMP_S)
        self._strain_per_kN = 1000 / (test.area_mm2 or math.inf) / _SOFTEST_MPA
        self._gauge_mm = getattr(getattr(test, "specimen", None), "gauge_length", None) or 10.0
        most_kN = _STIFFEST_MPA * (test.area_mm2 or 100.0) / 1000
        # The most force that a unit of each mode's command can make.
        self.stiffness = {"force": 1.0, "strain": most_kN, "displacement": most_kN / self._gauge_mm}
        self._active: set[str] = set()
        self.spans: dict[str, Span] = {}
        self.rezero(0.0)
        # Limits may be far wider than the test, and a small specimen's whole force lie within their noise.
        peak_kN = max(map(abs, plan.spans["force"])) if list(plan.spans) == ["force"] else 0.0
        usual_kN = _USUAL_SPAN_PEAKS * peak_kN or _USUAL_SPAN_MPA * (test.area_mm2 or math.inf) / 1000
        low, high = self._readable.get("force_kN", (0.0, 0.0))
        noise_kN = _NOISE * (high - low) if math.isfinite(high - low) else 0.0
        self._force_width_kN = max(usual_kN, noise_kN)
        self.fracture = FractureWatch(plan, self._window, 0.02 * self.width("force_kN"), self.stiffness)

    def rezero(self, strain_zero: float) -> None:
        """A sensor at the end of its range can show no limit beyond it, so that end is a limit too."""
        self.spans = dict(self._given)
        self._window.forget()
        for channel in _MODES.keys() & self._readable.keys():
            zero = strain_zero if channel == "strain" else 0.0
            low, high = (end * _SATURATED - zero for end in self._readable[channel])
            given = self._given.get(channel, (-math.inf, math.inf))
            self.spans[channel] = (max(low, given[0]), min(high, given[1]))

    def expect(
        self, target_C: float | None = None, tolerance_K: float = math.inf, *, settled: bool = True
    ) -> None:
        """From now on the temperature must stay near this target or, given none, near the set-point.

        Beyond the tolerance it is warned of. Until it has settled it may be too cold, and the strain limits
        allow for expansion.
        """
        self._settled, self._banded, self._target_C, self._tolerance_K = settled, True, target_C, tolerance_K

    def settle(self) -> None:
        self._settled = True

    def expect_change(self) -> None:
        """The specimen is being heated or cooled."""
        self._settled, self._banded = self._plan.hottest_C is None, False
        if not self._settled:
            self.fracture.expect_expansion()

    def rearm(self) -> None:
        self._active.clear()

    def limits(self, channel: str) -> Span:
        """Return the limits that act now: those of the strain may be wider by its thermal expansion."""
        low, high = self.spans.get(channel, (-math.inf, math.inf))
        thermal = self._thermal if channel == "strain" and (self.awaits_zero or not self._settled) else 0.0
        return low - thermal, high + thermal

    def bears_nothing(self, readings: Mapping[str, float]) -> bool:
        """Whether the actuator is beyond where the specimen last bore tension, with no force."""
        watch = self.fracture
        return readings["displacement_mm"] > watch.borne_mm and abs(readings["force_kN"]) < watch.least_kN / 4

    def width(self, channel: str) -> float:
        """The scale on which an error is large or small: from limit to limit, if they fit the test."""
        low, high = self.spans.get(channel, (-math.inf, math.inf))
        return min(high - low, self._force_width_kN if channel == "force_kN" else math.inf)

    def once(self, key: str, wrong: bool) -> bool:
        """Whether this has just gone wrong."""
        if not wrong:
            self._active.discard(key)
        elif key not in self._active:
            self._active.add(key)
            return True
        return False

    def scans(
        self, block: Block, mode: Mode | None, steady_from_s: float, derived: Block | None = None
    ) -> list[Alarm]:
        """`block` has the frame's own channels and its commands; it has been in `mode` since that time."""
        rows = len(block["time_s"])
        recent = self._window.add(block | (derived or {}), _WATCHED)
        alarms = list(self._strain_jump(recent, mode))
        for channel, values in block.items():
            if channel in self.spans or channel.endswith("temperature_C"):
                alarms += self._limit(channel, float(np.fmin.reduce(values)), float(np.fmax.reduce(values)))
        if mode is not None:
            alarms += self._following(recent, rows, mode, steady_from_s)
        elif "force_kN" in block:
            alarms += self._weight(block)
        limit_mm = self.spans.get("displacement_mm", (0.0, math.inf))[1]
        broke = self.fracture.scans(recent, rows, mode, limit_mm)
        if self._plan.ends_in_fracture and any(a.name in ("strain", "displacement") for a in alarms):
            widths = {channel: self.width(channel) for channel in ("strain", "displacement_mm")}
            broke = broke or self.fracture.dropped(recent, widths)
        if self.once("fracture", broke is not None) and broke:
            alarms.insert(0, Alarm("fracture", broke.message, True, broke.at_s))  # it sets off the others
        return alarms

    def readings(self, readings: dict[str, float]) -> list[Alarm]:
        """Of a furnace or a meter."""
        return [alarm for channel, value in readings.items() for alarm in self._limit(channel, value, value)]

    def band(self, temperature_C: float, setpoint_C: float) -> Iterator[Alarm]:
        wanted = setpoint_C if self._target_C is None else self._target_C
        band = self._settings.temperature_band if self._banded else math.inf
        seen = f"the temperature was {temperature_C:.1f} °C"
        if self.once(
            "tolerance", self._settled and self._banded and abs(temperature_C - wanted) > self._tolerance_K
        ):
            yield Alarm("doubt", f"{seen}, outside {wanted:g} ± {self._tolerance_K:g} °C")
        for name, beyond in (("too_hot", temperature_C - wanted), ("too_cold", wanted - temperature_C)):
            if self.once(name, beyond > band and (self._settled or name == "too_hot")):
                yield Alarm(name, f"{seen}, more than {band:g} K from {wanted:.1f} °C")

    def _limit(self, channel: str, least: float, most: float) -> Iterator[Alarm]:
        low, high = self.limits(channel)
        name: str = _MODES.get(channel, "channels")
        if channel.endswith("temperature_C"):
            if self.once(f"{channel} broken", math.isnan(most)):
                yield Alarm("thermocouple", f"a thermocouple is broken: there is no {label(channel)}")
            ceiling_C = self._ceilings_C.get(channel, math.inf if self.cooling_off else -math.inf)
            self._ceilings_C[channel] = min(ceiling_C, most + _RISE_K)
            if self.once(f"{channel} too high", most > max(self.hottest_C, ceiling_C)):
                yield Alarm("temperature", _beyond(channel, most, self.hottest_C))
        elif channel in self.spans and self.once(f"{channel} missing", math.isnan(most)):
            yield Alarm("doubt", f"there is no reading of the {label(channel)}, so its limits do not act")
        if self.once(channel, least < low or most > high):
            seen, limit = (least, low) if least < low else (most, high)
            yield Alarm(name, _beyond(channel, seen, limit), of_frame=channel in _MODES)

    def _weight(self, block: Block) -> Iterator[Alarm]:
        """A dead weight is a command too. A knock against the lever is soon over."""
        time_s, force_kN = float(block["time_s"][-1]), float(block["force_kN"][-1])
        wanted_kN = self.weight_kN
        if wanted_kN is None or not abs(force_kN / wanted_kN - 1) > WEIGHT_TOLERANCE:
            self._weight_right_s = time_s
        if self.once("weight", time_s - self._weight_right_s > _WEIGHT_SETTLES_S) and wanted_kN:
            yield Alarm("following_error", wrong_weight(force_kN, wanted_kN), True)

    def _following(self, recent: Block, rows: int, mode: Mode, steady_from_s: float) -> Iterator[Alarm]:
        channel = FEEDBACK[mode]
        low, high = self._plan.spans.get(mode, (0.0, 0.0))
        scale = max(high - low, abs(high), abs(low))
        allowed = max(
            self._settings.following_error * scale, _LEAST_FOLLOWING_ERROR[mode] * self.width(channel)
        )
        command, feedback = recent[COMMAND[mode]], recent[channel]
        error = np.abs(feedback[-rows:] - command[-rows:])
        worst = -1
        if np.fmax.reduce(error) > allowed:
            for row in (np.flatnonzero(error > allowed) + len(command) - rows).tolist():
                first = max(0, row - self._lag)
                lately = command[first : row + 1]  # a servo may lag
                beyond = max(lately.min() - feedback[row], feedback[row] - lately.max())
                # A quick wave covers its whole range in that time, and with it a feedback that stands still.
                swing = np.ptp(lately[: len(lately) // 2 + 1])
                stalled = swing > allowed and np.ptp(feedback[first : row + 1]) < swing / 4
                if (beyond > allowed or stalled) and recent["time_s"][first] >= steady_from_s:
                    worst = row
                    break
        if self.once("following_error", worst >= 0):
            seen, asked = amount(channel, feedback[worst]), amount(channel, command[worst])
            yield Alarm(
                "following_error", f"following error: the {mode} was {seen} when {asked} was commanded", True
            )

    def _strain_jump(self, recent: Block, mode: Mode | None) -> Iterator[Alarm]:
        if "strain" not in recent or len(recent["strain"]) <= self._jump:
            return
        if mode != "strain" and "displacement_mm" not in recent:
            return  # nothing tells a slip from a specimen that gives way
        steps, allowed = np.abs(change(recent["strain"], self._jump)), self._settings.strain_jump
        jumps = np.empty(0, dtype=int)
        if np.fmax.reduce(steps) > allowed:
            if mode == "strain":
                explained = 2 * np.nan_to_num(
                    np.fmax.reduce(np.abs(change(recent[COMMAND[mode]], self._jump)))
                )
            else:
                force, travel = (
                    np.nan_to_num(np.abs(change(recent.get(name, 0 * recent["strain"]), self._jump)))
                    for name in ("force_kN", "displacement_mm")
                )
                # A specimen that yields or necks takes the actuator with it; an extensometer does not.
                usual = np.quantile(steps, 0.5, method="lower")  # of just two steps, not the jump
                explained = force * self._strain_per_kN + travel / self._gauge_mm + 3 * usual
            seen = self._window.unbroken(recent, self._jump) if mode == "strain" else True
            jumps = np.flatnonzero((steps - explained > allowed) & seen)
        if self.once("strain_jump", len(jumps) > 0):
            message = (
                f"the strain jumped by {amount('strain', steps[jumps].max())}: the extensometer has slipped"
            )
            yield Alarm("strain_jump", message, True, float(recent["time_s"][jumps[0] + 1]))


def _beyond(channel: str, seen: float, limit: float) -> str:
    return f"the {label(channel)} was {amount(channel, seen)}, beyond its limit of {amount(channel, limit)}"
