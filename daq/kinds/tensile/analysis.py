"""The analysis of a tensile test: its strengths and elongations, and the end by the `[stop]` table."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from dogbone.analysis.blocks import Block, length, take
from dogbone.analysis.cycles import Flags
from dogbone.analysis.tensile import BROKEN, Curve, Tensile, evaluate
from dogbone.daq.base.channels import BROKEN as BROKEN_MARK
from dogbone.daq.base.channels import PULLING, amount
from dogbone.daq.base.text import nan_to_none
from dogbone.daq.spec.findings import Findings, timed_event
from dogbone.daq.spec.sections import Bar, Length, Strain
from dogbone.drivers.interfaces import Mode
from dogbone.drivers.settings import POSITIVE, Settings, unit


class TensileStop(Settings):
    strain: Strain | None = None
    travel: Length | None = None


class TensileReport(Settings):
    offset: Strain = 0.002
    fit_strain: tuple[Strain, Strain] | None = None
    train_stiffness: Annotated[float, unit("kN/mm"), POSITIVE] | None = None

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.fit_strain and 1.5 * self.fit_strain[0] > self.fit_strain[1]:
            raise ValueError("needs fit_strain as [from, to], with the second at least 1.5 times the first")
        return self


class TensileAnalysis:
    """Takes the stream `samples`. Where they are marked, as in a live run, only those of the pull count."""

    def __init__(self, specimen: Bar, mode: Mode | None, stop: TensileStop, report: TensileReport) -> None:
        self._specimen, self._mode, self._stop, self._report = specimen, mode, stop, report
        self._curve = Curve()
        self._marked = self._paused = self._ended = self._broken = False
        self._stressed = self._gauged = False  # whether the load is a stress, and strain is measured
        self._first_mm = math.nan
        self._furthest, self._peak = -math.inf, 0.0
        self._load, self._roughness = math.nan, 0.0  # the last reading, and the sum of the steps so far
        self._borne = 0.0  # the load where a marked pull has gone furthest
        self._next_look = 100

    def feed(self, stream: str, block: Block) -> Findings:
        findings = Findings()
        if stream != "samples" or not block.keys() & {"force_kN", "stress_MPa"}:
            return findings
        if PULLING in block and not self._marked:  # the scans before the procedure began are no part of it
            self._marked, self._curve, self._first_mm = True, Curve(), math.nan
            self._furthest, self._peak, self._load, self._roughness = -math.inf, 0.0, math.nan, 0.0
        if BROKEN_MARK in block and len(marks := block[BROKEN_MARK][~np.isnan(block[BROKEN_MARK])]):
            self._broken = bool(marks[-1])
        readings = self._readings(block)
        readings = take(readings, self._pulled(block, readings) & ~np.isnan(readings["load"]))
        if length(readings):
            if not self._ended:
                self._watch(readings, findings)
            self._curve.add(readings)
            if findings.end or self._curve.count >= self._next_look:
                self._next_look = self._curve.count * 11 // 10
                findings.results = self._results(self._evaluate(), whole=False)
        return findings

    def finish(self) -> Findings:
        found = self._evaluate()
        time_s = self._curve.readings()["time_s"][-1] if self._curve.count else 0.0
        # Testing software commonly ends its file at the last reading before the break.
        whole = found.ending == "loaded" and not self._marked
        events = [timed_event(time_s, "warning", text) for text in self._warnings(found, whole)]
        return Findings(events=events, results=self._results(found, whole))

    def _readings(self, block: Block) -> Block:
        area_mm2, gauge_mm = self._specimen.area_mm2, self._specimen.gauge_length
        nothing = np.full(length(block), np.nan)
        self._stressed, self._gauged = bool(area_mm2) or "stress_MPa" in block, "strain" in block
        load = block.get("stress_MPa", block.get("force_kN", nothing))
        moved = block.get("displacement_mm", nothing)
        if stiffness := self._report.train_stiffness:
            moved = moved - block.get("force_kN", nothing) / stiffness
        return {
            "time_s": block.get("time_s", nothing),
            "load": block["force_kN"] * (1000 / area_mm2) if area_mm2 and "force_kN" in block else load,
            "strain": block.get("strain", moved / (gauge_mm or math.nan)),
            "travel": block.get("displacement_mm", block.get("strain", nothing)),
        }

    def _pulled(self, block: Block, readings: Block) -> Flags:
        """After a pause, the curve goes on where the specimen is as long again as it had been, and loaded.

        A force that goes while the ends come back is a pause too: the machine has let go.
        """
        load, travel = readings["load"], readings["travel"]
        if not self._marked:
            return np.ones(len(travel), dtype=bool)
        pulled: Flags = block.get(PULLING, np.zeros(len(travel))) == 1
        broken = block.get(BROKEN_MARK, np.zeros(len(travel))) == 1  # a break belongs to the pull
        for row, on in enumerate(pulled.tolist()):
            short, slack = travel[row] < self._furthest, load[row] < self._borne / 2
            self._paused = not broken[row] and (
                not on or ((short or slack) if self._paused else short and slack)
            )
            pulled[row] = not self._paused
            if not self._paused and not short:
                self._furthest, self._borne = max(self._furthest, travel[row]), load[row]
        return pulled

    def _watch(self, readings: Block, findings: Findings) -> None:
        load, travel, stop = readings["load"], readings["travel"], self._stop
        self._first_mm = travel[0] if math.isnan(self._first_mm) else self._first_mm
        peaks = np.maximum(np.maximum.accumulate(load), self._peak)
        jumps = np.nan_to_num(np.abs(np.diff(load, prepend=self._load)))
        roughness = np.cumsum(np.append(self._roughness, jumps))[1:]
        self._peak, self._load, self._roughness = peaks[-1], load[-1], roughness[-1]
        # While slack is taken up the force is noise, whose peaks are only a few steps high.
        counts = self._curve.count + np.arange(len(load))
        ends = {
            "the specimen broke": (load < BROKEN * peaks) & (peaks * counts > 30 * roughness) & (counts > 50)
        }
        mode = self._mode  # the command itself ends at its own limit
        if stop.strain and mode == "displacement":
            ends[f"the strain reached {amount('strain', stop.strain)}"] = readings["strain"] >= stop.strain
        if stop.travel and mode == "strain":
            ends[f"the travel reached {stop.travel:g} mm"] = travel - self._first_mm >= stop.travel
        if reached := [(int(np.argmax(flags)), why) for why, flags in ends.items() if flags.any()]:
            self._ended, findings.end = True, min(reached)[1]
            findings.broken = findings.end == "the specimen broke"

    def _evaluate(self) -> Tensile:
        if not self._curve.count:
            return Tensile()
        curve, report = self._curve.readings(), self._report
        return evaluate(curve["load"], curve["strain"], curve["travel"], report.offset, report.fit_strain)

    def _warnings(self, found: Tensile, whole: bool) -> list[str]:
        if not self._curve.count:
            return [] if self._marked else ["No pull was found: it needs a force or a stress"]
        strained = not np.isnan(self._curve.readings()["strain"]).all()
        cases = (
            (not self._stressed, "Stresses need the section: give [specimen] its dimensions"),
            (not strained, "Strains need an extensometer, or displacement and specimen.gauge_length"),
            (
                strained and not self._gauged and not self._report.train_stiffness,
                "Strain is the crosshead's travel over the gauge length, which takes in the load train: "
                "the modulus is too low; report.train_stiffness corrects for that",
            ),
            (
                strained and math.isnan(found.modulus),
                "No elastic line was found: it needs ten readings or more",
            ),
            (found.strain_lost, "The strain ran back before the end, as if the extensometer was taken off"),
            (
                whole and found.elongation >= 0,
                "The record ends under load: the elongation is that of its last reading",
            ),
        )
        return [text for applies, text in cases if applies]

    def _results(self, found: Tensile, whole: bool) -> dict[str, Any]:
        MPa = 1.0 if self._stressed else math.nan
        kN = (self._specimen.area_mm2 or math.nan) / 1000 if self._stressed else 1.0
        broken = 1.0 if whole or found.ending == "fractured" else math.nan
        results = {
            "modulus_MPa": found.modulus * MPa,
            "yield_MPa": found.proof * MPa,
            "yield_offset_strain": self._report.offset,
            "tensile_strength_MPa": found.strength * MPa,
            "force_max_kN": found.strength * kN,
            "uniform_elongation": found.uniform_elongation,
            "elongation": found.elongation * broken,
            "total_elongation": found.total_elongation * broken,
            "hollomon_K_MPa": found.hollomon_K * MPa,
            "hollomon_n": found.hollomon_n,
            "force_still_rising": bool(found.cut_short),
            "fractured": None if whole else self._broken or found.ending == "fractured",
        }
        return dict(nan_to_none(results))
