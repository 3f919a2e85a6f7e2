"""Keeps temperature and strain on one clock, and takes the thermal strain out of the readings.

The frame's moves set the time, since they run on its hardware clock. The furnace is led so that the
specimen's temperature arrives with them.
"""

import asyncio
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from dogbone.analysis.blocks import Array, Block
from dogbone.analysis.thermal import ThermalStrain
from dogbone.analysis.tmf import STRAIN_COMMAND, TEMPERATURE_COMMAND
from dogbone.daq.kinds.tmf.programme import Programme
from dogbone.daq.kinds.tmf.sections import TemperatureCycle, modulus_at
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.spec.legs import Leg
from dogbone.drivers.errors import InstrumentError

AIR = "cooling"  # the frame's digital output

# In place of a cycle's number, so that the scans show when these moves began. They are not stored.
_LEAD_IN = -1.0
_UNCOUNTED = -2.0

_INSTANT_S = 1e-3
_PATIENCE_S = 5.0


@dataclass(frozen=True)
class Lead:
    """What is done to a command so that a loop's output is as wanted."""

    offset: float = 0.0
    gain: float = 1.0
    time_s: float = 0.0


@dataclass(frozen=True)
class FreeExpansion:
    """What the thermal cycles gave. The two arrays belong to the programme's points."""

    thermal: ThermalStrain
    temperature_C: Array
    strain: Array

    def as_json(self) -> list[list[float]]:
        fit = self.thermal
        return [
            a.tolist() for a in (fit.temperature_C, fit.heating, fit.cooling, self.temperature_C, self.strain)
        ]

    @staticmethod
    def from_json(kept: list[list[float]]) -> "FreeExpansion":
        *fit, temperature_C, strain = map(np.array, kept)
        return FreeExpansion(ThermalStrain(*fit), temperature_C, strain)


@dataclass
class Measured(Progress):
    """What the preparing steps have found out about specimen, furnace and servo."""

    moduli: list[tuple[float, float]] = field(default_factory=list)  # temperatures, with the modulus at each
    free_expansion: list[list[float]] | None = None
    heater_lead: tuple[float, ...] = ()
    servo_lead: tuple[float, ...] = ()


class Conductor:
    def __init__(
        self, context: Context, programme: Programme, cycle: TemperatureCycle, *, by_time: bool
    ) -> None:
        if context.furnace is None:
            raise Refusal("this test needs a furnace, and the rig has none")
        self.context, self.programme, self.cycle, self.furnace = context, programme, cycle, context.furnace
        self.measured = measured = context.progress(Measured, shared=True)
        self.free = FreeExpansion.from_json(measured.free_expansion) if measured.free_expansion else None
        self.heater = Lead(*measured.heater_lead)  # about the mean temperature
        self.servo = Lead(*measured.servo_lead)
        # A polled reading is laid on the scans until the next comes, so it is this old on average.
        self.stale_s = 0.0 if "temperature_C" in context.abilities.channels else context.furnace.poll_s / 2
        self._by_time = by_time
        self._scan_s = 1 / context.abilities.scan_rate_Hz
        self._air: bool | None = None
        self._origin_s = math.nan  # of the programme under way, were there no pauses
        self._end_s = math.inf  # on the programme's clock, as are all times below
        self._size = math.nan
        self._marks: dict[float, float] = {}  # when the moves that carry each number begin
        self._last_scan_s = math.nan
        self._off_course_K = 0.0
        self._paused_s = context.paused_s
        self._retimed = asyncio.Event()  # the furnace's ramp is out of date
        context.derive(self._derive)

    def clock(self, time_s: Array) -> Array:
        """The time since the programme began. NaN while none is under way."""
        return time_s - self._origin_s - self.context.paused_s

    @property
    def now_s(self) -> float:
        return self.context.now() - self._origin_s - self.context.paused_s

    async def blow(self, cooling: bool | None) -> None:
        """Sets the air for cooling or for heating. None is for a steady temperature, between programmes."""
        on = cooling is not None and {"cooling": cooling, "always": True, "off": False}[self.cycle.air]
        if on != self._air and AIR in self.context.abilities.outputs:
            await self.context.set_output(AIR, on)
            self._air = on

    @contextmanager
    def cycling_temperature(self) -> Iterator[None]:
        """Without end, while the frame keeps zero force."""
        with self._playing(math.inf, math.nan):
            self._origin_s = self.context.now() - self.context.paused_s + self.heater.time_s + 1
            self._retimed.set()
            yield

    def retune(self, heater: Lead) -> None:
        self.heater = heater
        self._retimed.set()

    def total_strain(self, size: float) -> Array:
        """At the programme's points, for this mechanical range and with the temperature on course."""
        assert self.free is not None
        thermal = (
            self.free.strain
            if self._by_time
            else self.free.thermal(self.free.temperature_C, self._heading(self.programme.time_s))
        )
        return size * self.programme.strain + thermal

    def command(self, strain: float) -> float:
        return self.servo.offset + self.servo.gain * strain

    async def play(self, size: float, first: int | None, cycles: float) -> None:
        """Runs cycles of this mechanical range in strain control, numbered from `first`, or not at all."""
        context, programme, free = self.context, self.programme, self.free
        assert free is not None
        on_course, headings = self.total_strain(size).tolist(), self._heading(self.programme.time_s)
        steps_s = np.diff(programme.time_s).tolist()
        store_s = programme.ramps_s / context.spec.acquisition.points_per_cycle
        # How far the thermal strain moves for each kelvin off course.
        slopes = (
            (free.thermal(free.temperature_C + 5, headings) - free.thermal(free.temperature_C - 5, headings))
            / 10
        ).tolist()

        def legs() -> Iterator[Leg]:
            lead_in_s = context.abilities.lead_s + self.heater.time_s + 1
            self._marks[_LEAD_IN] = -lead_in_s
            yield Leg(self.command(on_course[0]), lead_in_s, cycle=_LEAD_IN)
            for done in count():
                if done >= cycles:
                    return
                number = _UNCOUNTED if first is None else first + done
                self._marks[number] = done * programme.period_s
                for strain, slope, step_s in zip(on_course[1:], slopes[1:], steps_s, strict=True):
                    target = self.command(strain + slope * self._off_course_K)
                    yield Leg(target, step_s, cycle=number, store_s=max(store_s, step_s / 10))

        with self._playing(cycles * programme.period_s, size):
            await context.frame.follow(legs())

    def _heading(self, time_s: Array) -> Array:
        """+1 heating, -1 cooling and 0 at rest. The programme tells of a turn before a reading can."""
        assert self.free is not None
        # Hysteresis is mostly the thermocouple's lag, which builds up and dies away over twice its length.
        turn_s = max(self.free.thermal.hysteresis * self.programme.ramps_s / 2, self._scan_s)
        change_K = self._wanted_C(time_s) - self._wanted_C(time_s - turn_s)
        return np.clip(np.nan_to_num(change_K) / (turn_s * self.programme.rate_K_s), -1.0, 1.0)

    @contextmanager
    def _playing(self, end_s: float, size: float) -> Iterator[None]:
        self._end_s, self._size, self._off_course_K = end_s, size, 0.0
        self._retimed.clear()
        heating = self.context.spawn(self._lead_the_furnace())
        try:
            yield
        finally:
            heating.cancel()
            self._origin_s, self._end_s, self._marks = math.nan, math.inf, {}

    def _wanted_C(self, time_s: Array) -> Array:
        return self.programme.along(self.programme.temperature_C, np.clip(time_s, 0.0, self._end_s))

    def _setpoint_C(self, time_s: float) -> float:
        """A set-point that is merely early rounds off each peak, so half of the lead is overshoot."""
        context, lead, mean_C = self.context, self.heater, self.cycle.mean_C
        now_C, soon_C = self._wanted_C(np.array([time_s, time_s + lead.time_s / 2])).tolist()
        setpoint_C = mean_C + lead.offset + lead.gain * (2 * soon_C - now_C - mean_C)
        return float(min(setpoint_C + context.specimen.furnace_offset_K, context.interlocks.hottest_C))

    async def _lead_the_furnace(self) -> None:
        """Gives the furnace one ramp for each straight piece of its set-point."""
        period_s, corners_s = self.programme.period_s, self.programme.corners_s
        await self._retimed.wait()
        time_s = self.now_s
        while time_s < self._end_s:
            if self._retimed.is_set():
                self._retimed.clear()
                time_s = self.now_s
                await self.furnace.ramp(self._setpoint_C(time_s), None)
            half_s = self.heater.time_s / 2
            ahead_s = np.concatenate((corners_s, corners_s - half_s, corners_s + period_s - half_s))
            ahead_s += max(time_s + _INSTANT_S, 0.0) // period_s * period_s
            until_s = float(ahead_s[ahead_s > time_s + _INSTANT_S].min())
            target_C = self._setpoint_C(until_s)
            rate_K_s = abs(target_C - self._setpoint_C(time_s)) / max(until_s - self.now_s, _INSTANT_S)
            await self.blow(bool(np.diff(self._wanted_C(np.array([time_s, until_s]) + half_s))[0] < -1e-9))
            await self.furnace.ramp(target_C, rate_K_s if rate_K_s > 1e-9 else None)
            with suppress(TimeoutError):
                async with asyncio.timeout(until_s - self.now_s):
                    await self._retimed.wait()
            time_s = until_s

    def _derive(self, block: Block) -> Block:
        times, numbers = block["time_s"], block["cycle"]
        if self._marks:
            self._keep_time(times, numbers)
        if self._paused_s != self.context.paused_s and not math.isnan(self._origin_s):
            self._retimed.set()
        self._last_scan_s, self._paused_s = times[-1], self.context.paused_s
        temperature_C, time_s = block["temperature_C"], self.clock(times)
        derived = {
            "cycle": np.where(numbers < 0, np.nan, numbers),
            TEMPERATURE_COMMAND: self._wanted_C(time_s - self.stale_s),
        }
        if self.free is None:
            return derived
        if not self._by_time and time_s[0] > 0:
            off_K = float(np.mean(temperature_C - self.programme.along(self.free.temperature_C, time_s)))
            if not math.isnan(off_K):
                share = min(1.0, len(times) * self._scan_s / (self.programme.ramps_s / 30))
                self._off_course_K += share * (off_K - self._off_course_K)
        return derived | {
            "mechanical_strain": block["strain"] - self.free.thermal(temperature_C, self._heading(time_s)),
            STRAIN_COMMAND: self._size
            * self.programme.along(self.programme.strain, np.clip(time_s, 0.0, self._end_s)),
            "modulus_MPa": modulus_at(self.measured.moduli, temperature_C),
        }

    def _keep_time(self, times: Array, numbers: Array) -> None:
        """Sets the clock by the first scan of each cycle, unless it agrees already or scans were lost."""
        for number in [number for number in self._marks if (numbers == number).any()]:
            row = int(np.argmax(numbers == number))
            began_s = self._marks.pop(number)
            origin_s = times[row] - self._scan_s - began_s + self.servo.time_s - self.context.paused_s
            exact = times[row] - (times[row - 1] if row else self._last_scan_s) < 1.5 * self._scan_s
            if math.isnan(self._origin_s) or (exact and abs(origin_s - self._origin_s) > self._scan_s):
                self._origin_s = float(origin_s)
                self._retimed.set()


class Standstill:
    """At every stop, holds the temperature while the specimen is unloaded, and shuts off the air."""

    def __init__(self) -> None:
        self._context: Context | None = None

    async def work(self, context: Context) -> None:
        self._context = context

    async def make_safe(self) -> None:
        if (context := self._context) is None:
            return
        setpoint_C = context.readings.get("setpoint_C", math.nan)
        cycling = not math.isnan(setpoint_C + context.readings.get(TEMPERATURE_COMMAND, math.nan))
        if cycling and context.furnace is not None:
            with suppress(InstrumentError, TimeoutError):  # the stop path reports a furnace out of reach
                async with asyncio.timeout(_PATIENCE_S):
                    await context.furnace.ramp(setpoint_C, None)
        if AIR in context.abilities.outputs:
            await context.set_output(AIR, False)
