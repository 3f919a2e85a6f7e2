"""Whether the specimen has broken, judged from every scan and from what was commanded."""

import math
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from dogbone.analysis.blocks import Block
from dogbone.daq.base.channels import COMMAND, PULLING, amount, label
from dogbone.daq.engine.scans import Window, change
from dogbone.daq.spec.needs import Needs
from dogbone.drivers.interfaces import Mode

_JUMP_S = 0.005
_BREAK_S = 0.05  # force is lost quicker than this at fracture, and slower when the oil pressure goes
_PARTED_MM = 0.05  # well above the noise of an actuator's transducer
_FAR_MM = 1.0  # and above what heating adds to a load train that has slack
_DROPPED_MM = 3.0  # beyond where a steady load was borne at temperature: no runaway furnace adds so much
_LEAST_FREE_STRAIN = 5e-4
_NOWHERE = (math.inf, -math.inf)


@dataclass(frozen=True)
class Fracture:
    """How a break was seen, and the time of the scan that showed it."""

    message: str
    at_s: float


class FractureWatch:
    """A force above `least_kN` is one that the specimen bears."""

    def __init__(self, plan: Needs, window: Window, least_kN: float, stiffness: dict[str, float]) -> None:
        self.least_kN = least_kN
        self.borne_mm = math.nan  # the furthest that the actuator went in the last stretch of tension
        self._margin_mm = _FAR_MM  # beyond that, only a broken specimen bears nothing
        self._plan, self._window, self._stiffness = plan, window, stiffness
        self._bearing = False
        self._peak_kN = self._rise = 0.0  # of that stretch: its highest force, and the strain that made it
        self._slack_strain = math.nan  # where the force last rose through zero
        self._free = _NOWHERE  # the least and the most strain since the force was last felt

    def scans(self, recent: Block, rows: int, mode: Mode | None, limit_mm: float) -> Fracture | None:
        """The last `rows` of `recent` are new."""
        if "force_kN" not in recent:
            return None
        found = [self._snapped(recent, rows, mode), self._gives_way(recent, rows, mode, limit_mm)]
        return min(filter(None, found), key=lambda one: one.at_s, default=None)

    @property
    def remembered(self) -> list[float | None]:
        """What a resume needs, to find a break that nobody saw."""
        return [
            value if math.isfinite(value) else None for value in (self.borne_mm, self._peak_kN, self._rise)
        ]

    def remember(self, values: list[float | None]) -> None:
        self.borne_mm, self._peak_kN, self._rise = (math.nan if value is None else value for value in values)

    def expect_expansion(self) -> None:
        self._margin_mm = _FAR_MM

    def dropped(self, recent: Block, widths: dict[str, float]) -> Fracture | None:
        """Under a dead weight there may be no force to lose: the load train drops through its limit."""
        for channel in sorted(recent.keys() & widths.keys()):
            for row in np.flatnonzero(np.diff(recent[channel]) > 0.1 * widths[channel]) + 1:
                if "force_kN" not in recent or not recent["force_kN"][-1] > self.least_kN:
                    message = f"the specimen broke: its {label(channel)} leapt past the limit"
                    return Fracture(message, float(recent["time_s"][row]))
        return None

    def _snapped(self, recent: Block, rows: int, mode: Mode | None) -> Fracture | None:
        """The force is lost all at once: unasked, or with the actuator beyond where it was under load.

        A quick cycle loses its force as suddenly, and may move the actuator by less than its noise.
        """
        force, travel, least_kN = recent["force_kN"], recent.get("displacement_mm"), self.least_kN
        least_kN = max(least_kN, 0.1 * self._peak_kN)  # the last of an unloading may go in one step
        highest_kN = force.max()
        if travel is None or not (highest_kN > least_kN and force.min() < 0.1 * highest_kN):
            return None
        parted = travel > np.fmax.accumulate(np.where(force > least_kN, travel, -math.inf)) + _PARTED_MM
        eased_kN = np.full(len(force), math.inf)
        if mode is not None:
            command = recent[COMMAND[mode]]
            eased_kN = np.fmax.accumulate(np.fmax.accumulate(command) - command) * self._stiffness[mode]
        broke_kN, at_s = 0.0, math.inf
        for scans in {1, self._window.scans(_JUMP_S), self._window.scans(_BREAK_S)}:
            before, after = force[:-scans], force[scans:]
            lost = (np.abs(after) < 0.1 * before) & (before > least_kN)
            lost[:-rows] = False  # those were judged when more of their past was known
            if lost.any():
                # When the oil pressure goes, the specimen pulls the actuator back.
                unasked = (eased_kN[scans:] < before / 2) & (change(travel, scans) >= 0)
                lost &= (unasked | parted[scans:]) & self._window.unbroken(recent, scans)
                broke_kN = before[lost].max(initial=broke_kN)
                at_s = recent["time_s"][scans:][lost].min(initial=at_s)
        return Fracture(f"the specimen broke at {amount('force_kN', broke_kN)}", at_s) if broke_kN else None

    def _gives_way(self, recent: Block, rows: int, mode: Mode | None, limit_mm: float) -> Fracture | None:
        """It is stretched, and bears nothing: it broke under little force, or between two scans.

        A plain loop over rows: with the few scans that come at a time, it is quicker than whole arrays.
        """
        strained = "mechanical_strain" if self._plan.cycles_temperature else "strain"
        names = ("time_s", "force_kN", "displacement_mm", strained, COMMAND["force"], "cycle", PULLING)
        columns = (recent[n][-rows:].tolist() if n in recent else repeat(math.nan) for n in names)
        least_kN, found_s = self.least_kN, math.nan
        for time_s, force, travel, strain, asked_kN, cycle, pulling in zip(*columns, strict=False):
            if force > least_kN:
                if not self._bearing:
                    self._bearing, self._peak_kN, self.borne_mm = True, 0.0, travel
                if force > self._peak_kN:
                    self._peak_kN, self._rise = force, strain - self._slack_strain
                self.borne_mm, self._margin_mm = max(travel, self.borne_mm), _PARTED_MM
                self._free = _NOWHERE
                continue
            band_kN = max(0.05 * self._peak_kN, least_kN / 4)
            if force < band_kN:
                self._bearing, self._slack_strain = False, strain
            if not abs(force) < band_kN:
                self._free = _NOWHERE
                continue
            beyond_mm = travel - self.borne_mm
            gone = (
                travel >= limit_mm and beyond_mm > min(_FAR_MM, (limit_mm - self.borne_mm) / 2) > _PARTED_MM
            )
            gone = gone or (self._plan.steady_load and beyond_mm > _DROPPED_MM)
            if (mode == "force" and (asked_kN > 4 * band_kN or cycle > 0)) or pulling == 1:
                gone = gone or beyond_mm > self._margin_mm
            if mode == "strain" and cycle > 0 and self._peak_kN:
                self._free = low, high = min(self._free[0], strain), max(self._free[1], strain)
                whole = 2 * band_kN * self._rise / self._peak_kN  # about what a whole specimen gives
                gone = gone or (whole > 0 and high - low > max(3 * whole, _LEAST_FREE_STRAIN))
            else:
                self._free = _NOWHERE
            if gone and math.isnan(found_s):
                found_s = time_s
        return None if math.isnan(found_s) else Fracture("the specimen broke: it bears no tension", found_s)
