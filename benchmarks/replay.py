"""`dogbone replay` of a long CSV, record written, beside pandas reading it and lcf-strain-life analysing it.

Run: python benchmarks/replay.py [ROWS]. Each contender is a process of its own, on Linux or macOS.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

POINTS_A_CYCLE = 200

WRITE = f"""
import sys, numpy as np, pyarrow as pa, pyarrow.csv
rng, rows = np.random.default_rng(0), int(sys.argv[2])
with open(sys.argv[1], "wb") as file:
    file.write(b"Time (s),Force (kN),Strain (%),Position (mm),Temperature (C)\\n")
    for start in range(0, rows, 250_000):
        n = np.arange(start, min(start + 250_000, rows))
        phase, noise = 2 * np.pi * n / {POINTS_A_CYCLE}, rng.normal(size=(4, len(n)))
        columns = [
            n / 100,
            (20 * np.tanh(2 * np.sin(phase + 0.5)) + 0.02 * noise[0]).round(4),
            (0.5 * np.sin(phase) + 0.0005 * noise[1]).round(5),
            (0.3 * np.sin(phase) + 0.001 * noise[2]).round(4),
            (600 + 0.2 * noise[3]).round(1),
        ]
        table = pa.table(columns, list("abcde"))
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))
"""
READ = "import sys, pandas; table = pandas.read_csv(sys.argv[1])"
# It is timed on a part and scaled up, in its favour: on the whole it had not ended after eight minutes.
PEER_ROWS = 200_000
ANALYSE = f"""
import sys, time, pandas
from lcf import TestMetadata, analyze_test, from_timeseries
time_s, force_kN, percent = pandas.read_csv(sys.argv[1], nrows={PEER_ROWS}).to_numpy().T[:3]
metadata, began = TestMetadata(name="benchmark", area=50.27, E=200e3), time.process_time()
analyze_test(from_timeseries(time_s, percent / 100, force_kN * 1000, metadata=metadata))
print(time.process_time() - began)
"""


def measure(*arguments: object) -> tuple[float, float, float, bytes]:
    """CPU seconds, wall seconds, peak megabytes and output of one Python process."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE)
    with process.stdout:
        output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments[:3]} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - began, megabytes, output


def main() -> None:
    rows = int(sys.argv[1]) if sys.argv[1:] else 10_000_000
    with tempfile.TemporaryDirectory() as folder:
        test = Path(folder, "test.toml")
        test.write_text('kind = "lcf"\n[specimen]\ndiameter = "8 mm"\n')
        for count in (rows // 10, rows):
            csv, record = Path(folder, f"{count}.csv"), Path(folder, f"{count}.db")
            measure("-c", WRITE, csv, count)
            command = ["replay", csv, "--test", test, "--out", record, "--headless", "--json"]
            cpu_s, wall_s, megabytes, output = measure("-m", "dogbone.cli", *command)
            cycles = json.loads(output)["cycles"]
            assert abs(cycles - count / POINTS_A_CYCLE) <= 1, cycles
            size = f"{count:,} rows, {csv.stat().st_size / 1e6:.0f} MB"
            print(f"dogbone, {size}: {cpu_s:.1f} s CPU, {wall_s:.1f} s wall, {megabytes:.0f} MB")
        if find_spec("pandas") is None:
            print("pandas is not installed, so there is nothing to compare with")
            return
        peer_s, wall_s, megabytes, _ = measure("-c", READ, csv)
        print(f"pandas, reading alone: {peer_s:.1f} s CPU, {wall_s:.1f} s wall, {megabytes:.0f} MB")
        if find_spec("lcf"):
            analysis_s = float(measure("-c", ANALYSE, csv)[3]) * rows / min(rows, PEER_ROWS)
            print(f"lcf-strain-life, scaled from {PEER_ROWS:,} rows: {analysis_s:.1f} s CPU")
            print(f"dogbone takes {cpu_s / (peer_s + analysis_s):.2f} of their CPU time")


if __name__ == "__main__":
    main()
