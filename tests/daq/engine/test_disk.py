"""A disk that fills, stalls or fails under a run."""

import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from dogbone.analysis.blocks import join
from dogbone.daq.engine import bookkeeping, disk
from dogbone.daq.kinds.registry import template
from dogbone.daq.record import Record, rescue
from dogbone.daq.record.store import Store


def beat(supervisor, _):
    supervisor.bookkeeper._disk.look()
    supervisor.bookkeeper.beat()


def test_a_disk_that_is_nearly_full_ends_the_test_while_it_can_still_be_recorded(lcf, simulate, monkeypatch):
    def fill(supervisor, bench):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(10**9, 10**9, 10**7))
        beat(supervisor, bench)

    record = simulate(lcf(cold=True), at={330: fill})
    assert record.fact("reason") == "the record's disk is full or failing (10 MB are free)"


def test_a_failing_disk_trips_and_what_it_refused_is_saved_elsewhere(lcf, simulate, monkeypatch, tmp_path):
    def fail(supervisor, bench):
        def refuse(batch):
            raise sqlite3.OperationalError("disk I/O error")

        beat(supervisor, bench)
        supervisor.run.journal.recorder._store.write = refuse
        beat(supervisor, bench)
        beat(supervisor, bench)

    monkeypatch.setattr(disk, "_DISK_PATIENCE_S", 0.1e-3)
    monkeypatch.setattr(bookkeeping, "_BEAT_S", 3600)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(OSError, match="what it lacks is in") as error:
        simulate(lcf(cold=True), at={330: fail})
    with Record(str(error.value).rpartition(" is in ")[2]) as rescued, Record(tmp_path / "0.db") as record:
        assert "disk I/O error" in rescued.fact("reason")
        assert abs(rescued.latest(1)["force_kN"][0]) < 0.4
        times = join(list(rescued.samples()))["time_s"]
        assert times[0] == next(record.samples())["time_s"][0]
        assert np.diff(times[times >= record.latest(1)["time_s"][0]])[0] < 3


def test_a_disk_that_stalls_for_seconds_is_only_warned_of(lcf, simulate):
    def stall(supervisor, _):
        supervisor.run.journal.recorder.wait()
        with supervisor.run.journal.recorder._changed:  # keeps the writing thread from clearing it
            supervisor.run.journal.recorder.fault = "database is locked"
            supervisor.bookkeeper._disk._sound_s -= 20
            supervisor.bookkeeper._disk.judge()

    summary = simulate(lcf(cold=True), at={330: stall}).summary()
    assert summary["status"] == "finished"
    assert summary["warnings"] == ["the record's disk takes nothing (database is locked)"]


def test_a_disk_that_fails_in_the_test_gives_status_3(lcf, dogbone, monkeypatch, tmp_path):
    def write(store, batch):
        if batch.last and not refused:
            refused.append(store)
        if store in refused:
            raise sqlite3.OperationalError("disk I/O error")
        usual(store, batch)

    usual, refused = Store.write, []
    monkeypatch.setattr(Store, "write", write)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    outcome = dogbone("run", lcf(cold=True, stop={"cycles": 1}), "--rig", "sim")
    assert outcome.status == 3
    assert "what it lacks is in" in outcome.err


def test_a_network_share_is_recognised(tmp_path):
    mounts = tmp_path / "mounts"
    mounts.write_text(f"/dev/sda1 / ext4 rw 0 0\n//nas/lab {tmp_path}/lab\\040data cifs rw 0 0\n")
    assert disk.on_a_share(tmp_path / "lab data" / "a.db", mounts) == (os.name != "nt")
    assert not disk.on_a_share(tmp_path / "lab" / "a.db", mounts)


def test_a_reader_that_stays_open_is_warned_of_and_the_wal_shrinks_after_it(lcf, simulate, monkeypatch):
    monkeypatch.setattr(disk, "_LARGE_WAL", 5e6)

    def fill(recorder):
        for _ in range(3):
            recorder.add_samples("noise", {"a_V": np.random.default_rng(0).random(300_000)})
            recorder.flush()
            recorder.wait()

    def pin(supervisor, _):
        recorder = supervisor.run.journal.recorder
        with closing(sqlite3.connect(recorder.path)) as foreign:
            foreign.execute("BEGIN")
            foreign.execute("SELECT * FROM facts").fetchall()
            for _ in range(3):
                fill(recorder)
            supervisor.bookkeeper._disk.look()
            supervisor.bookkeeper.beat()
        sizes.append(supervisor.bookkeeper._disk._wal)
        fill(recorder)
        supervisor.bookkeeper._disk.look()
        sizes.append(supervisor.bookkeeper._disk._wal)

    sizes = []
    record = simulate(lcf(cold=True), at={330: pin})
    assert "keeps a read of the record open" in record.summary()["warnings"][0]
    assert sizes[0] > 16 << 20 >= sizes[1]


def test_a_test_neither_starts_nor_resumes_on_a_full_disk(lcf, simulate, dogbone, monkeypatch, tmp_path):
    stopped = simulate(
        lcf(cold=True), at={400: lambda supervisor, _: supervisor.bookkeeper.handle_command("stop")}
    )
    events = stopped.events()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(10**9, 10**9, 10**6))
    for command in (("resume", stopped.path, "--yes"), ("run", lcf(), "--rig", "sim", "--out", "new.db")):
        outcome = dogbone(*command)
        assert (outcome.status, "its disk is full (1 MB are free" in outcome.err) == (2, True)
    assert (stopped.events(), (tmp_path / "new.db").exists()) == (events, False)


def test_a_resume_is_refused_by_a_disk_that_has_room_but_takes_nothing(lcf, simulate, dogbone):
    """As under a quota."""
    resource = pytest.importorskip("resource")
    stopped = simulate(
        lcf(cold=True), at={400: lambda supervisor, _: supervisor.bookkeeper.handle_command("stop")}
    )
    events, usual = stopped.events(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, usual[1]))
    try:
        outcome = dogbone("resume", stopped.path, "--yes")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert (outcome.status, "make room on its disk" in outcome.err) == (2, True), outcome.err
    assert stopped.events() == events


@pytest.mark.parametrize("room_for_all", [True, False])
def test_a_resumed_creep_test_whose_disk_fails_at_once_is_rescued(
    room_for_all, simulate, monkeypatch, tmp_path
):
    def write(store, batch):
        if store.connection.execute("PRAGMA database_list").fetchone()[2] == str(stopped.path.resolve()):
            raise sqlite3.OperationalError("database or disk is full")
        usual(store, batch)

    def no_room(*_):
        raise sqlite3.OperationalError("database or disk is full")

    test, usual = tmp_path / "creep.toml", Store.write
    test.write_text(template("creep").replace('"1000 h"', '"1 h"'), encoding="utf-8")
    stopped = simulate(test, at={10_000: lambda supervisor, _: supervisor.bookkeeper.handle_command("stop")})
    before = stopped.table("creep")["time_s"]
    assert (stopped.status, len(before) > 0) == ("stopped", True)
    monkeypatch.setattr(Store, "write", write)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    if not room_for_all:
        monkeypatch.setattr(rescue, "copy_pages", no_room)
    with pytest.raises(OSError, match="what it lacks is in") as error:
        simulate(stopped.path, resume=True)
    with Record(str(error.value).rpartition(" is in ")[2]) as rescued:
        times = rescued.table("creep")["time_s"]
        assert (rescued.summary()["kind"], times[-1] > before[-1]) == ("creep", True)
        assert (times[0] == before[0], "the whole record" in str(error.value)) == (room_for_all,) * 2
