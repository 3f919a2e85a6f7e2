"""The analysis of a creep test: its curve, its minimum rate, and the end by the `[stop]` table."""

import math
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Block, length
from dogbone.analysis.creep_curve import CreepCurve
from dogbone.analysis.creep_loading import CreepLoading, Reading
from dogbone.daq.base.channels import BROKEN, UNDER_LOAD, amount
from dogbone.daq.base.text import format_duration, nan_to_none
from dogbone.daq.spec.findings import Event, Findings
from dogbone.daq.spec.sections import Bar, Strain, Temperature
from dogbone.drivers.settings import Seconds, Settings

_CHANNELS = (*Reading._fields[:-2], UNDER_LOAD, BROKEN)
_COLUMNS = ("time_s", "time_under_load_h", "creep_strain", "creep_rate_per_h", "temperature_C")
_INTERRUPTED = (
    "The loading was interrupted or drawn out, so the loading strain holds creep that the creep curve and "
    "the time under load lack"
)


class CreepStop(Settings):
    strain: Strain | None = None
    duration: Seconds | None = None


class CreepReport(Settings):
    strains: tuple[Strain, ...] = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05)


class CreepAnalysis:
    """Takes the stream `samples`, and gives the table `creep`."""

    def __init__(
        self,
        specimen: Bar,
        temperature: Temperature | None,
        force_kN: float | None,
        stop: CreepStop,
        report: CreepReport,
    ) -> None:
        self._specimen, self._temperature, self._stop, self._report = specimen, temperature, stop, report
        self._loading, self._curve = CreepLoading(force_kN), CreepCurve()
        self._rows: list[tuple[float, ...]] = []  # held back until the end of loading is certain
        self._latest: Reading | None = None  # under load
        self._on = self._stopped = self._inferred = False
        self._rupture_s = math.nan

    def feed(self, stream: str, block: Block) -> Findings:
        findings = Findings()
        if stream != "samples" or "time_s" not in block:
            return findings
        if not math.isnan(self._rupture_s) and BROKEN not in block:
            return findings
        nothing, gauge_mm = np.full(length(block), np.nan), self._specimen.gauge_length
        if "strain" not in block and gauge_mm:
            block = {**block, "strain": block.get("displacement_mm", nothing) / gauge_mm}
        if "force_kN" not in block and "stress_MPa" in block:  # without an area only its changes matter
            block = {**block, "force_kN": block["stress_MPa"] * (self._specimen.area_mm2 or 1000) / 1000}
        for reading in map(Reading, *(block.get(name, nothing).tolist() for name in _CHANNELS)):
            if reading.broken == 0 and not math.isnan(self._rupture_s):
                self._rupture_s, findings.end, findings.broken = math.nan, None, False
                self._publish(findings, False)
            if not math.isnan(reading.time_s) and math.isnan(self._rupture_s):
                self._read(reading, findings)
        if findings.end or (self._rows and self._loading.settled):
            self._publish(findings, self._loading.settled)
        return findings

    def finish(self) -> Findings:
        findings, latest = Findings(), self._latest
        if latest is None and not self._loading.marked:
            message = "No creep was found: it needs time, and strain (or displacement and gauge_length)"
            findings.events.append(Event(0.0, "warning", message))
        elif latest is not None:
            if self._curve.close():
                self._add_row(latest)
            if self._on and math.isnan(self._rupture_s) and self._curve.runs_away():
                self._inferred = True
                self._rupture(latest.time_s, findings)
        self._publish(findings, True)
        return findings

    def _read(self, reading: Reading, findings: Findings) -> None:
        state, stop = self._loading.read(reading), self._stop
        if state == "ruptured":
            self._rupture(reading.time_s, findings)
            return
        if self._latest and reading.force_kN < self._latest.force_kN / 2:
            if self._curve.close():
                self._add_row(self._latest)
            self._curve.interrupt()
        self._on = state != "off"
        if state == "loaded":
            self._curve, self._rows = CreepCurve(), []
            if self._loading.interrupted:
                findings.events.append(Event(reading.time_s, "warning", _INTERRUPTED))
        if self._on and (origin := self._loading.origin):
            self._latest, elapsed_s, crept = reading, self._loading.elapsed_s, reading.strain - origin.strain
            if not self._astray(origin, reading) and self._curve.add(elapsed_s, crept):
                self._add_row(reading)
            if not self._stopped and (
                crept >= (stop.strain or math.inf) or elapsed_s >= (stop.duration or math.inf)
            ):
                self._stopped = self._loading.stopped = True
                findings.end = f"Run-out: {amount('strain', crept)} of creep in {format_duration(elapsed_s)}"
                findings.events.append(Event(reading.time_s, "run-out", findings.end))

    def _astray(self, origin: Reading, reading: Reading) -> bool:
        """Thermal strain would pass for creep, so the curve leaves out an excursion of the temperature."""
        wanted = self._temperature
        return wanted is not None and all(
            abs(reading.temperature_C - usual_C) > wanted.tolerance
            for usual_C in (wanted.target, origin.temperature_C)
        )

    def _add_row(self, reading: Reading) -> None:
        curve = self._curve
        hours = curve.times[-1] / 3600
        self._rows.append(
            (reading.time_s, hours, curve.strains[-1], 3600 * curve.rate(), reading.temperature_C)
        )

    def _rupture(self, time_s: float, findings: Findings) -> None:
        self._rupture_s = self._loading.elapsed_s
        crept = amount("strain", self._curve.strain)
        message = f"Rupture after {self._rupture_s / 3600:.4g} h, at {crept} of creep"
        message += "; inferred, as the record ends while the strain runs away" if self._inferred else ""
        findings.events.append(Event(time_s, "rupture", message))
        if unseen_s := self._loading.unseen_s:
            doubt = (
                f"The specimen broke in a gap of {format_duration(unseen_s)}, by which its life may be longer"
            )
            findings.events.append(Event(time_s, "warning", doubt))
        findings.end, findings.broken = findings.end or message, True

    def _publish(self, findings: Findings, with_rows: bool) -> None:
        if with_rows and self._rows:
            findings.rows["creep"] = dict(zip(_COLUMNS, np.array(self._rows).T, strict=True))
            self._rows = []
        findings.results = nan_to_none(self._results())

    def _results(self) -> dict[str, Any]:
        curve, origin, levels = self._curve, self._loading.origin, list(self._report.strains)
        least = curve.minimum_rate()
        # A file that has no force and starts from zero strain has had its loading strain taken off.
        loaded = origin and (origin.strain or not math.isnan(origin.force_kN))
        return {
            "loading_strain": origin.strain if origin and loaded else None,
            "loading_interrupted": self._loading.interrupted or None,
            "time_under_load_h": origin and self._loading.elapsed_s / 3600,
            "creep_strain": origin and curve.strain,
            "creep_rate_per_h": 3600 * curve.rate(),
            "minimum_rate_per_h": least and 3600 * least.per_s,
            "minimum_rate_at_h": least and least.at_s / 3600,
            "minimum_rate_passed": least and least.passed,
            "times_to_strain": [
                {"strain": level, "time_h": seconds / 3600}
                for level, seconds in zip(levels, curve.times_to(levels), strict=True)
                if not math.isnan(seconds)
            ],
            "rupture_time_h": self._rupture_s / 3600,
            "rupture_inferred": self._inferred,
            "run_out": self._stopped and math.isnan(self._rupture_s),
        }
