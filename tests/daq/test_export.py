import csv
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow.parquet
import pytest

from dogbone.daq import export as exporting
from dogbone.daq.export import copy_record, export
from dogbone.daq.record import Record, Recorder
from dogbone.daq.replay import replay
from dogbone.daq.spec.findings import Event, Findings

ENDINGS = ["csv", "parquet", "xlsx", "sqlite"]
NOTES = [
    "=1+1",
    "+cmd|' /C calc'!A0",
    " @SUM(A1)",
    "-2+3",
    'a;=1, "b"\nc',
    "Riß 균열",
    "http://example.invalid",
]
SAMPLES = {
    "time_s": np.arange(6.0),
    "force_kN": np.array([0.1, 1 / 3, np.nan, -2, 5, 6]),
    "cycle": np.arange(6.0) // 2,
}


@pytest.fixture
def small(tmp_path):
    with Recorder(tmp_path / "small.db", {"kind": "lcf", "area_mm2": 1000}) as recorder:
        recorder.add_samples("samples", SAMPLES)
        cycles = {"cycle": np.arange(3.0), "start_s": np.array([0.0, 2, 4]), "time_s": np.array([1.0, 3, 5])}
        recorder.add_findings(
            Findings({"cycles": cycles}, [Event(n, "note", text) for n, text in enumerate(NOTES)])
        )
        for n, text in enumerate(NOTES):
            recorder.put_step({"number": n + 1, "name": text, "start_s": n, "end_s": n + 0.9})
        recorder.set(status="finished")
    return tmp_path / "small.db"


def rows_of(path):
    """As another program reads them, heading first."""
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", newline="") as file:
            return [
                [float(cell) if cell.lstrip("-")[:1].isdigit() else cell or None for cell in row]
                for row in csv.reader(file)
            ]
    if path.suffix == ".parquet":
        table = pyarrow.parquet.ParquetFile(path).read()
        return [table.column_names, *(list(row.values()) for row in table.to_pylist())]
    if path.suffix == ".xlsx":
        sheet = openpyxl.load_workbook(path).active
        assert {cell.data_type for row in sheet for cell in row} <= {"n", "s"}
        return [list(row) for row in sheet.values]
    with closing(sqlite3.connect(path)) as database:
        cursor = database.execute(
            f"SELECT * FROM {database.execute('SELECT name FROM sqlite_master').fetchone()[0]}"
        )
        return [[column[0] for column in cursor.description], *map(list, cursor)]


@pytest.mark.parametrize("ending", ENDINGS)
def test_samples_come_out_exactly_with_their_stress_and_gaps(small, ending):
    assert export(small, out := small.with_suffix(f".{ending}"), time_s=(1, 3)) == 3
    assert rows_of(out) == [
        ["time_s", "force_kN", "cycle", "stress_MPa"],
        [1, 1 / 3, 0, 1 / 3],
        [2, None, 1, None],
        [3, -2, 1, -2],
    ]


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_note_stays_text(small, ending):
    export(small, out := small.with_suffix(f".{ending}"), "events")
    guarded = [f"'{note}" for note in NOTES[:4]] + NOTES[4:]
    assert [row[2] for row in rows_of(out)[1:]] == (guarded if ending == "csv" else NOTES)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_steps_name_stays_text_and_what_is_not_known_stays_empty(small, ending):
    export(small, out := small.with_suffix(f".{ending}"), "steps")
    names, *rows = rows_of(out)
    guarded = [f"'{note}" for note in NOTES[:4]] + NOTES[4:]
    assert [row[1] for row in rows] == (guarded if ending == "csv" else NOTES)
    last = {name: cell for name, cell in zip(names, rows[-1], strict=True) if cell is not None}
    assert last == {"number": 7, "name": NOTES[-1], "start_s": 6, "end_s": 6.9}


def test_a_span_gives_the_steps_that_ran_in_it(small):
    export(small, out := small.with_suffix(".csv"), "steps", time_s=(1.5, 3.5))
    assert [row[0] for row in rows_of(out)[1:]] == [2, 3, 4]


@pytest.mark.parametrize("ending", ENDINGS)
def test_exported_samples_replay_with_their_marks(tmp_path, ending):
    time_s = np.arange(400.0)
    marks = {"step": 1 + time_s // 100, "dwelling": time_s // 100 % 2, "broken": 1.0 * (time_s > 390)}
    with Recorder(tmp_path / "a.db", {}) as recorder:
        recorder.add_samples("samples", {"time_s": time_s, "force_kN": np.sin(time_s / 5), **marks})
    export(tmp_path / "a.db", out := tmp_path / f"b.{ending}")
    replay(out, out=tmp_path / "c.db")
    with Record(tmp_path / "c.db") as record:
        samples = record.latest(400)
    assert (marks.keys() | {"cycle"}) & samples.keys() == marks.keys()
    for name, values in marks.items():
        np.testing.assert_array_equal(samples[name], values)


@pytest.mark.parametrize(
    ("options", "times"),
    [
        (["--cycles", "1"], [2, 3]),
        (["--cycles", "1-"], [2, 3, 4, 5]),
        (["--cycles=-1", "--from", "1000 ms"], [1, 2, 3]),
        (["--table", "events", "--cycles", "2"], [4, 5]),
        (["--table", "cycles", "--to", "0.05 min"], [1, 3]),
        (["--table", "cracks"], []),
    ],
)
def test_a_range_of_cycles_or_times_is_cut_from_any_table(dogbone, small, options, times):
    assert dogbone("export", small, "--out", "a.csv", *options).status == 0
    names, *rows = rows_of(Path("a.csv"))
    assert [row[names.index("time_s")] for row in rows] == times


def test_exported_samples_and_cycles_replay_to_the_same_results(lcf, simulate, tmp_path):
    original = simulate(test := lcf())
    expected = original.table("cycles")
    for table, ending in [*(("samples", ending) for ending in ENDINGS), ("cycles", "csv")]:
        export(original.path, out := tmp_path / f"{table}.{ending}", table)
        summary = replay(out, test, again := tmp_path / f"{out.name}.db")
        assert (summary["warnings"], summary["source"]["notes"]) == ([], [])
        with Record(again) as record:
            for name, values in record.table("cycles", list(expected)).items():
                np.testing.assert_allclose(values, expected[name], 1e-9, 1e-12, err_msg=f"{out.name}: {name}")
    bare = replay(tmp_path / "samples.csv")
    assert bare["half_life"]["stress_max_MPa"] == pytest.approx(
        original.summary()["half_life"]["stress_max_MPa"]
    )


def test_a_copy_of_a_running_record_is_one_whole_file(tmp_path):
    (tmp_path / "copies").mkdir()
    with Recorder(tmp_path / "live.db", {"kind": "lcf"}) as recorder:
        recorder.add_samples("samples", SAMPLES)
        recorder.flush()
        recorder.wait()
        copy_record(tmp_path / "live.db", tmp_path / "copies/a.db")
        recorder.add_samples("samples", SAMPLES)
    assert [path.name for path in (tmp_path / "copies").iterdir()] == ["a.db"]
    with Record(tmp_path / "copies/a.db") as copy, Record(tmp_path / "live.db") as live:
        assert (copy.streams, live.streams) == ({"samples": 6}, {"samples": 12})
        assert copy.query("PRAGMA integrity_check") + copy.query("PRAGMA journal_mode") == [("ok",), ("wal",)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "small.db"], "never overwritten"),
        (["--out", "a.txt"], ".csv, .parquet, .xlsx"),
        (["--out", "a.csv", "--table", "cycels"], "did you mean cycles"),
        (["--out", "a.csv", "--from", "5"], "has no unit"),
        (["--out", "a.csv", "--cycles", "9-3"], "must not come after"),
        (["--out", "a.csv", "--cycles", "some"], "not a range"),
        (["--out", "a.db", "--copy", "--table", "cycles"], "whole record"),
        (["--out", "a.xlsx"], "a worksheet holds 3 rows"),
        (["--out", "a.xlsx", "--cycles", "1-"], "a worksheet holds 3 rows"),
    ],
)
def test_a_refusal_leaves_nothing_behind(dogbone, small, options, message, monkeypatch):
    monkeypatch.setattr(exporting, "XLSX_ROWS", 3)
    outcome = dogbone("export", small, *options)
    assert (outcome.status, list(small.parent.iterdir())) == (2, [small])
    assert message in outcome.err
