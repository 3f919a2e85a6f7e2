"""A furnace or induction heater, with the PID loop that every make of controller has."""

import math
from bisect import bisect_left, bisect_right
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from dogbone.simulators.clock import now
from dogbone.simulators.interfaces import ROOM_C, Array

_HISTORY_STEPS = 10_000
_SETTLED_K_S = 1e-6
_WANDER_PERIODS_S = (5_400.0, 86_400.0)  # the mains and the day


@dataclass(frozen=True)
class Heater:
    """How fast a furnace heats and cools.

    dT/dt = heating × power − (T − room) / time constant, with the tuning of its controller.
    """

    heating_K_s: float  # at full power, from cold
    still_s: float  # time constant of cooling in still air
    blown_s: float  # and with the cooling air on
    element_s: float  # lag of the heat behind the output
    thermocouple_s: float
    bandwidth_per_s: float
    derivative_s: float
    step_s: float  # the controller's sampling interval


RESISTANCE = Heater(1.0, 1800.0, 900.0, 15.0, 3.0, 0.08, 12.0, 1.0)
INDUCTION = Heater(20.0, 200.0, 50.0, 0.1, 0.4, 0.9, 0.3, 0.125)


@dataclass(slots=True)
class Zone:
    """One zone and its control loop. Change it only through `Furnace.loop`, which catches up first."""

    local_C: float = 0.0
    remote_C: float = 0.0
    remote: bool = False
    remote_until_s: float | None = None  # when the loop goes back to its local set-point
    rising_K_s: float = 0.0  # limits on the rate of the working set-point; 0 is none
    falling_K_s: float = 0.0
    manual: float | None = None  # the output in manual mode, from 0 to 1
    broken: bool = False
    stuck: bool = False
    welded: bool = False
    working_C: float = 0.0
    output: float = 0.0
    power: float = 0.0
    reset: float = 0.0
    true_C: float = ROOM_C
    sensed_C: float = ROOM_C
    slope_K_s: float = 0.0
    settings: dict[str, float] = field(default_factory=dict)  # whatever else its make of controller keeps

    @property
    def target_C(self) -> float:
        """The set-point that is selected: the remote or the local one."""
        return self.remote_C if self.remote else self.local_C

    @property
    def heats(self) -> bool:
        """True if the zone has power, or is set to have it."""
        if self.manual is not None:
            return self.welded or self.manual > 0
        return self.stuck or max(self.local_C, self.target_C, self.working_C) > ROOM_C + 5

    def steer(self, dt_s: float) -> float:
        """Moves the working set-point on, and returns it."""
        gap = self.target_C - self.working_C
        rate = self.rising_K_s if gap > 0 else self.falling_K_s
        if rate and abs(gap) > rate * dt_s:
            self.working_C += math.copysign(rate * dt_s, gap)
        else:
            self.working_C = self.target_C
        return self.working_C


class Furnace:
    """A simulated furnace with one or more zones.

    The specimen is in the first zone. Zones do not heat each other.

    The loops are sampled on a fixed grid, so the temperature does not depend on when it is looked at.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        heater: Heater = RESISTANCE,
        *,
        zones: int = 1,
        wander_K: float = 0.0,
        noise_K: float = 0.05,
    ) -> None:
        if zones < 1:
            raise ValueError(f"a furnace needs at least one zone, not {zones}")
        self.zones = zones
        self.eeprom_writes = 0  # by all of its controllers
        self._rng, self._heater, self._wander_K, self._noise_K = rng, heater, wander_K, noise_K
        self._phases: list[float] = rng.uniform(0, 2 * math.pi, 2).tolist()
        self._loops = [Zone() for _ in range(zones)]
        self._air = False
        self._time_s: float | None = None  # the end of the step under way
        self._times: list[list[float]] = []
        self._history: list[list[tuple[float, float]]] = []  # true and sensed, at those times

    def loop(self, zone: int = 0) -> Zone:
        """Simulate up to the present time, and return a zone's loop to read or change."""
        self._advance()
        return self._loops[zone]

    def specimen_C(self, times_s: Array) -> Array:
        self._advance()
        if not len(times_s):
            return np.empty(0)
        times = self._times[0]
        span = slice(max(0, bisect_right(times, times_s[0]) - 1), bisect_left(times, times_s[-1]) + 1)
        true_C: Array = np.interp(times_s, times[span], [true for true, _ in self._history[0][span]])
        if self._wander_K:
            true_C += self._wander(times_s, true_C)
        return true_C

    @property
    def temperature_C(self) -> float:
        """The specimen's true temperature now."""
        return self._present(0, 0)

    def thermocouple_C(self, zone: int = 0) -> float:
        """What the zone's thermocouple reads, late and noisy. NaN if it is broken."""
        sensed_C = self._present(zone, 1) + self._noise_K * self._rng.standard_normal()
        return math.nan if self._loops[zone].broken else sensed_C

    @property
    def heating(self) -> bool:
        """Whether any zone has power, or is set to have it: now, or once its remote set-point lapses."""
        self._advance()
        return any(loop.heats for loop in self._loops)

    def set_air(self, on: bool) -> None:
        """Switch the cooling air on or off."""
        self._advance()
        self._air = on

    def break_thermocouple(self, zone: int = 0, broken: bool = True) -> None:
        """Break or mend a zone's thermocouple. The loop's output goes to zero unless it is in manual."""
        self.loop(zone).broken = broken

    def run_away(self, zone: int = 0, *, welded: bool = False) -> None:
        """Make a zone overheat.

        The loop's automatic output sticks at full power, whatever the set-point.

        Manual mode still overrides it, unless the power switch itself is `welded`.
        """
        loop = self.loop(zone)
        loop.stuck, loop.welded = True, welded

    def state(self) -> dict[str, Any]:
        self._advance()
        return {
            "time_s": self._time_s,
            "loops": [asdict(loop) for loop in self._loops],
            "air": self._air,
            "phases": self._phases,
            "eeprom_writes": self.eeprom_writes,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go back to a saved state, and let the furnace run on by itself from then until now."""
        self._loops = [Zone(**deepcopy(loop)) for loop in state["loops"]]
        self._air, self._phases = state["air"], state["phases"]
        self.eeprom_writes = state["eeprom_writes"]
        self._begin(state["time_s"])

    def _begin(self, time_s: float) -> float:
        self._time_s = time_s
        self._times = [[time_s] for _ in self._loops]
        self._history = [[(loop.true_C, loop.sensed_C)] for loop in self._loops]
        return time_s

    def _present(self, zone: int, column: int) -> float:
        time_s = self._advance()
        times, history = self._times[zone], self._history[zone]
        value = history[-1][column]
        if len(times) > 1 and time_s < times[-1]:
            value += (history[-2][column] - value) * (times[-1] - time_s) / (times[-1] - times[-2])
        return value + float(self._wander(time_s, value)) if self._wander_K else value

    def _wander(self, time_s: Any, temperature_C: Any) -> Any:
        """The thermocouple sees it, but the loop does not take it out. A cold furnace has none."""
        fast, slow = (
            np.sin(time_s * (2 * math.pi / period) + phase)
            for period, phase in zip(_WANDER_PERIODS_S, self._phases, strict=True)
        )
        return self._wander_K / 2 * (fast + slow) * np.minimum((temperature_C - ROOM_C) / 200, 1.0)

    def _advance(self) -> float:
        time_s = now()
        start_s = self._begin(time_s) if self._time_s is None else self._time_s
        if time_s > start_s:
            step_s = self._heater.step_s
            steps = math.ceil((time_s - start_s) / step_s)
            self._time_s = start_s + steps * step_s
            for zone, loop in enumerate(self._loops):
                done = 0
                if loop.remote and loop.remote_until_s is not None and loop.remote_until_s < time_s:
                    done = min(steps, max(0, math.ceil((loop.remote_until_s - start_s) / step_s)))
                    self._integrate(zone, start_s, done)
                    loop.remote = False
                self._integrate(zone, start_s + done * step_s, steps - done)
        return time_s

    def _integrate(self, zone: int, time_s: float, steps: int) -> None:
        heater, loop, times, history = self._heater, self._loops[zone], self._times[zone], self._history[zone]
        dt, heating = heater.step_s, heater.heating_K_s
        end_s = time_s + steps * dt
        loss = 1 / (heater.blown_s if self._air else heater.still_s)
        air = (loss - 1 / heater.still_s) / heating  # fed forward, so that switching it makes no bump
        element, sensor = -math.expm1(-dt / heater.element_s), dt / heater.thermocouple_s
        sensor /= 1 + sensor / 2
        gain, target_C = heater.bandwidth_per_s / heating, loop.target_C
        fixed = loop.manual
        if fixed is None and (loop.stuck or loop.broken):
            fixed = float(loop.stuck)
        true, sensed, slope, power = loop.true_C, loop.sensed_C, loop.slope_K_s, loop.power
        for _ in range(steps):
            working = target_C if loop.working_C == target_C else loop.steer(dt)
            forward = air * (sensed - ROOM_C)
            output = gain * (working - sensed - heater.derivative_s * slope) + loop.reset + forward
            output = fixed if fixed is not None else 0.0 if output < 0 else 1.0 if output > 1 else output
            loop.output = output
            # Integral action as a lag on the real output, which cannot wind up.
            loop.reset += (output - forward - loop.reset) * dt / heater.still_s
            surge = (1.0 if loop.welded else output) - power
            power += surge * element
            rate = heating * power - loss * (true - ROOM_C)
            slope = (true + rate * dt / 2 - sensed) * sensor / dt
            true += rate * dt
            sensed += slope * dt
            time_s += dt
            times.append(time_s)
            history.append((true, sensed))
            if working == target_C and abs(rate) + abs(slope) + abs(surge) < _SETTLED_K_S:
                if time_s < end_s:
                    times.append(end_s)
                    history.append((true, sensed))
                break
        loop.true_C, loop.sensed_C, loop.slope_K_s, loop.power = true, sensed, slope, power
        if len(times) > 2 * _HISTORY_STEPS:
            del times[:-_HISTORY_STEPS], history[:-_HISTORY_STEPS]
