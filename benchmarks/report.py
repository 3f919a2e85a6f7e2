"""The time and memory that the report of a very long test takes. Run it as `python benchmarks/report.py`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from dogbone.analysis.loops import COLUMNS
from dogbone.daq.kinds.registry import facts_of, parse_test, template
from dogbone.daq.record import Recorder
from dogbone.daq.spec.findings import Findings

_STEP = 10_000


def make(path: Path, cycles: int) -> None:
    """Every column that a real test has, and 20 samples a cycle."""
    random = np.random.default_rng(0)
    with Recorder(path, {**facts_of(parse_test(template("lcf"))), "origin": "run"}) as recorder:
        for first in range(0, cycles, _STEP):
            time_s, numbers = (
                np.arange(20 * first, 20 * (first + _STEP)) / 20,
                np.arange(first, first + _STEP) + 1.0,
            )
            wave = {
                "force_kN": 14 * np.sin(2 * np.pi * time_s + 0.4),
                "strain": 0.005 * np.sin(2 * np.pi * time_s),
            }
            recorder.add_samples("samples", {"time_s": time_s, "cycle": time_s // 1 + 1, **wave})
            rows = {name: random.normal(280, 2, _STEP) for name in COLUMNS}
            rows |= {
                "cycle": numbers,
                "start_s": numbers - 1,
                "time_s": numbers - 0.01,
                "partial": 0 * numbers,
            }
            recorder.add_findings(Findings({"cycles": rows}, results={"cycles": first + _STEP}))
            recorder.keep_up()
        recorder.set(status="finished")


def main() -> None:
    for cycles in (10_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            make(Path(folder, "a.db"), cycles)
            command = [sys.executable, "-m", "dogbone.cli", "report", "a.db"]
            with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as child:
                used = os.wait4(child.pid, 0)[2]
            size_MB = Path(folder, "a.html").stat().st_size / 1e6
            print(
                f"report, {cycles:,} cycles: {used.ru_utime + used.ru_stime:.1f} s of CPU, "
                f"{used.ru_maxrss / 1e3:.0f} MB of memory, {size_MB:.1f} MB file"
            )


if __name__ == "__main__":
    main()
