"""A record whose files are deleted, renamed or replaced while its test runs."""

import asyncio
import os
import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from dogbone.analysis.blocks import join
from dogbone.api import running
from dogbone.daq.base.errors import InputError
from dogbone.daq.record import Record, Recorder, rescue
from dogbone.daq.record.keeper import Keeper
from dogbone.daq.session import Hooks

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows lets no one move a file that is open")

LOOKING = threading.Lock()


def beside(path, ending):
    return Path(f"{path}{ending}")


def rename(path):
    path.rename(path.with_name("renamed.db"))


def move_all(path):
    for file in list(path.parent.iterdir()):
        file.rename(path.parent.parent / file.name)


def replace(path):
    path.with_name("other").write_text("time,force\n" * 100)
    path.with_name("other").replace(path)


MISHAPS = {
    "deleted": (Path.unlink, "was deleted or renamed"),
    "renamed": (rename, "was deleted or renamed"),
    "moved with its side files": (move_all, "was deleted or renamed"),
    "folder deleted": (lambda path: shutil.rmtree(path.parent), "has lost its folder"),
    "folder renamed": (lambda path: path.parent.rename(path.parent.with_name("x")), "has lost its folder"),
    "wal deleted": (lambda path: beside(path, "-wal").unlink(), "has lost its -wal file"),
    "shm deleted": (lambda path: beside(path, "-shm").unlink(), "has lost its -shm file"),
    "lock deleted": (lambda path: beside(path, ".lock").unlink(), "has lost its .lock file"),
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    def look(keeper, **options):
        with LOOKING:
            return usual(keeper, **options)

    usual = Keeper.look
    monkeypatch.setattr(Keeper, "look", look)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "lab").mkdir()
    return tmp_path.resolve() / "lab" / "test.db"


def befall(recorder, mishap):
    """The writer is kept from looking until the mishap is complete."""
    recorder.flush()
    recorder.wait()
    with LOOKING:
        mishap(recorder.path)
    recorder.flush()
    recorder.wait()


def run_with(test, path, mishap, then=lambda: None):
    """The mishap comes after the first cycle. `then` is called once the run has heard of it."""

    def act(supervisor):
        recorder = supervisor.run.journal.recorder
        befall(recorder, mishap)
        supervisor.bookkeeper.beat()
        then()
        befall(recorder, lambda _: None)
        supervisor.bookkeeper.beat()

    hooks = Hooks(on_start=lambda supervisor: asyncio.get_running_loop().call_at(560, act, supervisor))
    return running.run(test, "sim", path, hooks=hooks)


def assert_whole(path, until_s=560, longest_gap_s=10):
    with Record(path) as record:
        times = join(list(record.samples()))["time_s"]
        assert record.query("PRAGMA integrity_check") == [("ok",)]
        assert times[0] < 10
        assert times[-1] > until_s
        assert np.diff(times).max() < longest_gap_s
        assert record.table("cycles")["cycle"][0] == 1
        assert record.events()[0].time_s < 100


def add_rows(recorder, start, end):
    recorder.add_samples("samples", {"time_s": np.arange(start, end, dtype=float)})


def times_in(path):
    with Record(path) as record:
        return join(list(record.samples()))["time_s"].tolist()


@pytest.mark.parametrize("name", MISHAPS)
def test_it_is_a_disk_alarm_and_the_whole_record_is_rescued(name, path, lcf, aftermath):
    mishap, words = MISHAPS[name]
    summary = run_with(lcf(cold=True), path, mishap)
    assert summary["status"] == "tripped"
    assert words in summary["reason"]
    assert summary["reason"].endswith(f" in {path}")
    assert_whole(path)
    assert [file.name for file in path.parent.glob("*test*")] == ["test.db"]
    with Record(path) as record:
        assert aftermath(record).force_kN < 0.6


@pytest.mark.parametrize(
    ("name", "stopped"), [*((name, "test.db") for name in MISHAPS), ("renamed", "renamed.db")]
)
def test_a_test_that_is_only_warned_can_be_stopped(name, stopped, path, lcf):
    def stop():
        with Record(path.with_name(stopped)) as record:
            record.give("stop")

    test = lcf(cold=True, interlocks={"actions": {"disk": "warn"}})
    summary = run_with(test, path, MISHAPS[name][0], stop)
    assert summary["status"] == "stopped"
    assert MISHAPS[name][1] in summary["warnings"][-1]
    assert_whole(path)


def test_the_rescued_record_resumes_and_the_renamed_file_points_to_it(path, lcf, dogbone):
    run_with(lcf(cold=True), path, rename)
    renamed = path.with_name("renamed.db")
    assert_whole(renamed, until_s=540)
    assert f"the whole record is in {path}" in dogbone("summary", renamed, "--json").json["reason"]
    refused = dogbone("resume", renamed, "--yes")
    assert (refused.status, f"resume {path}" in refused.err) == (2, True)
    summary = dogbone("resume", path, "--yes", "--json").json
    assert (summary["status"], summary["cycles"]) == ("finished", 4)


def test_a_resumed_test_whose_record_is_deleted_ends_with_the_summary_of_the_rescued_one(path, lcf, simulate):
    def delete(supervisor, _):
        befall(supervisor.run.journal.recorder, Path.unlink)
        supervisor.bookkeeper.beat()

    def on_start(supervisor):
        asyncio.get_running_loop().call_later(60, delete, supervisor, None)

    run_with(lcf(cold=True), path, rename)
    summary = running.resume(path, hooks=Hooks(on_start=on_start))
    assert (summary["status"], summary["reason"].endswith(f"rescued in {path}")) == ("tripped", True)
    assert_whole(path, until_s=630, longest_gap_s=30)


def test_a_file_that_has_taken_the_name_is_left_alone_and_the_record_goes_beside_it(path, lcf):
    rescued = path.with_name("test-rescued.db")
    with pytest.raises(OSError, match=f"is now {rescued}"):
        run_with(lcf(cold=True), path, replace)
    assert sorted(path.parent.iterdir()) == [rescued, path]
    assert path.read_text() == "time,force\n" * 100
    assert_whole(rescued)
    with Record(rescued) as record:
        assert (record.status, record.fact("reason").endswith(str(rescued))) == ("tripped", True)


def test_commands_reach_a_test_whose_name_was_taken(path, dogbone, monkeypatch):
    monkeypatch.setattr(Record, "await_outcome", lambda *_: "done")
    recorder = Recorder(path, {})
    befall(recorder, replace)
    assert "test-rescued.db" in dogbone("stop", path).err
    with pytest.raises(OSError, match="is now"):
        recorder.close()
    assert [command.command for command in recorder.commands] == ["stop"]


@pytest.mark.parametrize("mishap", [Path.unlink, rename, replace])
def test_a_reader_that_has_the_record_open_follows_it(mishap, path):
    recorder = Recorder(path, {})
    with Record(path) as record:
        add_rows(recorder, 0, 10)
        befall(recorder, mishap)
        add_rows(recorder, 10, 20)
        befall(recorder, lambda _: None)
        assert (record.status, record.streams, record.path) == ("running", {"samples": 20}, recorder.path)
    with pytest.raises(OSError, match="is now") if mishap is replace else closing(recorder):
        recorder.close()


def test_a_stop_given_to_a_renamed_file_never_reaches_a_later_test_of_the_old_name(path):
    with Recorder(path, {}) as recorder:
        befall(recorder, rename)
    path.unlink()
    later = Recorder(path, {"started": "2030-01-01T00:00:00+00:00"})
    with later, Record(path.with_name("renamed.db")) as old, pytest.raises(InputError, match="no test is"):
        old.give("stop")


def test_a_record_that_is_deleted_again_and_again_and_at_the_very_end_loses_nothing(path):
    with Recorder(path, {}) as recorder:
        for start in range(0, 15000, 5000):
            add_rows(recorder, start, start + 5000)
            befall(recorder, Path.unlink)
        path.unlink()
    assert times_in(path) == list(range(15000))
    with Record(path) as record:
        assert record.query("SELECT rows FROM blocks ORDER BY end_row") == [(8192,), (6808,)]
        assert [event.kind for event in record.events()] == ["alarm"] * 4


def test_renaming_it_back_loses_nothing(path):
    with Recorder(path, {}) as recorder:
        add_rows(recorder, 0, 10)
        befall(recorder, rename)
        add_rows(recorder, 10, 20)
        befall(recorder, path.with_name("renamed.db").replace)
        add_rows(recorder, 20, 30)
    assert (times_in(path), list(path.parent.iterdir())) == (list(range(30)), [path])


def test_where_the_folder_cannot_be_made_again_the_record_goes_to_the_temporary_one(path):
    def block_the_way(path):
        shutil.rmtree(path.parent)
        path.parent.write_text("a file")

    recorder = Recorder(path, {})
    add_rows(recorder, 0, 10)
    befall(recorder, block_the_way)
    add_rows(recorder, 10, 20)
    with pytest.raises(OSError, match="dogbone-rescue-"):
        recorder.close()
    assert recorder.mishaps[0].endswith(f"rescued in {recorder.path}")
    assert times_in(recorder.path) == list(range(20))


def test_a_rescue_that_finds_no_room_is_told_of_and_tried_again(path, monkeypatch):
    def no_room(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with Recorder(path, {}) as recorder:
        add_rows(recorder, 0, 10)
        with monkeypatch.context() as full:
            full.setattr(rescue, "copy_pages", no_room)
            befall(recorder, Path.unlink)
        assert "cannot be rescued yet (database or disk is full)" in recorder.mishaps[0]
        add_rows(recorder, 10, 20)
    assert times_in(path) == list(range(20))


@pytest.mark.parametrize("onto", ["another record", "text", "nothing"])
def test_a_file_copied_onto_the_record_is_not_mixed_with_it(onto, path, released, dogbone):
    other = released("creep", "finished").read_bytes()
    content = {"another record": other, "text": b"time,force\n" * 100, "nothing": b""}[onto]
    recorder = Recorder(path, {"kind": "lcf", "origin": "run"})
    add_rows(recorder, 0, 10)
    befall(recorder, lambda path: path.write_bytes(content))
    add_rows(recorder, 10, 20)
    with pytest.raises(OSError, match=r"test-rescued\.db"):
        recorder.close()
    assert "was overwritten; what it held is lost" in recorder.mishaps[0]
    assert (path.read_bytes(), times_in(recorder.path)) == (content, list(range(10, 20)))
    assert "lacks the start of its test" in dogbone("resume", recorder.path, "--yes").err
