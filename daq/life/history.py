"""A load history, from a record or a table, counted by rainflow."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dogbone.analysis.blocks import Array
from dogbone.analysis.rainflow import Cycles, Rainflow, close_residue
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place
from dogbone.daq.base.text import nearest
from dogbone.daq.formats import ReadOptions, Wanted, read_table
from dogbone.daq.life.refusal import about
from dogbone.daq.record import Record, is_record

_SIGNALS = ("stress", "force", "strain", "value")
_PEAKS = {
    "stress_MPa": ("stress_max_MPa", "stress_min_MPa"),
    "force_kN": ("force_max_kN", "force_min_kN"),
    "strain": ("strain_max", "strain_min"),
}


@dataclass(frozen=True, eq=False)
class Counted:
    """`cycles` is the whole count, and `from_residue` the part of it that the history left open."""

    cycles: Cycles
    from_residue: Cycles
    residue: Array  # its turning points
    residue_as: str
    unit: str


def count_history(
    path: Place, column: str | None = None, *, repeat: bool = False, stress: bool = False
) -> Counted:
    """Counts a column or channel: by default stress, force, strain, or a table's only column.

    With `stress` it must be a stress, and is converted to MPa.
    """
    path, counter = Path(path), Rainflow(in_order=not stress)
    with about(path):
        if is_record(path):
            with Record(path) as record:
                channel = _channel(record, column or ("stress_MPa" if stress else None))
                if stress and not channel.endswith("_MPa"):
                    raise ValueError(f"{channel} is not a stress")
                unit = "" if channel.endswith("strain") else channel.rpartition("_")[2]
                parts = [counter.feed(values) for values in _recorded(record, channel)]
        else:
            values, unit = _tabled(path, column, stress)
            parts = [counter.feed(values)]
        cycles = Cycles.join([*parts, counter.residue()])
    if not len(cycles):
        raise InputError(f"{path}: too few points: the history never changes, so it has no cycles")
    halves = cycles[cycles.count == 0.5]
    residue = np.append(halves.start, halves.end[-1])
    if repeat:
        return Counted(
            close_residue(cycles), close_residue(halves), residue, "closed by the next block", unit
        )
    return Counted(cycles, halves, residue, "half cycles", unit)


def read_counted(path: Place) -> Counted:
    """A table of cycles that are counted already: `stress_min_MPa`, `stress_max_MPa` and `count`."""
    wanted = [
        Wanted("stress_min_MPa", "MPa", aliases=("min", "from")),
        Wanted("stress_max_MPa", "MPa", aliases=("max", "to")),
        Wanted("count", optional=True, aliases=("cycles", "n")),
    ]
    columns = read_table(Path(path), wanted).columns
    cycles = Cycles.of(columns["stress_min_MPa"], columns["stress_max_MPa"], columns.get("count", 1.0))
    if len(bad := np.flatnonzero(~(cycles.count >= 0))):
        raise InputError(f"{path}: row {bad[0] + 1} needs a count of zero or more")
    cycles = cycles[(cycles.count > 0) & (cycles.range > 0)]
    if not len(cycles):
        raise InputError(f"{path}: too few points: it holds no cycles")
    return Counted(cycles, cycles[:0], np.empty(0), "none, as the cycles came counted", "MPa")


def _tabled(path: Path, column: str | None, stress: bool) -> tuple[Array, str]:
    wanted = [Wanted("stress_MPa", "MPa", lone=True) if stress else Wanted("value", None, lone=True)]
    if not (stress or column):
        wanted = [Wanted(name, None, optional=True, lone=name == "value") for name in _SIGNALS]
    # The reader's own messages advise the form NAME=HEADING.
    heading = re.sub(rf"^({'|'.join(_SIGNALS)}|stress_MPa)=", "", column or "")
    options = ReadOptions(columns={wanted[0].name: heading} if heading else {})
    table = read_table(path, wanted, options)
    name = next(iter(table.columns))
    # A peak may be missing. Asked for the column outright, the reader says where.
    if np.isnan(table.columns[name]).any():
        table = read_table(
            path, [replace(want, optional=False) for want in wanted if want.name == name], options
        )
    return table.columns[name], "MPa" if stress else table.units[name]


def _by_peaks(record: Record) -> bool:
    """A record with a table of peaks has samples of only some of its cycles, if any."""
    return "peaks" in record.streams


def _channel(record: Record, asked: str | None) -> str:
    if _by_peaks(record):
        first = next(record.pages("cycles", [high for high, _ in _PEAKS.values()]), {})
        held = [name for name, (high, _) in _PEAKS.items() if not np.isnan(first.get(high, np.nan)).all()]
    else:
        held = record.channels()
        held += ["stress_MPa"] * ("force_kN" in held and bool(record.fact("area_mm2")))
    channel = asked or next((name for name in _PEAKS if name in held), "stress_MPa")
    if channel not in held:
        hint = nearest(channel, held) if held else "it holds no readings"
        if channel == "stress_MPa" and "force_kN" in held:
            hint = "replay it with a test file that gives the specimen's size"
        raise ValueError(f"has no channel {channel}; {hint}")
    return channel


def _recorded(record: Record, channel: str) -> Iterator[Array]:
    if _by_peaks(record):
        for page in record.pages("cycles", _PEAKS[channel]):
            yield np.column_stack(list(page.values())).ravel()
        return
    # Before a run's cycling come the heating, the modulus check and the step of zeroing the strain.
    only_cycling = record.fact("origin") == "run" and "cycle" in record.fact("ranges", {})
    for block in map(record.with_stress, record.samples()):
        if channel in block:
            yield np.where(only_cycling & np.isnan(block.get("cycle", np.nan)), np.nan, block[channel])
