import json
import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dogbone.analysis.blocks import join
from dogbone.daq.base.errors import InputError
from dogbone.daq.record import Record, Recorder, codec, is_record, schema, thinning
from dogbone.daq.spec.findings import Event, Findings


def ramp(start, end):
    rows = np.arange(start, end, dtype=float)
    return {"time_s": rows / 10, "force_kN": np.rint(1000 * np.sin(rows / 50)) * 0.00317}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "test ü#1?.db".replace("?", "" if os.name == "nt" else "?")


@given(arrays(float, st.integers(1, 100)), st.floats(1e-9, 1e9), st.floats(-1e6, 1e6))
def test_any_numbers_come_back_exactly(values, scale, offset):
    counts = np.cumsum(np.nan_to_num(values, posinf=0, neginf=0).clip(-99, 99).round())
    block = {"any": values, "converter": counts * scale + offset}
    again = codec.decode(*codec.encode(block), len(values))
    assert all(np.array_equal(again[name], block[name], equal_nan=True) for name in block)


def test_16_bit_data_takes_under_two_bytes_a_value():
    counts = np.rint(20000 * np.sin(np.arange(8192) / 500) + np.random.default_rng(0).normal(0, 5, 8192))
    assert len(codec.encode({"force_kN": counts * 0.00315805 + 0.11})[1]) < 2 * 8192


def test_a_reader_sees_each_row_once_while_small_blocks_are_merged_under_it(path):
    with Recorder(path, {"kind": "lcf"}) as recorder, Record(path) as record:
        reading = record.samples()
        for start in range(0, 20000, 100):
            recorder.add_samples("samples", ramp(start, start + 100))
            recorder.flush()
            recorder.wait()
            if start == 2000:
                first = next(reading)
        assert record.status == "running"
        assert np.array_equal(join([first, *reading])["time_s"], ramp(0, 20000)["time_s"])
    with Record(path) as record:
        assert record.query("SELECT rows FROM blocks ORDER BY end_row") == [(8192,), (8192,), (3616,)]
        assert join(list(record.samples(start_s=819.0, end_s=819.3)))["time_s"].tolist() == [
            819,
            819.1,
            819.2,
            819.3,
        ]
        assert record.latest(2)["time_s"].tolist() == [1999.8, 1999.9]
    assert list(path.parent.iterdir()) == [path]


def test_results_are_plain_tables_and_a_name_is_never_sql(path):
    odd = 'x"); DROP TABLE facts; --'
    rows = {"cycle": np.array([1.0, 2.0]), "stress_max_MPa": np.array([350.0, np.nan]), odd: np.ones(2)}
    with Recorder(path, {"kind": "lcf"}) as recorder:
        recorder.add_findings(Findings({"cycles": rows}, [Event(1.0, "warning", odd)], {"cycles": 2}))
    with closing(sqlite3.connect(path)) as plain:
        assert plain.execute("SELECT cycle, stress_max_MPa FROM cycles").fetchall() == [(1, 350.0), (2, None)]
        assert plain.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        assert plain.execute("PRAGMA user_version").fetchone() == (2,)
    with Record(path) as record:
        summary = record.summary()
    assert (summary["warnings"], summary["half_life"][odd], summary["status"]) == ([odd], 1.0, "interrupted")
    assert json.loads(json.dumps(summary))["failure_cycle"] is None


def test_a_record_is_never_overwritten_nor_written_by_two(path):
    with Recorder(path, {}):
        with pytest.raises(InputError, match="being written by another"):
            Recorder(path)
        with pytest.raises(InputError, match="never overwritten"):
            Recorder(path, {})


def test_a_deleted_records_wal_does_not_haunt_the_next(path):
    with Recorder(path, {"kind": "old"}) as recorder:
        recorder.set(name="old")
        recorder.flush()
        recorder.wait()
        wal = path.with_name(path.name + "-wal").read_bytes()
    path.unlink()
    path.with_name(path.name + "-wal").write_bytes(wal)
    Recorder(path, {"kind": "new"}).close()
    with Record(path) as record:
        assert (record.fact("kind"), record.fact("name")) == ("new", None)


def test_a_batch_that_the_disk_refused_is_written_when_it_recovers(path):
    with Recorder(path, {}) as recorder:
        limit = recorder._store.connection.execute
        limit("PRAGMA max_page_count = 1")
        noise = {"time_s": np.arange(9000.0), "force_kN": np.random.default_rng(0).random(9000)}
        recorder.add_samples("samples", noise)
        recorder.flush()
        recorder.wait()
        assert "full" in recorder.fault
        limit("PRAGMA max_page_count = 100000")
    with Record(path) as record:
        assert np.array_equal(join(list(record.samples()))["force_kN"], noise["force_kN"])


def test_a_command_left_for_a_run_that_died_is_not_obeyed_by_the_next(path):
    with Recorder(path, {}), Record(path) as record:
        number = record.give("continue")
    with Recorder(path) as recorder, Record(path) as record:
        assert (record.outcome(number), list(recorder.commands)) == ("expired", [])


def test_an_older_record_is_migrated_by_its_writer_alone_and_a_newer_one_refused(path, monkeypatch):
    Recorder(path, {"kind": "lcf"}).close()
    with monkeypatch.context() as later:
        later.setattr(
            schema, "_MIGRATIONS", (*schema._MIGRATIONS, lambda db: db.table("new").create({"a": int}))
        )
        later.setattr(schema, "VERSION", schema.VERSION + 1)
        with Record(path) as record:
            record.give("note", "no reason to migrate")
            assert (record.query("PRAGMA user_version"), "new" in record.tables) == ([(2,)], False)
        Recorder(path).close()
        with Record(path) as record:
            assert (record.fact("kind"), "new" in record.tables) == ("lcf", True)
    with pytest.raises(InputError, match="newer dogbone"):
        Record(path)


@pytest.mark.parametrize("content", [b"", b"time,force\n1,2\n" * 100, None])
def test_another_file_is_no_record(path, content):
    if content is None:
        with closing(sqlite3.connect(path)) as other:
            other.execute("CREATE TABLE facts (a)")
    else:
        path.write_bytes(content)
    before = path.read_bytes()
    assert not is_record(path)
    with pytest.raises(InputError, match="not a dogbone record"):
        Record(path)
    assert path.read_bytes() == before


def test_a_damaged_block_is_never_read_as_numbers(path):
    with Recorder(path, {}) as recorder:
        recorder.add_samples("samples", ramp(0, 1000))
    with Record(path) as record:
        data = bytearray(record.query("SELECT data FROM blocks")[0][0])
        data[len(data) // 2] ^= 1
        record.query("UPDATE blocks SET data = ?", (bytes(data),))
        with pytest.raises(InputError, match="cannot be read"):
            list(record.samples())


def test_thinning_keeps_a_loop_within_one_percent_of_any_half_life():
    cycles = np.arange(1.0, 1_000_001)
    kept = cycles[thinning._in_series(cycles)]
    middles = cycles[:500_000]
    after = np.searchsorted(kept, middles)
    nearest = np.minimum(kept[after] - middles, np.abs(middles - kept[after - 1]))
    assert (nearest / middles).max() <= 0.01
    assert len(kept) < 800
