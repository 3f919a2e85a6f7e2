"""Cycle analysis of a noisy LCF signal, beside lcf-strain-life where that is installed."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from dogbone.analysis.blocks import Array, Block, length, take
from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis

POINTS, AREA_MM2 = 200, 50.0


def signal(cycles: int) -> Block:
    rng = np.random.default_rng(0)
    time_s = np.arange(cycles * POINTS) / POINTS
    strain = 0.01 / np.pi * np.arcsin(np.sin(2 * np.pi * time_s))
    way = np.where(np.cos(2 * np.pi * time_s) > 0, 1, -1)
    stress = way * (800 * np.tanh((way * strain + 0.005) * 250) / np.tanh(2.5) - 400)
    return {
        "time_s": time_s,
        "strain": strain + rng.normal(0, 2e-5, len(time_s)),
        "force_kN": (stress + rng.normal(0, 1, len(time_s))) * AREA_MM2 / 1000,
    }


def cpu_s(*works: Callable[[], object]) -> Array:
    """The best of nine for each. They take turns, so that a slow spell of the machine falls on all."""
    times = np.empty((9, len(works)))
    for turn, which in np.ndindex(times.shape):
        began = time.process_time()
        works[which]()
        times[turn, which] = time.process_time() - began
    return times.min(axis=0)


def analyse(blocks: list[Block], stream: str = "samples") -> int:
    analysis = FatigueAnalysis(area_mm2=AREA_MM2)
    for block in blocks:
        analysis.feed(stream, block)
    return int(analysis.finish().results["cycles"])


def cut(block: Block, rows: int) -> list[Block]:
    return [take(block, slice(start, start + rows)) for start in range(0, length(block), rows)]


def peer(block: Block) -> Callable[[], object] | None:
    try:
        from lcf import TestMetadata, analyze_test, from_timeseries
    except ImportError:
        print("lcf-strain-life is not installed")
        return None
    metadata = TestMetadata(name="benchmark", area=AREA_MM2, E=200e3)
    arrays = block["time_s"], block["strain"], block["force_kN"] * 1000
    return lambda: analyze_test(from_timeseries(*arrays, metadata=metadata))


def main() -> None:
    plain = signal(10_000)
    numbered = plain | {"cycle": np.floor(plain["time_s"]) + 1}
    theirs = peer(plain)
    for name, block in (("from the signal", plain), ("by a counter", numbered)):
        assert analyse([block]) == 10_000
        ours, *others = length(block) / 1e6 / cpu_s(partial(analyse, [block]), *filter(None, [theirs]))
        beside = "".join(f"; lcf-strain-life {rate:.1f}; {ours / rate:.1f} times" for rate in others)
        print(f"cycles {name}: {ours:.1f} M samples/s{beside}")

    idle = cut(take(numbered, slice(80_000)) | {"cycle": np.ones(80_000)}, 8)
    live = cut(take(numbered, slice(500 * POINTS)), POINTS)
    idle_s, live_s = cpu_s(partial(analyse, idle), partial(analyse, live))
    print(f"a live feed of 8 rows that closes no cycle: {idle_s / len(idle) * 1e6:.1f} µs")
    print(f"a live feed that closes one: {live_s / len(live) * 1e6:.0f} µs")

    for count in (10**5, 10**6):
        peaks = cut({"cycle": np.arange(1.0, count + 1), "stress_max_MPa": np.full(count, 300.0)}, 5000)
        (seconds,) = cpu_s(partial(analyse, peaks, "peaks"))
        tracemalloc.start()
        analyse(peaks, "peaks")
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"the failure rule over {count:,} cycles: {seconds:.2f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
