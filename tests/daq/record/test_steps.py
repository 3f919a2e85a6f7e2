"""The table `steps`, which the run writes and no analysis can give again."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.record import Record, Recorder
from dogbone.daq.replay import replay


def edit(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


@pytest.fixture
def stepped(tmp_path):
    with Recorder(tmp_path / "stepped.db", {}) as recorder:
        marks = {"step": np.array([1.0, 2, 2]), "dwelling": np.array([0.0, 1, 1])}
        recorder.add_samples("samples", {"time_s": np.arange(3.0), "force_kN": np.ones(3), **marks})
        recorder.put_step({"number": 1, "name": "pull", "mode": "strain", "first_strain": 0.001})
        recorder.flush()
        recorder.put_step({"number": 1, "name": "pull", "end_s": 1, "ended_by": "level"})
        recorder.put_step({"number": 2, "do": "dwell", "first_cycle": np.nan, "last_cycle": np.int64(3)})
    return tmp_path / "stepped.db"


def test_a_row_replaces_the_one_of_its_number_and_what_it_lacks_is_null(stepped):
    with Record(stepped) as record:
        rows = [{name: cell for name, cell in row.items() if cell is not None} for row in record.steps()]
        table = record.table("steps")
        assert "steps" in record.tables
        assert list(record.summary()["channels"]) == ["force_kN"]
    assert rows == [
        {"number": 1, "name": "pull", "end_s": 1, "ended_by": "level"},
        {"number": 2, "do": "dwell", "last_cycle": 3},
    ]
    assert table["name"].tolist() == ["pull", None]
    np.testing.assert_array_equal(table["end_s"], [1, np.nan])


def test_a_replay_copies_the_steps(stepped, tmp_path):
    replay(stepped, out=tmp_path / "again.db")
    with Record(stepped) as record, Record(tmp_path / "again.db") as again:
        assert list(again.steps()) == list(record.steps()) != []


def test_a_resume_keeps_the_steps(released, simulate):
    path = released("lcf", "interrupted")
    with Recorder(path) as recorder:
        recorder.put_step({"number": 1000, "name": "kept"})
    assert "kept" in simulate(path, resume=True).table("steps")["name"]


def test_a_users_column_survives_the_replacing_of_its_row(stepped):
    edit(stepped, "ALTER TABLE steps ADD remark TEXT; UPDATE steps SET remark = 'noisy'")
    with Recorder(stepped) as recorder:
        recorder.put_step({"number": 2, "ended_by": "time"})
    with Record(stepped) as record:
        assert record.query("SELECT ended_by, remark FROM steps WHERE number = 2") == [("time", "noisy")]


def test_text_among_the_numbers_is_named(stepped):
    edit(stepped, "UPDATE steps SET end_s = 'noon' WHERE number = 2")
    with Record(stepped) as record:
        for read in (record.verify, lambda: record.table("steps"), lambda: list(record.steps())):
            with pytest.raises(InputError, match=r'row 2 of the table "steps" .* column "end_s"'):
                read()


@pytest.mark.parametrize("what", ["TABLE", "VIEW"])
def test_a_users_own_steps_in_format_1_are_read_as_they_are_and_renamed_by_a_writer(what, released):
    path = released("lcf", "finished")
    edit(path, f'CREATE {what} "Steps" AS SELECT 7.5 AS height; CREATE TABLE my_steps (taken REAL)')
    with Record(path) as record:
        record.verify()
        assert (record.query("SELECT height FROM steps"), list(record.steps())) == ([(7.5,)], [])
    with Recorder(path) as recorder:
        recorder.put_step({"number": 1})
    with Record(path) as record:
        assert record.query("SELECT height FROM my_steps_2") == [(7.5,)]
        assert record.table("steps")["number"].tolist() == [1]
        assert '"steps" is now "my_steps_2"' in record.summary()["warnings"][-1]
