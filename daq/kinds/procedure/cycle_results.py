"""What a procedure's cycle steps give: the table `cycles`, the life, and the cyclic stress-strain curve."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Block, join, length, take
from dogbone.analysis.cyclic_curve import Levels, LoopTip, fit_tips
from dogbone.daq.base.channels import STEP
from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis, FatigueStop
from dogbone.daq.kinds.procedure.cycle_meter import StepMeter
from dogbone.daq.spec.findings import Findings, timed_event
from dogbone.daq.spec.sections import Bar

_TIP_COLUMNS = (
    *(STEP, "cycle", "time_s", "force_controlled", "temperature_C"),
    *("strain_range", "plastic_strain_range", "stress_range_MPa"),
)
_LOOK_BACK = 32  # whole cycles: a crack or a failure is dated back by fewer than these
_MOST_MISFIT = 0.05


class CycleResults:
    """Takes samples or peaks, a part of one step at a time. `end_step` parts one step from the next."""

    def __init__(self, specimen: Bar, stop: FatigueStop) -> None:
        self.failure_step: int | None = None
        self.found_any = False
        self._specimen = specimen
        self._fatigue = FatigueAnalysis(stop)
        self._fatigue.meter = self._new_meter()
        self._step: int | None = None  # of the latest cycle
        self._fresh = False  # whether a step's own reference has been set up, and has had no cycle yet
        self._candidates: Block = {}  # the whole cycles of this step that may yet stand for it
        self._levels = Levels()
        self._time_s = math.nan

    def feed(self, stream: str, block: Block) -> Findings:
        return self._noted(self._fatigue.feed(stream, block))

    def close_cycle(self) -> Findings:
        """Ends the cycle that is open, as no more samples of its step will come."""
        return self.feed("samples", {"cycle": np.array([np.nan])})

    def end_step(self) -> Findings:
        """Settles the step's verdict and its point on the curve. The next step gets its own reference."""
        if self._fresh:
            return Findings()
        findings = self._noted(self._fatigue.end_stage())
        if self._add_point():
            findings.results |= self._curve_results()
        self._fatigue.begin_stage(self._new_meter())
        self._fresh = True
        return findings

    def finish(self) -> Findings:
        findings = self._noted(self._fatigue.finish())
        self._add_point()
        findings.results |= self._curve_results()
        if doubt := self._doubt():
            findings.events.append(timed_event(self._time_s, "warning", doubt))
        return findings

    def _new_meter(self) -> StepMeter:
        return StepMeter(self._specimen.area_mm2, self._specimen.modulus, None)

    def _noted(self, findings: Findings) -> Findings:
        """Takes note of the cycles and the verdicts among these findings."""
        if rows := findings.rows.get("cycles"):
            self.found_any, self._fresh, self._time_s = True, False, float(rows["time_s"][-1])
            self._step = int(rows[STEP][-1]) if STEP in rows and rows[STEP][-1] > 0 else None
            if self._step and "force_controlled" in rows:
                whole = take({name: rows[name] for name in _TIP_COLUMNS}, rows["partial"] != 1)
                self._candidates = join([self._candidates, whole])
        if not self.found_any:
            findings.results = {}  # a procedure without cycles has no life
        if findings.results:
            self._drop_cracked(findings.results["failure_cycle"])
            if findings.results["failure_cycle"] and self.failure_step is None:
                self.failure_step = self._step
        return findings

    def _drop_cracked(self, failure_cycle: int | None) -> None:
        """Keeps the last cycle of the sound specimen, and the latest ones in case the crack is none."""
        if length(self._candidates):
            first_cracked = min(self._fatigue.stage_initiation_cycle or math.inf, failure_cycle or math.inf)
            sound = self._candidates["cycle"] < first_cracked
            kept = np.arange(len(sound)) >= len(sound) - _LOOK_BACK
            kept[np.flatnonzero(sound)[-1:]] = True
            self._candidates = take(self._candidates | {"sound": sound.astype(float)}, kept)

    def _add_point(self) -> bool:
        """Puts the step's last whole cycle before any crack on the curve. False if it has none."""
        candidates, self._candidates = self._candidates, {}
        if not length(candidates) or not candidates["sound"].any():
            return False
        last = np.flatnonzero(candidates["sound"])[-1]
        row = {name: float(values[last]) for name, values in candidates.items()}
        if not (row["strain_range"] > 0 and row["stress_range_MPa"] > 0):
            return False
        amplitudes = (row[name] / 2 for name in ("strain_range", "plastic_strain_range", "stress_range_MPa"))
        tip = LoopTip(int(row[STEP]), int(row["cycle"]), *amplitudes)
        self._levels.add(tip, row["temperature_C"], row["force_controlled"] == 1)
        return True

    def _curve_results(self) -> dict[str, Any]:
        if not self.found_any:
            return {}
        tips = self._levels.curve()
        fit = fit_tips(tips)
        holds = fit is not None and 0 <= fit.n_prime < 1
        return {
            "K_prime_MPa": fit.K_prime_MPa if fit and holds else None,
            "n_prime": fit.n_prime if fit and holds else None,
            "cyclic_curve": [asdict(tip) for tip in tips] if fit else None,
        }

    def _doubt(self) -> str | None:
        """Why K′ and n′ are withheld, or should not be trusted."""
        fit = fit_tips(self._levels.curve())
        if fit and not 0 <= fit.n_prime < 1:
            return (
                f"K′ and n′ are withheld, as the levels give n′ = {fit.n_prime:.3f}, outside 0 to 1: the "
                "material may still have been softening or hardening; give each level more cycles"
            )
        if fit and fit.misfit > _MOST_MISFIT:
            return (
                f"The loop of step {fit.worst.step} lies {100 * fit.misfit:.0f} % in stress from the curve "
                "of K′ and n′: see whether that loop was stable, and the specimen sound"
            )
        return None
