"""What a report draws on: one record, read in memory that hardly grows with its length."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from dogbone.analysis.blocks import Block, join, length, take
from dogbone.analysis.extremes import thin
from dogbone.daq.base import document
from dogbone.daq.base.channels import PULLING, STEP, UNDER_LOAD
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.quantities import HALF_LIFE
from dogbone.daq.kinds.registry import recorded_test
from dogbone.daq.kinds.views import title_of, view_of
from dogbone.daq.record import Record, queries, step_queries
from dogbone.daq.record.table_reader import TableReader
from dogbone.daq.spec.general_view import completed
from dogbone.daq.spec.test import Test
from dogbone.daq.spec.view import Plot

BUCKET = " bucket"  # no channel has this name

_BUCKETS = 300  # for each growth of the row number by a factor of e, which suits linear and log axes alike
_MOST_PARTS = 64
_MARKS = (UNDER_LOAD, PULLING)
_PLOTTED = (
    "cycle stress_max_MPa stress_min_MPa force_max_kN force_min_kN strain_max strain_min displacement_max_mm "
    "displacement_min_mm plastic_strain_range energy_MJ_m3 stress_mean_MPa temperature_max_C "
    "temperature_min_C temperature_C tension_relaxation_MPa compression_relaxation_MPa phase_error_deg damage"
)
_WATCHED = ("time_s", "temperature_C", "force_kN", "stress_MPa", "strain", "displacement_mm")

Row = dict[str, Any]


def reduced(blocks: Iterable[Block], names: Sequence[str]) -> Block:
    """Return enough rows to draw these channels, with every peak. An empty channel is left out."""
    parts: list[Block] = []
    rows = 0
    for block in blocks:
        if count := length(block):
            part = {name: block[name] for name in names if name in block}
            part[BUCKET] = np.floor(_BUCKETS * np.log1p(np.arange(rows, rows + count) / _BUCKETS))
            parts.append(thin(part, part[BUCKET]))
            rows += count
        if len(parts) > _MOST_PARTS:
            parts = [_merged(parts)]
    return {name: values for name, values in _merged(parts).items() if np.isfinite(values).any()}


def _merged(parts: Sequence[Block]) -> Block:
    whole = join(parts)
    return thin(whole, whole[BUCKET]) if whole else whole


class Evidence:
    """One record, with its view and its test file, and its data reduced for figures."""

    def __init__(self, record: Record) -> None:
        record.verify()
        self.record, self.summary = record, record.summary()
        self.kind: str = self.summary["kind"] or ""
        self.name: str = self.summary["name"] or record.path.stem
        self.title = title_of(self.kind, record.fact("title"))
        self.view = completed(view_of(self.kind, record.fact("view")))
        self.has_steps = self.view.has_steps
        self.written: dict[str, Any] = {}  # the test file's tables, in its author's words
        self.test: Test | None = None
        self._stretches: dict[tuple[float | None, float | None, str], Block] = {}
        with suppress(InputError):  # the results stand, even where this version cannot read their test file
            self.written = document.parse(record.fact("test_file", ""), "the test file")
            self.test = recorded_test(record)

    def setting(self, *keys: str) -> Any:
        """Return a value of the test file, in dogbone's units; None if it has none."""
        found: Any = self.test
        for key in keys:
            found = getattr(found, key, None)
        return found

    @property
    def simulated(self) -> bool:
        """True if the simulated rig made the readings. It goes by the rig's name, which a replay keeps."""
        return bool(self.record.fact("rig_name") == "sim")

    @cached_property
    def results(self) -> dict[str, Any]:
        """The summary, with all else that a view may name as a result.

        That is the values at half life, the growth law's exponent, what the steps have given, and the last
        row of each plotted table.
        """
        summary, found = self.summary, dict[str, Any]()
        for table in {
            plot.source: None for plot in self.view.plots if plot.source not in ("samples", "cycles")
        }:
            reader = TableReader(self.record, table)
            reader.refresh()
            found = reader.row(reader.rows) | found
        found = {name: value for name, value in found.items() if name in self.view.outcome}
        found |= {HALF_LIFE + column: value for column, value in (summary["half_life"] or {}).items()}
        found["growth_exponent"] = (summary.get("growth_law") or {}).get("exponent")
        return found | (step_queries.step_results(self.record) if self.has_steps else {}) | summary

    @cached_property
    def steps(self) -> dict[int, Row]:
        """The rows of the table `steps`, by their numbers."""
        return {row["number"]: row for row in self.record.steps()}

    @cached_property
    def times(self) -> tuple[float, float | None] | None:
        """When the test proper began and ended, if a table tells."""
        return (step_queries.time_of_steps if self.has_steps else queries.time_under_load)(self.record)

    def table(self, table: str, names: Sequence[str]) -> Block:
        """Return enough rows of a result table to draw these columns, without partial cycles."""
        if table not in self.record.result_tables:
            return {}
        names = [name for name in dict.fromkeys(names) if name in self.record.columns(table)]
        pages = self.record.pages(table, list(dict.fromkeys([*names, "partial"])))
        return reduced((take(page, page["partial"] != 1) for page in pages), names)

    @cached_property
    def cycles(self) -> Block:
        """The usual columns of the whole cycles."""
        return self.table("cycles", _PLOTTED.split())

    @cached_property
    def landmarks(self) -> dict[str, Row]:
        """The first cycle, the one at half life, and the one at failure or else the last."""
        summary = self.summary
        if not summary["half_life"]:
            return {}
        failed = summary["failure_cycle"]
        rows = {
            "first": self.record.cycle(1),
            "half life" if failed else "half way": summary["half_life"],
            "failure" if failed else "last": self.record.cycle(failed or summary["cycles"]),
        }
        distinct = {row["cycle"]: (name, row) for name, row in reversed(rows.items()) if row}
        return dict(reversed(distinct.values()))

    def samples(self, start_s: float | None = None, end_s: float | None = None) -> Iterator[Block]:
        """Yield the samples between these times, with stress and mechanical strain where they can be had."""
        separator = getattr(self.test, "separator", None)
        separate = separator() if separator else None
        for block in self.record.samples("samples", start_s, end_s):
            if separate and "mechanical_strain" not in block:
                with suppress(InputError):
                    block = separate(block)
            yield self.record.with_stress(block)

    def loop(self, row: Row) -> tuple[int, Block]:
        """Return a cycle's number and samples; in a thinned record, those of the nearest that was kept."""
        number, names = row["cycle"], [*self._channels, "mechanical_strain", "temperature_command_C"]
        found = reduced(self._between(row, row), names)
        if not found and self.record.fact("thinned"):
            first, last = (self.record.cycle(number * share) or row for share in (0.98, 1.02))
            kept = {float(n) for block in self._between(first, last) for n in np.unique(block["cycle"] // 1)}
            nearest = min(filter(math.isfinite, kept), key=lambda n: abs(n - number), default=number)
            row = self.record.cycle(nearest) or row
            found = reduced(self._between(row, row), names)
        return int(row["cycle"]), found

    def _between(self, first: Row, last: Row) -> Iterator[Block]:
        if None not in (first.get("start_s"), last.get("time_s")):
            yield from self.samples(first["start_s"], last["time_s"])
        elif "cycle" in self.record.fact("ranges", {}):
            for block in self.samples():
                numbers = block["cycle"] // 1
                yield take(block, (numbers >= first["cycle"]) & (numbers <= last["cycle"]))
                if np.fmax.reduce(numbers) > last["cycle"]:
                    return

    @cached_property
    def loops(self) -> dict[str, Block]:
        """The samples of the `landmarks`, by their labels."""
        found = {name: self.loop(row) for name, row in self.landmarks.items()}
        return {f"{name}: {number}": loop for name, (number, loop) in found.items() if loop}

    @cached_property
    def under_test(self) -> Block:
        """The samples of the test proper, without heating, checks and cooling. Empty if it never began."""
        times, ranges = self.times, self.record.fact("ranges", {})
        mark = next((name for name in ((STEP,) if self.has_steps else _MARKS) if name in ranges), "")
        start_s, end_s = times or (None, None)
        if self.commanded and not times and not mark:
            return {}
        return self.during(start_s, end_s, mark)

    @property
    def cycles_are_alike(self) -> bool:
        """True if the cycle at half life can stand for the others."""
        return "half life" in self.view.sections

    @property
    def commanded(self) -> bool:
        """True if dogbone drove the frame, so that the samples carry its marks."""
        return self.record.fact("rig_mode") not in (None, "monitor")

    def during(self, start_s: float | None, end_s: float | None, where: str = "") -> Block:
        """Return enough of the samples between these times to draw them; with `where`, those so marked."""
        if (key := (start_s, end_s, where)) not in self._stretches:
            blocks = self.samples(start_s, end_s)
            if where:
                blocks = (take(block, block[where] > 0) for block in blocks if where in block)
            self._stretches[key] = reduced(blocks, self._channels)
        return self._stretches[key]

    @cached_property
    def _channels(self) -> list[str]:
        """The usual channels, and those that the view's figures need."""
        plots = (one for one in (*self.view.figures, *self.view.series.curves) if isinstance(one, Plot))
        wanted = (name for plot in plots if plot.source == "samples" for name in (plot.x, *plot.ys))
        return list(dict.fromkeys([*_WATCHED, *wanted]))
