"""Runs that are killed or sent signals."""

import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from dogbone.daq.record import Record

KILLS = 100 if os.environ.get("DOGBONE_SWEEP") == "full" else 2


def started(test, path, speed=2000):
    command = [
        sys.executable,
        "-m",
        "dogbone.cli",
        "run",
        test,
        "--rig",
        "sim",
        "--out",
        path,
        "--speed",
        str(speed),
    ]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def wait_until(process, path, time_s):
    """Another process has no clock to inject: this waits on its record."""
    while process.poll() is None and not path.exists():
        time.sleep(0.05)
    with Record(path) as record:
        while process.poll() is None:
            if (live := record.fact("live", {})).get("time_s", 0) >= time_s:
                return live
            time.sleep(0.05)
    raise AssertionError("the run ended too soon")


@pytest.mark.timeout(600 + 30 * KILLS)
def test_a_run_killed_at_any_moment_leaves_a_sound_record_that_resumes_to_the_same_life(
    lcf, simulate, tmp_path
):
    test = lcf(brittle=3)
    unbroken = simulate(test).summary()
    life, rng = unbroken["failure_cycle"], random.Random(1)
    assert life >= 150  # the cycle that is cut keeps its number, so 2 % must be a few whole cycles
    for number in range(KILLS):
        path = tmp_path / f"killed-{number}.db"
        with started(test, path, speed=4000) as process:
            seen = wait_until(process, path, rng.uniform(0, 120 * life - 500))
            time.sleep(rng.uniform(0, 0.25))  # to anywhere between two commits
            process.kill()
        with Record(path) as record, closing(sqlite3.connect(path)) as plain:
            assert plain.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            assert record.status == "interrupted"
            # All that it had read by its last beat is there, but for the rows that its pace leaves out.
            live = record.fact("live")
            assert live["time_s"] >= seen["time_s"]
            assert record.latest(1)["time_s"][0] > live["readings"]["time_s"] - 2.5
        resumed = simulate(path, resume=True)
        assert resumed.summary()["failure_cycle"] == pytest.approx(life, rel=0.02), number
        assert np.all(np.diff(resumed.table("cycles")["cycle"]) == 1)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to a child")
def test_termination_takes_the_stop_path_and_a_lost_terminal_does_not(lcf, tmp_path, aftermath, dogbone):
    path = tmp_path / "a.db"
    with started(lcf(stop={"cycles": 1000}), path, speed=700) as process:
        wait_until(process, path, 1200)
        process.send_signal(signal.SIGHUP)
        assert "is running" in dogbone("resume", path, "--yes").err
        assert dogbone("hold", path).status == 0
        assert dogbone("summary", path, "--json").json["status"] == "held"
        assert dogbone("hold", path).status == 2
        assert dogbone("note", path, "oil", "[bold]topped up").status == 0
        assert dogbone("continue", path).status == 0
        process.terminate()
        assert process.wait() == 130
    with Record(path) as record:
        assert record.fact("reason") == "the test was interrupted by SIGTERM"
        assert "oil [bold]topped up" in [event.message for event in record.events()]
        assert record.query("SELECT command FROM commands") == [
            ("hold",),
            ("hold",),
            ("note",),
            ("continue",),
        ]
        after = aftermath(record)
    assert (after.force_kN < 0.4, after.heating) == (True, False)
    assert "no test is there to stop" in dogbone("stop", path).err


def test_a_simulated_run_that_died_just_after_feeding_its_watchdog_resumes(lcf, simulate):
    killed = simulate(lcf(cold=True), "kill@400s")
    assert killed.status == "interrupted"
    assert simulate(killed.path, resume=True).summary()["cycles"] == 4
