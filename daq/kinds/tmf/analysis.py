"""The analysis of a TMF test: that of any fatigue test, on mechanical strain, with the tolerances judged."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from dogbone.analysis.blocks import Array, Block, length
from dogbone.analysis.cycles import CycleSamples
from dogbone.analysis.loops import LoopMeter
from dogbone.analysis.thermal import Heading, ThermalStrain
from dogbone.analysis.tmf import TEMPERATURE_COMMAND, Nominal, tracking
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis, FatigueStop
from dogbone.daq.spec.findings import Findings, timed_event


@dataclass(frozen=True)
class Tolerance:
    column: str
    most: float
    words: str  # with a field for the error, and one for the tolerance


class Separator:
    """Adds `mechanical_strain` and `modulus_MPa` to samples, where the test file gives what they need.

    A run stores both, from its own measurements. Blocks must come in order.
    """

    def __init__(
        self, thermal: ThermalStrain | None, zero_C: float | None, modulus: Callable[[Array], Array] | None
    ) -> None:
        self._thermal, self._modulus, self._heading = thermal, modulus, Heading()
        self._from_zero = thermal.zeroed_at(zero_C) if thermal and zero_C is not None else thermal

    def __call__(self, block: Block) -> Block:
        if "temperature_C" not in block:
            return block
        temperature_C, added = block["temperature_C"], {}
        if thermal := self._from_zero if TEMPERATURE_COMMAND in block else self._thermal:
            heading = self._heading(temperature_C)
            if "strain" in block:
                added["mechanical_strain"] = block["strain"] - thermal(temperature_C, heading)
        if self._modulus and "modulus_MPa" not in block:
            added["modulus_MPa"] = self._modulus(temperature_C)
        return block | added


class _HotAndColdMeter(LoopMeter):
    """Takes the modulus at each temperature from the samples. A TMF loop's own slope is no modulus."""

    def measure(self, cycles: CycleSamples) -> tuple[Block, Array]:
        nothing = np.full(length(cycles.samples), np.nan)
        heat, moduli = (cycles.samples.get(name, nothing) for name in ("temperature_C", "modulus_MPa"))
        known = ~np.isnan(heat + moduli)
        known[0] |= not known.any()  # so that there is a point, which gives NaN
        temperatures, rows = np.unique(heat[known], return_index=True)
        self.modulus = lambda temperature_C: np.interp(temperature_C, temperatures, moduli[known][rows])
        return super().measure(cycles)


class TmfAnalysis:
    def __init__(
        self,
        stop: FatigueStop,
        area_mm2: float | None,
        separator: Separator,
        nominal: Nominal,
        tolerances: list[Tolerance],
    ) -> None:
        self._fatigue = FatigueAnalysis(
            stop,
            area_mm2=area_mm2,
            control="mechanical_strain",
            more_columns=partial(tracking, nominal=nominal),
        )
        self._fatigue.meter = _HotAndColdMeter(area_mm2, None, "mechanical_strain")
        self._separator, self._tolerances = separator, tolerances
        self._broken = 0
        self._has_moduli = False
        self._last_s: float | None = None  # the end of the last cycle that was measured
        self._said: set[str] = set()

    def feed(self, stream: str, block: Block) -> Findings:
        if stream == "samples":
            block = self._separator(block)
            self._has_moduli |= "modulus_MPa" in block
            if "mechanical_strain" not in block and not np.isnan(block.get("cycle", 0.0)).all():
                raise InputError(
                    "a TMF recording needs a column of mechanical strain, or else columns of "
                    "strain and temperature and a test file with [thermal_strain]: a free-expansion file, "
                    "a table or a polynomial"
                )
        return self._judged(self._fatigue.feed(stream, block))

    def finish(self) -> Findings:
        findings = self._judged(self._fatigue.finish())
        if self._last_s is not None and not self._has_moduli:
            message = "Inelastic strain is left empty; give specimen.moduli in the test file to have it"
            findings.events.append(timed_event(self._last_s, "warning", message))
        return findings

    def _judged(self, findings: Findings) -> Findings:
        rows = findings.rows.get("cycles", {})
        if "phase_deg" in rows:
            whole, self._last_s = rows["partial"] != 1, float(rows["time_s"][-1])
            for name in ("phase_deg", *(tolerance.column for tolerance in self._tolerances)):
                rows[name] = np.where(whole, rows[name], np.nan)
            broken = np.zeros(length(rows), dtype=bool)
            for tolerance in self._tolerances:
                errors = np.abs(rows[tolerance.column])
                broken |= (beyond := errors > tolerance.most)
                if beyond.any() and tolerance.column not in self._said:
                    self._said.add(tolerance.column)
                    row = int(np.argmax(beyond))
                    what = tolerance.words.format(errors[row], tolerance.most)
                    message = f"In cycle {rows['cycle'][row]:.0f} {what}; out_of_tolerance marks all such"
                    findings.events.append(timed_event(rows["time_s"][row], "warning", message))
            findings.events.sort(key=lambda event: (event.time_s, event.message.startswith("In cycle")))
            rows["out_of_tolerance"] = broken.astype(np.float64)
            self._broken += int(broken.sum())
        if findings.results:
            findings.results["cycles_out_of_tolerance"] = self._broken
        return findings
