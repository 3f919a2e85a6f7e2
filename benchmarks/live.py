"""A whole run over TCP: 8 channels at 10 kHz with the screen attached, and how fast a limit stops it.

Run it as `python benchmarks/live.py [MINUTES]`, on Linux. By default the long run lasts 10 minutes.
"""

import asyncio
import multiprocessing
import os
import pty
import subprocess
import sys
import tempfile
import termios
import threading
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import psutil
import tomli_w

from dogbone.api import running
from dogbone.api.simulated.building import build
from dogbone.daq.engine import actuator
from dogbone.daq.kinds.registry import parse_test
from dogbone.daq.record import Record
from dogbone.daq.rigs.rig import parse_rig
from dogbone.daq.session import Hooks

DOGBONE = [sys.executable, "-m", "dogbone.cli"]
STOPS, LIMIT_KN = 200, 8.0
TEST = """
kind = "lcf"
specimen = { diameter = "8 mm", gauge_length = "10 mm" }
loading = { strain_range = "0.3 %", frequency = "1 Hz" }
limits = { force = ["-40 kN", "40 kN"], strain = ["-2 %", "2 %"], displacement = ["-5 mm", "5 mm"] }
"""


def widened(rig_text: str) -> str:
    rig = tomllib.loads(rig_text)
    frame = rig["frame"]
    frame["scan_rate"] = "10 kHz"
    frame["inputs"]["volts"] = {f"spare{number}": {"terminal": f"AIN{number}"} for number in range(3, 8)}
    del frame["ok_line"]  # the command and the mode lines take the rest of the T7's 100,000 samples a second
    return tomli_w.dumps(rig)


@contextmanager
def process(*arguments: object, **options: object) -> Iterator[psutil.Popen]:
    with psutil.Popen([*DOGBONE, *map(str, arguments)], **options) as started:
        try:
            yield started
        finally:
            with suppress(psutil.NoSuchProcess):
                started.terminate()


def drain(terminal: int) -> None:
    with suppress(OSError):
        while os.read(terminal, 1 << 16):
            continue


def long_run(folder: Path, minutes: float) -> None:
    test, rig, path = folder / "test.toml", folder / "rig.toml", folder / "live.db"
    test.write_text(TEST + 'acquisition = { interval = "0.1 ms" }')
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with process("sim", test, "--out", folder / "served.toml", **quiet) as sim:
        rig.write_text(widened(Path(sim.stdout.readline().decode().strip()).read_text()))
        with process("run", test, "--rig", rig, "--yes", "--out", path, **quiet) as run:
            time.sleep(10)
            ours, theirs = pty.openpty()
            termios.tcsetwinsize(theirs, (50, 160))
            threading.Thread(target=drain, args=(ours,), daemon=True).start()
            with process("watch", path, stdin=theirs, stdout=theirs, stderr=theirs) as screen:
                time.sleep(15)
                watched = {"run": run, "screen": screen, "simulator": sim}
                for one in watched.values():
                    one.cpu_percent()
                first_mb = run.memory_info().rss / 1e6
                time.sleep(60 * minutes)
                shares = ", ".join(f"{name} {one.cpu_percent():.0f} %" for name, one in watched.items())
                last_mb = run.memory_info().rss / 1e6
                print(f"of a core: {shares}; the run's memory went from {first_mb:.0f} to {last_mb:.0f} MB")
    with Record(path) as record:
        gaps = rows = 0
        last_s = np.empty(0)
        for block in record.samples():
            times = np.concatenate([last_s, block["time_s"][block["cycle"] > 0]])
            gaps, rows, last_s = (
                gaps + int((np.diff(times) > 1.5e-4).sum()),
                rows + len(times) - len(last_s),
                times[-1:],
            )
        summary = record.summary()
    print(f"{rows} scans stored in {summary['cycles']} cycles, {gaps} gaps; warnings: {summary['warnings']}")


def serve_and_time(pipe: Connection) -> None:
    """The simulator takes both moments: the scan beyond the limit, and the command to stop."""

    async def serve() -> None:
        bench, loop = build(parse_test(TEST), 0, real_time=True), asyncio.get_running_loop()
        t7, scan, delays_s, beyond_s = bench.parts["labjack"], bench.servo.run, [], []
        write = t7.write

        def timed_scan(times_s, targets=None):
            signals = scan(times_s, targets)
            if bench.servo.mode == "strain" and not beyond_s:
                beyond_s.extend(times_s[signals[0] > LIMIT_KN][:1])
            return signals

        def timed_write(register, data, function):
            write(register, data, function)
            if register == 4990 and not any(data) and beyond_s and beyond_s[0] is not None:
                delays_s.append(loop.time() - beyond_s[0])
                beyond_s[0] = None
            elif bench.servo.mode == "force":
                beyond_s.clear()

        bench.servo.run, t7.write = timed_scan, timed_write
        async with bench.served() as rig:
            pipe.send(rig.text)
            await asyncio.to_thread(pipe.recv)
        pipe.send(delays_s)

    asyncio.run(serve())


def stop_latency(folder: Path) -> None:
    """The force limit holds the test, which is at once continued, again and again."""

    async def keep_going(supervisor) -> None:
        run = supervisor.run
        for _ in range(STOPS):
            await run.readings.until(lambda: run.state.held)
            await run.readings.until(lambda: run.frame.mode == "force" and run.frame.unloaded)
            supervisor.bookkeeper.handle_command("continue")
        supervisor.bookkeeper.handle_command("stop")

    ours, theirs = multiprocessing.Pipe()
    rig = multiprocessing.get_context("spawn").Process(target=serve_and_time, args=(theirs,), daemon=True)
    rig.start()
    actuator._UNLOAD_S = 0.1
    test = TEST.replace('"40 kN"]', f'"{LIMIT_KN} kN"]') + 'interlocks.actions.force = "hold"'
    hooks = Hooks(on_start=lambda supervisor: supervisor.run.spawn(keep_going(supervisor)))
    running.run(parse_test(test), parse_rig(widened(ours.recv())), folder / "stops.db", hooks=hooks)
    ours.send(None)
    delays_ms = 1000 * np.array(ours.recv())
    median, most = np.percentile(delays_ms, [50, 99])
    print(f"{len(delays_ms)} stops: median {median:.0f} ms, 99 % in {most:.0f}, all in {delays_ms.max():.0f}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        long_run(Path(folder), float(sys.argv[1]) if sys.argv[1:] else 10.0)
        stop_latency(Path(folder))


if __name__ == "__main__":
    main()
