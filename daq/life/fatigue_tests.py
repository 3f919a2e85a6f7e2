"""Finished fatigue tests, from records or from a table of a row each, as the life models take them."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from dogbone.analysis.life.strain_life import FatigueTest
from dogbone.analysis.life.taira import IsothermalTest
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place, distinct
from dogbone.daq.base.units import STRAIN
from dogbone.daq.formats import ReadOptions, Wanted, read_table
from dogbone.daq.kinds.registry import recorded_test
from dogbone.daq.record import Record, is_record
from dogbone.daq.spec.waveform import CyclicLoading

Paths = Sequence[Place]
T = TypeVar("T")

NAME = Wanted("name", kind="text", optional=True, aliases=("specimen", "test", "id"))
LIFE = Wanted("cycles", aliases=("Nf", "life", "cycles_to_failure", "failure_cycle"))
_RUN_OUT = Wanted("run_out", kind="yes/no", optional=True, aliases=("runout", "censored"))
_CYCLING_K = 30.0  # a temperature that spans more than this in a cycle is meant to


@dataclass
class Series(Generic[T]):
    """What was read from several files. `modulus_MPa` is the median of the records', if there are any."""

    tests: list[T] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    modulus_MPa: float | None = None


@dataclass(frozen=True)
class HalfLife:
    """A record's life, and its cycle at half of that."""

    name: str
    cycles: float
    failed: bool
    row: dict[str, Any]
    modulus_MPa: float | None  # that which its plastic strain rests on, or else that which its run measured

    @classmethod
    def of(cls, record: Record) -> "HalfLife":
        summary = record.summary()
        if summary["half_life"] is None:
            raise InputError(f"{record.path}: holds no whole cycle; a fatigue test's record is needed")
        life, row = summary["failure_cycle"], summary["half_life"]
        if row.get("strain_range") is None:  # a table of peak stresses: the range is the one commanded
            loading = getattr(recorded_test(record), "loading", None)
            if isinstance(loading, CyclicLoading) and loading.quantity == "strain":
                low, high = loading.peaks()
                row["strain_range"] = high - low
        modulus = record.fact("memory.modulus_MPa")
        if all(row.get(column) for column in ("stress_range_MPa", "strain_range", "plastic_strain_range")):
            elastic = row["strain_range"] - row["plastic_strain_range"]
            modulus = row["stress_range_MPa"] / elastic if elastic > 0 else modulus
        return cls(str(record.path), life or summary["cycles"], life is not None, row, modulus)

    def __getitem__(self, column: str) -> float:
        if self.row.get(column) is None:
            raise InputError(
                f"{self.name}: its half-life cycle has no {column}; replay it with a test file "
                "that gives the specimen's size and the loading, or name the column"
            )
        return float(self.row[column])

    @property
    def thermomechanical(self) -> bool:
        return bool(
            (self.row.get("temperature_max_C") or 0) - (self.row.get("temperature_min_C") or 0) > _CYCLING_K
        )

    def isothermal(self) -> "HalfLife":
        if self.thermomechanical:
            raise InputError(f"{self.name}: its temperature cycles; this method takes isothermal tests")
        return self


def table_rows(path: Path, wanted: list[Wanted], options: ReadOptions | None) -> Iterator[dict[str, Any]]:
    """Each row by column, with a `name` for messages. An empty cell is left out."""
    table = read_table(path, [*wanted, NAME], options)
    names = table.texts.get("name")
    for index, values in enumerate(zip(*table.columns.values(), strict=True)):
        row = {key: float(v) for key, v in zip(table.columns, values, strict=True) if not np.isnan(v)}
        yield {**row, "name": names[index] if names and names[index] else f"{path} row {index + 1}"}


def read_fatigue_tests(paths: Paths, options: ReadOptions | None = None) -> Series[FatigueTest]:
    """A record that has not failed is a run-out."""
    wanted = [
        Wanted("strain_amplitude", STRAIN),
        Wanted("stress_amplitude_MPa", "MPa"),
        LIFE,
        _RUN_OUT,
        Wanted("energy_MJ_m3", "MPa", optional=True),
    ]
    series, records = Series[FatigueTest](), []
    for path in distinct(paths):
        if not is_record(path):
            series.tests += [
                FatigueTest(
                    row["name"],
                    row["strain_amplitude"],
                    row["stress_amplitude_MPa"],
                    row["cycles"],
                    bool(row.get("run_out")),
                    row.get("energy_MJ_m3"),
                )
                for row in table_rows(path, wanted, options)
            ]
            continue
        with Record(path) as record:
            half = HalfLife.of(record).isothermal()
        records.append(half)
        strain, stress = half["strain_range"] / 2, half["stress_range_MPa"] / 2
        energy = half.row.get("energy_MJ_m3")
        series.tests.append(FatigueTest(half.name, strain, stress, half.cycles, not half.failed, energy))
        if not half.failed:
            series.warnings.append(
                f"{path} has not failed, and counts as a run-out at {half.cycles:g} cycles"
            )
        if abs(half["stress_mean_MPa"]) > 0.15 * stress:
            series.warnings.append(
                f"{path} has a mean stress of {half['stress_mean_MPa']:.0f} MPa, which is ignored"
            )
    if moduli := [half.modulus_MPa for half in records if half.modulus_MPa]:
        series.modulus_MPa = statistics.median(moduli)
    series.warnings += mixed_temperatures(records)
    return series


def read_isothermal_tests(paths: Paths, options: ReadOptions | None = None) -> Series[IsothermalTest]:
    """Tests that have not failed are left out."""
    wanted = [
        Wanted("temperature_C", "degC"),
        Wanted("strain_range", STRAIN),
        LIFE,
        _RUN_OUT,
        Wanted("plastic_strain_range", STRAIN, optional=True),
    ]
    series = Series[IsothermalTest]()
    rows: list[dict[str, Any]]
    for path in distinct(paths):
        if is_record(path):
            with Record(path) as record:
                half = HalfLife.of(record).isothermal()
            needed = {column: half[column] for column in ("temperature_C", "strain_range")}
            rows = [
                half.row | needed | {"name": half.name, "cycles": half.cycles, "run_out": not half.failed}
            ]
        else:
            rows = list(table_rows(path, wanted, options))
        for row in rows:
            if row.get("run_out"):
                series.warnings.append(f"{row['name']} has not failed, and is left out")
            else:
                values = row["temperature_C"], row["strain_range"], row["cycles"]
                series.tests.append(IsothermalTest(*values, row.get("plastic_strain_range")))
    return series


def mixed_temperatures(records: Sequence[HalfLife]) -> list[str]:
    known = [half["temperature_C"] for half in records if half.row.get("temperature_C") is not None]
    if known and max(known) - min(known) > 15:
        return [f"the tests were run at different temperatures, from {min(known):.0f} to {max(known):.0f} °C"]
    return []
