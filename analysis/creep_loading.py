"""When a creep specimen was loaded, for how long it has borne its load, and whether it has broken."""

import math
from typing import Literal, NamedTuple

_FULL, _STILL_ON, _GONE = 0.99, 0.9, 0.1  # shares of the test force
_SETTLE_S = 60.0
_COOLED_K = 25.0
_BLIND_S = 60.0
_LEAST_KN = 0.002
_BEGUN, _ARRIVED = 0.6, 0.98  # a check of the modulus stays below the first
_LONGEST_WAIT_S = 300.0  # at full force, until it is marked as on


class Reading(NamedTuple):
    """NaN for what is not measured. `mark` is 1 while dogbone knows the load to be on, and 0 while off.

    `broken` is 1 once dogbone has seen the specimen break, and 0 if it has borne force since.
    """

    time_s: float
    strain: float
    force_kN: float
    displacement_mm: float
    temperature_C: float
    mark: float
    broken: float = math.nan


State = Literal["off", "loaded", "on", "ruptured"]


class CreepLoading:
    """The load is on once it is marked so, or else once the force has stopped rising, or else from the start.

    Time counts while the force is within a tenth of that, and the specimen has not cooled by 25 K.
    """

    def __init__(self, force_kN: float | None = None) -> None:
        self.origin: Reading | None = None  # at the end of loading
        self.elapsed_s = 0.0
        self.interrupted = False  # the specimen crept before the end of its loading
        self.unseen_s = 0.0  # the gap in the readings in which it broke
        self.stopped = False  # it has run out, so the time that its stop takes does not count
        self._felt_s = math.nan  # when the temperature was last known
        self._begun, self._arrived_s = False, math.nan
        self._wanted_kN = force_kN
        self._mark = math.nan
        self._last: Reading | None = None  # under load, unless the load has come off since
        self._on = False
        self._longest_s = 0.0  # between two readings
        self._count = 0

    @property
    def marked(self) -> bool:
        return not math.isnan(self._mark)

    @property
    def settled(self) -> bool:
        """Whether the end of loading is known for good. An unknown force may yet turn out a preload."""
        if self.origin is None or self.marked:
            return self.origin is not None
        return (bool(self._wanted_kN) or math.isnan(self.origin.force_kN)) and self.elapsed_s > _SETTLE_S

    def read(self, now: Reading) -> State:
        """`loaded` begins the test afresh."""
        if not math.isnan(now.mark):
            if not self.marked and not self.settled:
                self.origin = self._last = None
            self._mark = now.mark
        if self.origin is None and self.marked and self._wanted_kN:
            self._follow_loading(now.time_s, now.force_kN / self._wanted_kN)
        if not self.settled and now.broken != 1 and self._ends_loading(now):
            self.origin, self._last, self._on, self.elapsed_s, self._count = now, now, True, 0.0, 0
            return "loaded"
        origin, last = self.origin, self._last
        if origin is None:
            return "ruptured" if now.broken == 1 else "off"
        step_s = 0.0 if last is None else max(now.time_s - last.time_s, 0.0)
        # A load that dogbone takes off, or has not been watching, tells nothing of the specimen.
        meant = now.mark == 1 or not self.marked
        if now.broken == 1 or (meant and last is not None and self._broke(origin, last, now, step_s)):
            if self._on and self.marked and step_s > _SETTLE_S + 2 * self._longest_s:
                self.unseen_s = step_s
            elif self._on or not self.marked:
                self.elapsed_s += step_s
            self._on = False
            return "ruptured"
        off = (
            now.force_kN < _STILL_ON * origin.force_kN or now.temperature_C < origin.temperature_C - _COOLED_K
        )
        if not math.isnan(now.temperature_C):
            self._felt_s = now.time_s
        off |= self.marked and now.time_s - self._felt_s > _BLIND_S  # a broken thermocouple cuts the heat
        if self._mark == 0 and not (off or self.stopped) and now.force_kN > _ARRIVED * origin.force_kN:
            self.elapsed_s += step_s if self._on else 0.0  # the load cell says that it is still on
            self._last, self._on = now, True
            return "off"
        if off or self._mark == 0:
            self._on = False
            self._last = None if now.force_kN < _GONE * origin.force_kN else last
            return "off"
        if self._on:
            self.elapsed_s += step_s
            self._longest_s = max(self._longest_s, step_s)
        self._last, self._on, self._count = now, True, self._count + 1
        return "off" if math.isnan(now.strain) else "on"

    def _follow_loading(self, time_s: float, share: float) -> None:
        if share < _BEGUN / 2:
            self.interrupted |= self._begun
            self._arrived_s = math.nan
        self._begun |= share > _BEGUN
        if share > _ARRIVED and math.isnan(self._arrived_s):
            self._arrived_s = time_s
        self.interrupted |= time_s - self._arrived_s > _LONGEST_WAIT_S

    def _ends_loading(self, now: Reading) -> bool:
        if math.isnan(now.strain) or self._mark == 0:
            return False
        if self.origin is None:
            return self._mark == 1 or not now.force_kN < max(_STILL_ON * (self._wanted_kN or 0), _LEAST_KN)
        # Later on only a much higher force is a new loading; a slightly higher one is noise.
        return now.force_kN > self.origin.force_kN * (1 / _FULL if self.elapsed_s <= _SETTLE_S else 1.5)

    def _broke(self, origin: Reading, last: Reading, now: Reading, step_s: float) -> bool:
        if self._count < 5 or step_s > 10 * self._longest_s:
            return False
        crept = last.strain - origin.strain
        if now.force_kN < _GONE * origin.force_kN:
            # Unloading takes the ends back; rupture does not.
            travel = now.displacement_mm - last.displacement_mm
            return crept > 5e-4 and (now.strain - last.strain if math.isnan(travel) else travel) >= 0
        leap = abs(now.strain - last.strain)
        return (
            math.isnan(now.force_kN)
            and self._on
            and leap > 0.01
            and leap * self.elapsed_s > 200 * crept * step_s
        )
