"""Writing the record: beside QCoDeS's SQLite dataset, and at a hundred million rows."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from dogbone.analysis.blocks import Block
from dogbone.daq.kinds.fatigue.analysis import FatigueAnalysis
from dogbone.daq.record import Recorder

CHANNELS = ("force_kN", "strain", "displacement_mm", "temperature_C", "a_V", "b_V", "c_V", "d_V")
SCALES = (1.1e-3, 3.1e-7, 1.7e-5, 0.031, 3.158e-4, 3.158e-4, 3.158e-5, 3.158e-6)
ROWS, ROWS_A_BLOCK, ROWS_A_CYCLE = 4_000_000, 10_000, 100


def blocks(count: int, rows_a_cycle: int) -> list[Block]:
    """Eight channels of a 16-bit converter: waves over half its range, with four counts of noise."""
    rng, phase = np.random.default_rng(0), 2 * np.pi * np.arange(ROWS_A_BLOCK) / rows_a_cycle
    return [
        {
            name: np.rint(16000 * np.sin(phase - shift / 4) + rng.normal(0, 4, ROWS_A_BLOCK)) * scale
            for shift, (name, scale) in enumerate(zip(CHANNELS, SCALES, strict=True))
        }
        for _ in range(count)
    ]


def timed(number: int, block: Block) -> Block:
    return {"time_s": (number * ROWS_A_BLOCK + np.arange(ROWS_A_BLOCK)) / 1e4, **block}


def ours(path: Path, data: list[Block]) -> float:
    began = time.perf_counter()
    with Recorder(path, {"kind": "lcf"}) as recorder:
        for block in data:
            recorder.add_samples("samples", block)
            recorder.keep_up()
    return time.perf_counter() - began


def qcodes(path: Path, data: list[Block]) -> float:
    from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment

    initialise_or_create_database_at(path)
    measurement = Measurement(load_or_create_experiment("benchmark", "none"))
    measurement.register_custom_parameter("time_s", paramtype="array")
    for name in CHANNELS:
        measurement.register_custom_parameter(name, paramtype="array", setpoints=["time_s"])
    began = time.perf_counter()
    with measurement.run() as saver:
        for block in data:
            saver.add_result(*block.items())
    seconds = time.perf_counter() - began
    saver.dataset.conn.close()
    return seconds


def side_by_side(folder: Path) -> None:
    data = [timed(number, block) for number, block in enumerate(blocks(ROWS // ROWS_A_BLOCK, 10_000))]
    rates = {}
    for write in (ours, qcodes):
        paths = [folder / f"{write.__name__}-{attempt}.db" for attempt in range(3)]
        rates[write] = ROWS / min(write(path, data) for path in paths)
        size = sum(file.stat().st_size for file in folder.glob(f"{paths[0].name}*"))
        print(f"{write.__name__}: {rates[write] / 1e6:.2f} M rows/s, {size / ROWS:.1f} B a row")
    print(f"ratio: {rates[ours] / rates[qcodes]:.1f}")


def long_record(path: Path, rows: int) -> None:
    """Run in a process of its own, so that its memory is its own."""
    data, analysis = blocks(8, ROWS_A_CYCLE), FatigueAnalysis(area_mm2=50.0)
    process, wal, memory, began = psutil.Process(), 0, 0, time.perf_counter()
    with Recorder(path, {"kind": "lcf", "area_mm2": 50.0}) as recorder:
        for number in range(rows // ROWS_A_BLOCK):
            block = timed(number, data[number % len(data)])
            recorder.add_samples("samples", block)
            recorder.add_findings(analysis.feed("samples", block))
            recorder.keep_up()
            if not number % 10:
                wal = max(wal, Path(f"{path}-wal").stat().st_size)
                memory = max(memory, process.memory_info().rss)
        recorder.add_findings(analysis.finish())
        recorder.set(status="finished")
    seconds, began = time.perf_counter() - began, time.perf_counter()
    summary = json.loads(
        subprocess.check_output([sys.executable, "-m", "dogbone.cli", "summary", path, "--json"])
    )
    print(
        f"{rows:.0e} rows, {summary['cycles']} cycles: {seconds:.1f} s, {memory / 1e6:.0f} MB, WAL at most "
        f"{wal / 1e6:.0f} MB, {path.stat().st_size / 1e9:.2f} GB; "
        f"summary in {time.perf_counter() - began:.2f} s"
    )


def main() -> None:
    if len(sys.argv) == 3:
        long_record(Path(sys.argv[1]), int(sys.argv[2]))
        return
    with tempfile.TemporaryDirectory() as folder:
        side_by_side(Path(folder))
    for rows in (10**7, 10**8):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.check_call([sys.executable, __file__, Path(folder, "long.db"), str(rows)])


if __name__ == "__main__":
    main()
