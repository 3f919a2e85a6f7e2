"""What a procedure's dwells give: the tables `dwells` and `dwell_curves`."""

import math
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Array, Block, join, length, take
from dogbone.analysis.dwell import Dwell, Point, Reading
from dogbone.daq.base.channels import COMMAND, STEP
from dogbone.daq.base.text import nan_to_none
from dogbone.daq.spec.findings import Findings
from dogbone.daq.spec.sections import Bar

_MOST_IN_RESULTS = 36
_LONGEST_LEAD_S = 10.0  # by which a ramp may reach its level before the run marks the dwell
_CURVE_COLUMNS = (STEP, *Point._fields)
_ONLY_IN_THE_TABLE = ("start_s", "time_s", "force_controlled")


class DwellResults:
    """Takes the samples of one dwell after another. `collect` gives what has come of them."""

    def __init__(self, specimen: Bar) -> None:
        self._specimen = specimen
        self._dwell: Dwell | None = None
        self._step = 0
        self._force_controlled = math.nan
        self._command = math.nan  # of strain or displacement, in the last sample outside a dwell
        self._arrival: tuple[int, Block] | None = None  # the step and the sample in which that was reached
        self._points: list[tuple[float, ...]] = []  # these two wait for `collect`
        self._rows: list[dict[str, float]] = []
        self._first_rows: list[dict[str, float]] = []

    def feed(self, step: int, block: Block, commanded: bool) -> None:
        """Samples of that step's dwell. If the test is `commanded`, it begins where its command is known."""
        if "time_s" not in block:
            return
        block = take(block, ~np.isnan(block["time_s"]))
        if self._dwell is None:
            block = self._begin(step, block, commanded)
        if self._dwell is not None:
            for reading in self._readings(block):
                self._keep(self._dwell.add(reading))

    def feed_other(self, step: int, block: Block) -> None:
        """Samples that are of no dwell. One that they interrupt may go on later."""
        if self._dwell is not None:
            self._keep(self._dwell.interrupt())
        commands = _position_command(block)
        for row in np.flatnonzero(commands != np.append(self._command, commands[:-1]))[-1:]:
            self._command, self._arrival = float(commands[row]), (step, take(block, np.array([row])))

    def end_step(self) -> None:
        """Closes the dwell, if the step was one."""
        if self._dwell is not None:
            self._keep(self._dwell.interrupt())
            self._rows.append(self._row(self._dwell))
            self._first_rows += self._rows[-1:] if len(self._first_rows) < _MOST_IN_RESULTS else []
            self._dwell = None

    def collect(self) -> Findings:
        """The rows since the last call. The results also have the dwell that is under way."""
        findings = Findings()
        if self._points:
            findings.rows["dwell_curves"] = dict(zip(_CURVE_COLUMNS, np.array(self._points).T, strict=True))
        if self._rows:
            findings.rows["dwells"] = {
                key: np.array([r[key] for r in self._rows], float) for key in self._rows[0]
            }
        if findings.rows:
            rows = self._first_rows
            if self._dwell is not None and len(rows) < _MOST_IN_RESULTS:
                rows = [*rows, self._row(self._dwell)]
            findings.results["dwells"] = [_as_result(row) for row in rows]
        self._points, self._rows = [], []
        return findings

    def _begin(self, step: int, block: Block, commanded: bool) -> Block:
        """Begins the dwell, if one of these samples can be its first. Returns those after that one."""
        nothing = np.full(length(block), np.nan)
        given = {mode: ~np.isnan(block.get(name, nothing)) for mode, name in COMMAND.items()}
        any_given = np.logical_or.reduce(list(given.values()))
        for row in np.flatnonzero(any_given | (not commanded))[:1]:
            self._step, self._force_controlled = (
                step,
                float(given["force"][row]) if any_given[row] else math.nan,
            )
            measured = float(block.get("modulus_MPa", nothing)[row])
            modulus_MPa = measured if measured > 0 else self._specimen.modulus or math.nan
            block = self._from_arrival(take(block, slice(row, None)))
            (first,) = self._readings(take(block, slice(1)))
            self._dwell = Dwell(first, modulus_MPa, keeps_force=self._force_controlled == 1)
            self._keep(self._dwell.origin)
            return take(block, slice(1, None))
        return block

    def _from_arrival(self, block: Block) -> Block:
        """Puts in front the sample in which the step before reached the dwell's strain or displacement.

        A run learns a moment late that a ramp is over, and relaxation is quickest in that moment.
        """
        (step, sample), self._arrival = self._arrival or (0, {}), None
        if step < self._step - 1 or "time_s" not in sample or _position_command(block)[0] != self._command:
            return block
        return join([sample, block]) if block["time_s"][0] - sample["time_s"][0] <= _LONGEST_LEAD_S else block

    def _readings(self, block: Block) -> list[Reading]:
        area_mm2, gauge_mm = self._specimen.area_mm2, self._specimen.gauge_length
        nothing: Array = np.full(length(block), np.nan)
        stress = block.get("stress_MPa", nothing)
        if area_mm2 and "force_kN" in block:
            stress = block["force_kN"] * (1000 / area_mm2)
        strain = extension = block.get("strain", nothing)
        if "strain" not in block and gauge_mm:
            extension = block.get("displacement_mm", nothing) / gauge_mm
        columns = (block["time_s"], stress, strain, extension, block.get("temperature_C", nothing))
        return list(map(Reading, *(values.tolist() for values in columns)))

    def _keep(self, point: Point | None) -> None:
        if point is not None:
            self._points.append((self._step, *point))

    def _row(self, dwell: Dwell) -> dict[str, float]:
        first, last = dwell.first, dwell.last
        return {
            STEP: self._step,
            "start_s": first.time_s,
            "time_s": last.time_s,
            "duration_s": dwell.duration_s,
            "force_controlled": self._force_controlled,
            "start_stress_MPa": first.stress_MPa,
            "end_stress_MPa": last.stress_MPa,
            "start_strain": first.strain,
            "end_strain": last.strain,
            "relaxation_MPa": dwell.relaxation_MPa(last),
            "creep_strain": dwell.creep_strain(last),
            "minimum_rate_per_h": dwell.minimum_rate_per_h(),
            "temperature_C": last.temperature_C,
            "interruptions": dwell.interruptions,
        }


def _position_command(block: Block) -> Array:
    """The command of strain or displacement. It is NaN in force control."""
    nothing = np.full(length(block), np.nan)
    return np.fmax(block.get(COMMAND["strain"], nothing), block.get(COMMAND["displacement"], nothing))


def _as_result(row: dict[str, float]) -> Any:
    return nan_to_none({key: value for key, value in row.items() if key not in _ONLY_IN_THE_TABLE})
