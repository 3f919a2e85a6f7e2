"""Partitioned loops: the half-life loops of records, or the rows of a table."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dogbone.analysis.blocks import join, length, take
from dogbone.analysis.life.partitioning import Loop, as_fast, invert, is_balanced, overlay
from dogbone.analysis.life.srp import Partition
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import distinct
from dogbone.daq.base.units import STRAIN
from dogbone.daq.formats import ReadOptions, Wanted
from dogbone.daq.kinds.registry import recorded_test
from dogbone.daq.kinds.tmf.spec import Tmf
from dogbone.daq.life.fatigue_tests import (
    LIFE,
    HalfLife,
    Paths,
    Series,
    mixed_temperatures,
    table_rows,
)
from dogbone.daq.life.refusal import about
from dogbone.daq.record import Record, is_record

_SLOWEST_PP = 3e-4  # strain a second
_PARTS = ("pp", "pc", "cp", "cc")


@dataclass(frozen=True)
class PartitionedLoop:
    """`cycles` is the life, if the test failed. `net_over_mechanical` is the modified rule's α, in TMF."""

    name: str
    partition: Partition
    cycles: float | None = None
    net_over_mechanical: float | None = None
    loop: Loop | None = None


def read_partitioned(
    paths: Paths, options: ReadOptions | None = None, pp_records: Paths = ()
) -> Series[PartitionedLoop]:
    """TMF records are partitioned by loop inversion, and isothermal ones against the nearest PP loop.

    The PP loops are `pp_records` or, without any, the fastest balanced loops among `paths`.
    """
    series, isothermal = Series[PartitionedLoop](), []
    for path in distinct(paths):
        if not is_record(path):
            series.tests += _from_table(path, options)
            continue
        half, loop = _half_life_loop(path)
        if not half.thermomechanical:
            isothermal.append((half, loop))
            continue
        with about(path):
            partition = invert(loop)
        alpha = half["strain_range"] / half["mechanical_strain_range"]
        series.tests.append(PartitionedLoop(half.name, partition, _life(half), alpha, loop))
    references = [_half_life_loop(path)[1] for path in distinct(pp_records)] or _fastest(isothermal)
    rates = [2 * np.ptp(pp.strain) / np.ptp(pp.time_s) for pp in references]
    if rates and min(rates) < _SLOWEST_PP:
        series.warnings.append(
            f"a test at only {min(rates):.2g} /s was taken as PP, though it may have crept"
        )
    for half, loop in isothermal:
        if not references:
            raise InputError(
                f"{half.name}: an isothermal loop is partitioned against a PP test; give its record"
            )
        pp = min(references, key=lambda other: abs(np.ptp(other.strain) - np.ptp(loop.strain)))
        # A slow loop creeps as it unloads, so its own slope is no modulus.
        loop = Loop(loop.time_s, loop.strain, loop.stress_MPa, float(np.mean(pp.modulus_MPa)))
        with about(half.name):
            partition = overlay(loop, pp)
        if partition.kind != "pp" and not 0.85 < np.ptp(pp.strain) / np.ptp(loop.strain) < 1.15:
            series.warnings.append(
                f"{half.name} has a strain range of {np.ptp(loop.strain):.3g}, "
                f"and the nearest PP loop one of {np.ptp(pp.strain):.3g}"
            )
        series.tests.append(PartitionedLoop(half.name, partition, _life(half), None, loop))
    series.warnings += mixed_temperatures([half for half, _ in isothermal])
    return series


def _life(half: HalfLife) -> float | None:
    return half.cycles if half.failed else None


def _fastest(loops: list[tuple[HalfLife, Loop]]) -> list[Loop]:
    """Alone, a balanced loop may be PP or CC: only a series tells."""
    balanced, every = [], [loop for _, loop in loops]
    for half, loop in loops:
        with about(half.name):
            if is_balanced(loop) and len(every) > 1:
                balanced.append(loop)
    return [loop for loop in balanced if all(as_fast(loop, other) for other in every)]


def _half_life_loop(path: Path) -> tuple[HalfLife, Loop]:
    with Record(path) as record:
        half = HalfLife.of(record)
        timed = half.row.get("start_s") is not None
        samples = join(list(record.samples("samples", half["start_s"], half["time_s"])) if timed else [])
        if not samples:
            raise InputError(f"{path}: partitioning needs the half-life loop's samples, with their times")
        samples = record.with_stress(samples)
        if half.thermomechanical and isinstance(test := recorded_test(record), Tmf):
            samples = test.separator()(samples)
    if not half.thermomechanical and half.modulus_MPa:
        samples["modulus_MPa"] = np.full(length(samples), half.modulus_MPa)
    needed = [
        "time_s",
        "mechanical_strain" if half.thermomechanical else "strain",
        "stress_MPa",
        "modulus_MPa",
    ]
    needed += ["temperature_C"] * half.thermomechanical
    if missing := [name for name in needed if name not in samples]:
        raise InputError(
            f"{path}: its half-life loop has no {missing[0]}; replay it with a test file that gives it"
        )
    samples = take(samples, np.isfinite(np.sum([samples[name] for name in needed], axis=0)))
    with about(path):
        return half, Loop(*(samples[name] for name in needed))


def _from_table(path: Path, options: ReadOptions | None) -> list[PartitionedLoop]:
    ranges = (*_PARTS, "net_strain_range", "mechanical_strain_range")
    wanted = [Wanted(name, STRAIN, optional=name != "pp") for name in ranges]
    wanted.append(Wanted("cycles", optional=True, aliases=LIFE.aliases))
    loops = []
    for row in table_rows(path, wanted, options):
        sizes = [row[name] for name in ranges[-2:] if name in row]
        with about(row["name"]):
            partition = Partition(*(row.get(part, 0.0) for part in _PARTS))
            if len(sizes) == 1 or min(sizes, default=1) <= 0:
                raise ValueError(
                    "the modified rule needs net_strain_range and mechanical_strain_range above zero"
                )
            if row.get("cycles", 1) <= 0:
                raise ValueError("the life must be above zero")
        alpha = sizes[0] / sizes[1] if sizes else None
        loops.append(PartitionedLoop(row["name"], partition, row.get("cycles"), alpha))
    return loops
