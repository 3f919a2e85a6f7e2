"""The real `dogbone watch` on a pseudo-terminal of 160×50: opening, keys, CPU share and memory.

Run it as `python benchmarks/tui.py [MINUTES]`, on Linux. MINUTES is the length of the live run (default 2).
Times are given by the wall clock and as the screen's CPU time, which a busy machine does not distort.
"""

import os
import pty
import select
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from dogbone.analysis.blocks import Array, Block
from dogbone.analysis.loops import COLUMNS
from dogbone.daq.record import Recorder
from dogbone.daq.spec.findings import Event, Findings

CYCLES = 1_000_000
FACTS = {"kind": "lcf", "name": "Benchmark", "origin": "run", "area_mm2": 50.0}
RESULTS = {"failure_line": 200.0, "peak_column": "stress_max_MPa"}
KEYS = {
    "log axis": "l",
    "step back": "\x1b[D",
    "step on": "\x1b[C",
    "start": "\x1b[H",
    "end": "\x1b[F",
    "next plots": "p",
    "zoom": "z",
    "zoom out": "z",
    "key help": "?",
    "close": "\x1b[27u",
    "theme": "t",
}
ROUNDS, LOOKS = 10, 6
random = np.random.default_rng(0)


class Terminal:
    def __init__(self, process: subprocess.Popen[bytes], port: int) -> None:
        self._process, self._port = process, port

    @property
    def cpu_s(self) -> float:
        threads = Path(f"/proc/{self._process.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    @property
    def memory_MB(self) -> float:
        return int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1]) * 4096 / 1e6

    def read(self, timeout_s: float) -> bytes:
        return os.read(self._port, 1 << 20) if select.select([self._port], [], [], timeout_s)[0] else b""

    def press(self, key: str) -> tuple[float, float]:
        """The wall time and CPU time until the screen first changes."""
        while self.read(0.5):
            continue
        start, used = time.monotonic(), self.cpu_s
        os.write(self._port, key.encode())
        if not self.read(10):
            raise TimeoutError(f"no answer to {key!r}")
        return time.monotonic() - start, self.cpu_s - used


@contextmanager
def watching(path: Path) -> Iterator[Terminal]:
    port, line = pty.openpty()
    termios.tcsetwinsize(line, (50, 160))
    names = {**os.environ, "TERM": "xterm-256color", "COLUMNS": "160", "LINES": "50"}
    command = [sys.executable, "-m", "dogbone.cli", "watch", str(path)]
    with subprocess.Popen(command, stdin=line, stdout=line, stderr=line, env=names) as process:
        try:
            yield Terminal(process, port)
            if process.poll() is not None:  # the terminal would echo each key, and very fast
                raise RuntimeError("the screen has ended by itself")
        finally:
            process.kill()
            os.close(port)
            os.close(line)


def samples(time_s: Array, period_s: float) -> Block:
    angle = 2 * np.pi * time_s / period_s
    return {
        "time_s": time_s,
        "force_kN": 14 * np.sin(angle + 0.4) + np.round(random.normal(0, 0.02, len(angle)), 3),
        "strain": 0.005 * np.sin(angle),
        "strain_command": 0.005 * np.sin(angle + 0.01),
        "displacement_mm": 0.1 * np.sin(angle),
        "temperature_C": np.round(random.normal(600, 0.3, len(angle)), 1),
        "setpoint_C": np.full(len(angle), 600.0),
        "cycle": time_s // period_s + 1,
    }


def cycles(numbers: Array, period_s: float) -> Findings:
    """With every column that a real test has, as their width is what SQLite must wade through."""
    rows = {name: random.normal(280, 2, len(numbers)) for name in COLUMNS if "tension_" not in name}
    rows["stress_max_MPa"][numbers == CYCLES] = 8100
    rows |= {"cycle": numbers, "start_s": (numbers - 1) * period_s, "time_s": numbers * period_s - 1e-5}
    return Findings({"cycles": {**rows, "partial": 0 * numbers}}, results={**RESULTS, "cycles": numbers[-1]})


def finished(folder: Path) -> None:
    path = folder / "million.db"
    with Recorder(path, FACTS) as recorder:
        for first in range(0, CYCLES, 10_000):
            recorder.add_samples("samples", samples(np.arange(first * 20, (first + 10_000) * 20) / 20, 1))
            recorder.add_findings(cycles(np.arange(first + 1.0, first + 10_001), 1))
            recorder.keep_up()
        recorder.set(status="finished")
    start, seen = time.monotonic(), b""
    with watching(path) as terminal:
        while b"8000" not in seen:  # the axis has this label only once the last peak is drawn
            seen = seen[-8:] + terminal.read(1)
            if time.monotonic() - start > 60:
                raise TimeoutError("the record did not open")
        print(
            f"tui, {CYCLES:,} cycles ({path.stat().st_size / 1e6:.0f} MB) drawn whole: "
            f"{time.monotonic() - start:.2f} s, {terminal.cpu_s:.2f} s of CPU (target 2 s), "
            f"{terminal.memory_MB:.0f} MB"
        )
        times_ms = 1e3 * np.array([[terminal.press(key) for key in KEYS.values()] for _ in range(ROUNDS)])
        for name, (wall, cpu) in zip(KEYS, times_ms.transpose(1, 2, 0), strict=True):
            print(
                f"tui, key for {name}: median {np.median(wall):.0f} ms, {np.median(cpu):.0f} ms of CPU; "
                f"the slowest of {ROUNDS}: {wall.max():.0f} ms (target 100 ms)"
            )


def live(folder: Path, minutes: float) -> None:
    """Stores 10,000 rows and 50 cycles a second."""
    path, beats, looks, sent = folder / "live.db", round(240 * minutes), [], 0
    with Recorder(path, FACTS) as recorder, watching(path) as terminal:
        start = time.monotonic()
        for beat in range(beats + 1):
            block = samples(np.arange(2500 * beat, 2500 * (beat + 1)) / 1e4, 0.02)
            recorder.add_samples("samples", block)
            recorder.add_findings(cycles(np.arange(25 * beat // 2 + 1.0, 25 * (beat + 1) // 2 + 1), 0.02))
            recorder.add_event(Event(beat / 4, "info", f"beat {beat}"))
            readings = {name: values[-1] for name, values in block.items()}
            recorder.set(live={"wall_s": time.time(), "time_s": beat / 4, "readings": readings})
            recorder.flush()
            while (left_s := start + (beat + 1) / 4 - time.monotonic()) > 0:
                sent += len(terminal.read(left_s))
            if beat and beat % (beats // LOOKS) == 0:
                looks.append((time.monotonic(), terminal.cpu_s, sent, terminal.memory_MB))
    wall_s, cpu_s, written, _ = np.subtract(looks[-1], looks[0])
    memory = ", ".join(f"{look[3]:.1f}" for look in looks)
    print(f"tui, beside 10,000 rows/s: {cpu_s / wall_s:.0%} of a core, {written / wall_s / 1e3:.0f} kB/s")
    print(f"tui, memory every {minutes / LOOKS:.3g} min: {memory} MB (target: flat)")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        finished(Path(folder))
        live(Path(folder), float(sys.argv[1]) if sys.argv[1:] else 2)


if __name__ == "__main__":
    main()
