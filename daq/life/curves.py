"""Creep curves and crack growth rates, from records or tables."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dogbone.analysis.blocks import Array, take
from dogbone.analysis.life.creep_law import CreepTest
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import distinct
from dogbone.daq.base.units import STRAIN
from dogbone.daq.formats import ReadOptions, Wanted, read_table
from dogbone.daq.kinds.registry import recorded_test
from dogbone.daq.life.fatigue_tests import Paths
from dogbone.daq.life.refusal import about
from dogbone.daq.record import Record, is_record

DRIVING_FORCES = {
    "Ct": ("Ct_kJ_m2_h", "rate_mm_h"),
    "Cstar": ("Cstar_kJ_m2_h", "rate_mm_h"),
    "delta_K": ("delta_K_MPa_sqrt_m", "rate_mm_cycle"),
}
"""The columns of each driving force and of its rate."""

_GROWTH = (
    Wanted("Ct_kJ_m2_h", "kJ/m^2/h", ("Ct",), optional=True),
    Wanted("Cstar_kJ_m2_h", "kJ/m^2/h", ("Cstar", "C*"), optional=True),
    Wanted("delta_K_MPa_sqrt_m", "MPa*m^0.5", ("delta K", "ΔK", "dK"), optional=True),
    Wanted("rate_mm_h", "mm/h", ("da/dt",), optional=True),
    Wanted("rate_mm_cycle", "mm", ("da/dN",), optional=True),
    Wanted("valid", optional=True),
)


def read_creep_curves(paths: Paths, options: ReadOptions | None = None) -> list[CreepTest]:
    """A table holds one curve for each of its stresses, and anew wherever its time starts again."""
    return [
        curve
        for path in distinct(paths)
        for curve in ([_recorded_creep(path)] if is_record(path) else _tabled_creep(path, options))
    ]


def _tabled_creep(path: Path, options: ReadOptions | None) -> list[CreepTest]:
    wanted = [
        Wanted("stress_MPa", "MPa"),
        Wanted("time_h", "h"),
        Wanted("creep_strain", STRAIN, aliases=("strain",)),
    ]
    columns = read_table(path, wanted, options).columns
    curves = []
    for stress in np.unique(columns["stress_MPa"]).tolist():
        rows = take(columns, columns["stress_MPa"] == stress)
        again = np.flatnonzero(np.diff(rows["time_h"]) < 0) + 1
        for time, strain in zip(*(np.split(rows[c], again) for c in ("time_h", "creep_strain")), strict=True):
            with about():
                curves.append(CreepTest(f"{path} at {stress:g} MPa", stress, time, strain))
    return curves


def _recorded_creep(path: Path) -> CreepTest:
    with Record(path) as record:
        if record.fact("kind") != "creep":
            raise InputError(f'{path}: is no creep test; replay it with kind = "creep" if it was one')
        rows = record.table("creep", ["time_under_load_h", "creep_strain"])
        loading = getattr(recorded_test(record), "loading", None)
        area_mm2, borne = record.fact("area_mm2"), record.summary()["channels"].get("stress_MPa", {})
    stress = borne.get("max")
    if loading is not None:
        stress = loading.stress or (area_mm2 and 1000 * loading.force / area_mm2)
    if not stress:
        raise InputError(f"{path}: its stress is not known; replay it with [loading] stress in a test file")
    with about():
        return CreepTest(str(path), stress, rows["time_under_load_h"], rows["creep_strain"])


@dataclass(frozen=True, eq=False)
class GrowthPoints:
    name: str
    driving: Array
    rate: Array
    left_out: int  # flagged as invalid, or not above zero


def read_growth(
    paths: Paths, against: str | None = None, options: ReadOptions | None = None, *, invalid_too: bool = False
) -> tuple[str, list[GrowthPoints]]:
    """The driving force (by default the first that the first file has), and each file's points."""
    series = []
    for path in distinct(paths):
        if is_record(path):
            with Record(path) as record:
                columns = record.table("growth", [column.name for column in _GROWTH])
        else:
            columns = read_table(path, _GROWTH, options).columns
        held = [
            name
            for name, pair in DRIVING_FORCES.items()
            if all(column in columns and not np.isnan(columns[column]).all() for column in pair)
        ]
        against = against or next(iter(held), None)
        if against is None or against not in held:
            pairs = DRIVING_FORCES.values() if against is None else [DRIVING_FORCES[against]]
            raise InputError(
                f"{path}: holds no growth rates; it needs {', or '.join(map(' and '.join, pairs))}"
            )
        driving, rate = (columns[column] for column in DRIVING_FORCES[against])
        kept = (driving > 0) & (rate > 0) & (invalid_too | (columns.get("valid", np.ones(1)) == 1))
        series.append(GrowthPoints(str(path), driving[kept], rate[kept], int((~kept).sum())))
    if against is None:
        raise InputError("give a record or a table of growth rates")
    return against, series
