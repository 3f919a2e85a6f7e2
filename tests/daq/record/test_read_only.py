"""Reading a record never changes it, and needs no right to write."""

import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.export import copy_record
from dogbone.daq.record import Record, Recorder

CYCLES = {"finished": 8, "interrupted": 3}


def files(folder):
    """SQLite makes its index anew, so that only its presence counts."""
    return {file.name: file.name.endswith("-shm") or file.read_bytes() for file in folder.iterdir()}


@contextmanager
def without_privileges():
    """Permissions do not bind root, so a test that runs as root becomes an ordinary user for a moment."""
    if os.geteuid():
        yield
        return
    if not hasattr(os, "setresuid"):
        pytest.skip("root cannot become another user and return here")
    os.setresuid(65534, 65534, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)


@pytest.mark.parametrize("ending", CYCLES)
def test_commands_that_read_leave_every_file_as_it_was(ending, released, dogbone):
    path = released("lcf", ending)
    before = files(path.parent)
    assert dogbone("summary", path, "--json").json["cycles"] == CYCLES[ending]
    assert dogbone("export", path, "--out", "samples.csv").status == 0
    assert dogbone("replay", path, "--headless").status == 0
    copy_record(path, "copy.db")
    assert files(path.parent) == before
    assert dogbone("summary", "copy.db", "--json").json["cycles"] == CYCLES[ending]


@pytest.mark.skipif(os.name == "nt", reason="it sets POSIX permissions")
@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
@pytest.mark.parametrize(("ending", "index"), [("finished", 0), ("interrupted", 1), ("interrupted", 0)])
def test_a_write_protected_record_opens_whole(ending, index, folder_mode, released):
    source = released("lcf", ending)
    with tempfile.TemporaryDirectory() as public:
        folder = shutil.copytree(source.parent, Path(public, "archive"))
        path = folder / source.name
        if not index:
            Path(f"{path}-shm").unlink(missing_ok=True)
        for file in folder.iterdir():
            file.chmod(0o444)
        folder.chmod(folder_mode)
        Path(public).chmod(0o777)
        before = files(folder)
        with without_privileges():
            with Record(path) as record:
                assert (record.status, len(record.table("cycles")["cycle"])) == (ending, CYCLES[ending])
            copy_record(path, Path(public, "copy.db"))
            with Record(path) as record, pytest.raises(InputError, match="the right to write"):
                record.give("note", "too late")
        assert files(folder) == before
        with Record(Path(public, "copy.db")) as copy:
            assert copy.summary()["cycles"] == CYCLES[ending]


def test_a_reader_that_may_not_write_sees_a_writer_that_comes_later(released, monkeypatch):
    path = released("lcf", "finished")
    with monkeypatch.context() as colleague:
        colleague.setattr(os, "access", lambda *_: False)
        record = Record(path)
    with record:
        before = record.status, record.revision
        with Recorder(path) as recorder:
            recorder.set(status="running")
            recorder.flush()
            recorder.wait()
            assert (before[0], record.status, record.revision != before[1]) == ("finished", "running", True)


def test_a_reader_that_outlasts_the_writer_leaves_one_whole_file(tmp_path):
    path = tmp_path / "a.db"
    recorder = Recorder(path, {"kind": "lcf"})
    with Record(path) as record:
        recorder.set(status="finished")
        recorder.close()
        record.give("note", "afterwards")
    assert list(tmp_path.iterdir()) == [path]
    with Record(path) as record:
        assert (record.status, record.events()[0].message) == ("finished", "afterwards")
