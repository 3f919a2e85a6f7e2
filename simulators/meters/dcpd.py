"""The circuit of a potential-drop measurement: supply, reversing relay, specimen and two pairs of probes."""

import math
from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from dogbone.simulators.clock import now
from dogbone.simulators.cracked import CrackedSpecimen
from dogbone.simulators.interfaces import ROOM_C

_LEADS_OHM = 0.15
_SETTLING_S = 0.03  # the time constant of eddy currents in the specimen
_EMF_PERIODS_S = (3 * 3600.0, 24 * 3600.0)  # the room's air conditioning, and the day


def resistivity_ohm_m(temperature_C: float) -> float:
    """Return an electrical resistivity that is typical of a low-alloy steel."""
    return 0.22e-6 + 0.95e-9 * (temperature_C - ROOM_C)


class Circuit:
    """The current through a cracked specimen, and the potentials that it causes.

    Probe 1 spans the crack, and probe 2, the reference, an equal length of sound metal.

    Each has a thermal EMF that drifts within `emf_V` of zero. `noise_V` is that of a one-cycle reading.
    """

    def __init__(
        self,
        specimen: CrackedSpecimen,
        probe_spacing_mm: float,
        rng: Generator,
        *,
        emf_V: float = 10e-6,
        noise_V: float = 0.2e-6,
        curve: Callable[[float], float] | None = None,
    ) -> None:
        """`curve` gives the potential's shape against crack length, for leads that are not Johnson's."""
        self.gain = 1.0  # how the place of the current leads scales the potential
        self.lead_off_until_s = -math.inf
        self._specimen, self._spacing_mm, self._rng = specimen, probe_spacing_mm, rng
        self._emf_V, self._noise_V, self._curve = emf_V, noise_V, curve or self._johnson
        self._phases = rng.uniform(0, 2 * math.pi, (2, len(_EMF_PERIODS_S))).tolist()
        self._wanted_A = self._limit_V = 0.0
        self._reversed = False
        self._before_A, self._changed_s = 0.0, -math.inf

    @property
    def supplied_A(self) -> float:
        """The current that flows, which is none once the specimen has broken."""
        return 0.0 if self._specimen.broken else min(self._wanted_A, self._limit_V / _LEADS_OHM)

    @property
    def supplied_V(self) -> float:
        """The voltage at the supply's terminals."""
        return self._limit_V if self._specimen.broken else self.supplied_A * _LEADS_OHM

    def supply(self, current_A: float, limit_V: float) -> None:
        """Set the supply's current and its voltage limit."""
        self._change()
        self._wanted_A, self._limit_V = current_A, limit_V

    def reverse(self, on: bool) -> None:
        """Switch the relay that reverses the current."""
        if on != self._reversed:
            self._change()
            self._reversed = on

    def ohms(self, probe: int, temperature_C: float) -> float:
        """Return the specimen's resistance between a pair of probes."""
        outline = self._specimen.outline
        sheet = resistivity_ohm_m(temperature_C) / (outline.thickness_mm / 1000)
        if probe == 2:
            return sheet * self._spacing_mm / outline.width_mm
        return self.gain * sheet * 4 / (math.pi * outline.tips) * self._curve(self._specimen.crack_mm)

    def volts(self, probe: int, line_cycles: float = 1.0) -> float:
        """Return one reading of a pair of probes, with thermal EMF and noise."""
        time_s = now()
        if probe == 1 and time_s < self.lead_off_until_s:
            return 3e-3 + 2e-3 * self._rng.standard_normal()  # an open input floats
        drifts = zip(_EMF_PERIODS_S, self._phases[probe - 1], strict=True)
        emf_V = (
            self._emf_V / 2 * sum(math.sin(math.tau * time_s / period + phase) for period, phase in drifts)
        )
        noise_V = self._noise_V / math.sqrt(line_cycles) * self._rng.standard_normal()
        return self._flowing_A() * self.ohms(probe, self._specimen.temperature_C) + emf_V + noise_V

    def state(self) -> dict[str, Any]:
        return {"phases": self._phases, "gain": self.gain}

    def restore(self, state: dict[str, Any]) -> None:
        self._phases, self.gain = state["phases"], state["gain"]

    def _change(self) -> None:
        self._before_A, self._changed_s = self._flowing_A(), now()

    def _flowing_A(self) -> float:
        final_A = -self.supplied_A if self._reversed else self.supplied_A
        return final_A + (self._before_A - final_A) * math.exp((self._changed_s - now()) / _SETTLING_S)

    def _johnson(self, crack_mm: float) -> float:
        k = math.pi / (2 * self._specimen.outline.reach_mm)
        return math.acosh(math.cosh(k * self._spacing_mm / 2) / math.cos(k * crack_mm))
