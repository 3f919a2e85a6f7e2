"""Fifty `dogbone run` processes on one Mosquitto, the overview beside them, and the broker killed midway.

Run it as `python benchmarks/lab.py [RIGS]`, on Linux. Each rig takes about 100 MB.
"""

import asyncio
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from dogbone.api import running
from dogbone.daq.mqtt import broker_of
from dogbone.daq.record import Record
from dogbone.tui.app import Watch
from dogbone.tui.lab import Lab
from dogbone.tui.overview import Overview

TEST = """
kind = "lcf"
specimen = { shape = "round", diameter = "8 mm", gauge_length = "10 mm" }
loading = { waveform = "triangle", strain_range = "1 %", ratio = -1, frequency = "2.5 cycle/min" }
stop = { cycles = 10 }
limits = { force = ["-40 kN", "40 kN"], strain = ["-2 %", "2 %"], displacement = ["-5 mm", "5 mm"] }
"""
WATCH_S = 30


def cpu_s(process: subprocess.Popen[bytes]) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def contents(path: Path) -> list[object]:
    with Record(path) as record:
        tables = [record.query(f"SELECT * FROM {table}") for table in ("blocks", "cycles", "events")]
        return [record.summary(), *tables]


async def measure(folder: Path, rigs: int, children: ExitStack) -> None:
    def start(*command: str | Path) -> subprocess.Popen[bytes]:
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            command, stdin=quiet, stdout=quiet, stderr=quiet, cwd=folder, start_new_session=True
        )
        children.enter_context(process)
        children.callback(process.kill)
        return process

    def count(word: str) -> int:
        return sum(state.verdict[0] == word for state in screen.states)

    async def until(condition: Callable[[], object]) -> float:
        began = time.monotonic()
        async with asyncio.timeout(600):
            while not condition():
                await asyncio.sleep(0.1)
        return time.monotonic() - began

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "mosquitto.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    mosquitto = (shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", "mosquitto.conf")
    broker, url = start(*mosquitto), f"mqtt://127.0.0.1:{port}"
    run = (sys.executable, "-m", "dogbone.cli", "run", "test.toml", "--rig=sim", "--speed=1", f"--mqtt={url}")
    runs = [start(*run, f"--out={number}.db") for number in range(rigs)]
    screen = Overview(children.enter_context(closing(Lab(broker_of(url)))))
    async with Watch(screen).run_test(size=(160, 60)):
        await until(lambda: count("RUNNING") == rigs)
        await until(lambda: all(state.step == "cycle" for state in screen.states))
        used, shown, oldest_s, fewest = (time.process_time(), sum(map(cpu_s, runs))), {}, 0.0, rigs
        end_s = time.monotonic() + WATCH_S
        while time.monotonic() < end_s:
            await asyncio.sleep(0.1)
            for state in screen.states:
                if shown.get(state.key, (None,))[0] != state.time_s:
                    shown[state.key] = (state.time_s, time.monotonic())
            oldest_s = max(oldest_s, time.monotonic() - min(since for _, since in shown.values()))
            fewest = min(fewest, count("RUNNING"))
        print(
            f"lab, {rigs} rigs for {WATCH_S} s: never fewer than {fewest} live rows, none unchanged for over "
            f"{oldest_s:.1f} s; overview {(time.process_time() - used[0]) / WATCH_S:.0%} of a core, "
            f"each rig {(sum(map(cpu_s, runs)) - used[1]) / WATCH_S / rigs:.1%}"
        )
        broker.kill()
        await until(lambda: count("NO DATA") or screen.query(".stale"))
        await asyncio.sleep(20)
        start(*mosquitto)
        back_s = await until(lambda: not screen.query(".stale") and count("RUNNING") == rigs)
        print(f"lab, after 20 s without a broker: every row is live {back_s:.1f} s after its return")
        runs.pop().kill()
        print(f"lab, a killed run is OFFLINE after {await until(lambda: count('OFFLINE')):.1f} s")
        await until(lambda: count("FINISHED") == rigs - 1 and all(one.poll() == 0 for one in runs))


def main() -> None:
    rigs = int(sys.argv[1]) if sys.argv[1:] else 50
    with tempfile.TemporaryDirectory() as name, ExitStack() as children:
        folder = Path(name)
        (folder / "test.toml").write_text(TEST)
        running.run(folder / "test.toml", "sim", folder / "alone.db")
        asyncio.run(measure(folder, rigs, children))
        same = sum(contents(folder / f"{n}.db") == contents(folder / "alone.db") for n in range(rigs - 1))
        print(f"lab, {same} of {rigs - 1} records equal one made with no broker: samples, cycles and events")


if __name__ == "__main__":
    main()
