import math
import random
import sqlite3
import zipfile
from contextlib import closing, suppress

import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.formats import Wanted, open_recording, read_table, workbook

HEAD = "Time (s),Force (kN),Spare\n"


def rows(count):
    return [f"{n},{n % 7}.25,1.500\n" for n in range(count)]


@pytest.mark.parametrize("count", [30, 30_000], ids=["row by row", "in bulk"])
@pytest.mark.parametrize("place", [0, 1, 20, -1])
@pytest.mark.parametrize(
    "damage", ["5,oops,1\n", "5\n", "5,1,2,3,4\n", "%%garbage%%\n", "5,inf,1\n", '5,"1x,1\n']
)
def test_a_damaged_row_is_counted_with_its_line_and_costs_no_other(read, count, place, damage):
    lines, place = rows(count), place % count
    lines[place] = damage
    recording, channels = read(HEAD + "".join(lines))
    assert channels["time_s"] == [n for n in range(count) if n != place]
    assert len(recording.warnings) == 1
    assert recording.warnings[0].startswith(f"a.csv: 1 row could not be read (line {place + 2}: ")


@pytest.mark.parametrize("count", [30, 30_000])
def test_empty_cells_are_no_readings_and_empty_rows_are_nothing(read, count):
    lines = rows(count)
    lines[5:9] = ["5,,1\n", "\n,,\n", "7,.,1\n", "8,1,oops\n"]
    recording, channels = read(HEAD + "".join(lines))
    assert channels["time_s"][5:8] == [5, 7, 8]
    assert [math.isnan(force) for force in channels["force_kN"][5:8]] == [True, True, False]
    assert recording.warnings == []


@pytest.mark.parametrize("kept", range(1, len("30,2.25,1.500")))
def test_a_last_line_cut_anywhere_is_left_out_and_reported(read, kept):
    recording, channels = read(HEAD + "".join(rows(30)) + "30,2.25,1.500"[:kept])
    assert channels["time_s"][-1] == 29
    assert "line 32: it is cut short" in recording.warnings[0]


def test_a_whole_last_line_needs_no_ending(read):
    assert read(HEAD + "".join(rows(30)).rstrip())[1]["time_s"][-1] == 29


def test_a_meters_overflow_is_no_reading(read):
    recording, channels = read("Time (s),DCPD (V)\n0,1e-3\n1,9.9e37\n2,1e-3\n")
    assert channels["potential_V"] == [1e-3, 1e-3]
    assert "overflow" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n", "is empty"),
        (HEAD.encode(), "holds no rows of numbers"),
        (b"Dear colleague,\nthe test is done.\n", "holds no rows of numbers"),
        (b"1,2,3\n4,5,6\n", "nothing says what its columns are"),
        (random.Random(0).randbytes(5000), "binary file"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "save it as xlsx"),
        (b"PK\x03\x04" + bytes(600), "cannot be read as an xlsx workbook"),
        (b"PAR1\x15" + bytes(600), "cannot be read as a Parquet file"),
        (b"TDSm" + bytes(range(200)), "TDMS|no readings"),
        (b"1," * 600_000, "line longer than the limit of 1,000,000 bytes"),
        (b"1," * 2000 + b"1\n", "has 2001 columns, and the limit is 2000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_recording_is_refused_in_words(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_overlong_line_far_down_is_refused_too(read):
    with pytest.raises(InputError, match="line longer"):
        read(HEAD + "".join(rows(200_000)) + "9" * 1_100_000)


def test_another_programs_sqlite_file_is_refused(read, tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as database:
        database.execute("CREATE TABLE samples (time_s, force_kN)")
    with pytest.raises(InputError, match="SQLite file, but no"):
        read(tmp_path / "other.db")


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused_unopened(read, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_BYTES", 2_000_000)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", bytes(3_000_000))
    with pytest.raises(InputError, match="unpacks to 3 MB, and the limit is 2 MB"):
        read(tmp_path / "a.xlsx")


SEEDS = [
    HEAD + "".join(rows(12)),
    'Width;"5,0";mm\n\nDate;Time;Stress (MPa);Strain;Cycle\n'
    + "".join(f"0{n}.02.2024;10:0{n}:00;{n % 3 * 200},5;0,00{n % 3};{n}\n" for n in range(1, 9)),
    "MTS793|MPT|ENU|1|2|.|/|:|1|0|0|A\n"
    + "\nData\tTime:\t1\nLoad\tCount\nN\tsegments\n1.5\t2\n-1.5\t3\n" * 3,
    "Specimen  Cycle  Max load (kN)  Min load (kN)\n" + "".join(f"A  {n}  5.0  -5.0\n" for n in range(9)),
    "A,,B,\nTime,Force,Time,Force\nsec,N,sec,N\n0,1,0,3\n1,2,1,4\n,,2,5\n",
]
PIECES = [
    *(bytes([byte]) for byte in b'\n\r\t,;" .-:#%(\x00\xff'),
    b"1e308",
    b"nan",
    b"9" * 30,
    b"Force",
    b"\xff\xfe",
]


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 6)):
        start = rng.randrange(len(data) + 1)
        other = rng.randrange(len(data) + 1)
        new = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), data[other : other + 30]])
        data[start : start + rng.choice([0, 1, 1, 5, 40])] = new
    return bytes(data)


def test_mutated_text_is_read_or_refused_and_never_crashes(saved):
    rng, opened = random.Random(1), 0
    for _ in range(300):
        path = saved(mutated(rng.choice(SEEDS).encode(), rng))
        with suppress(InputError):
            recording = open_recording(path)
            opened += bool(list(recording.blocks()) and recording.describe() and recording.mapping())
        with suppress(InputError):
            read_table(path, [Wanted("force_kN", "kN", lone=True), Wanted("cycle", optional=True)])
    assert opened > 60


def test_mutated_binary_files_are_read_or_refused_and_never_crash(saved, binary_files):
    rng, refused = random.Random(2), 0
    for original in binary_files.values():
        for _ in range(25):
            try:
                list(open_recording(saved(mutated(original.read_bytes(), rng))).blocks())
            except InputError:
                refused += 1
    assert refused > 25


def test_a_file_with_nothing_but_its_times_to_read_says_which_column_is_at_fault(read):
    rows = [f"{n},1.5,2.5\n" if n % 20 < 7 else f"{n},<1.5>,<2.5>\n" for n in range(801)]
    with pytest.raises(InputError, match=r'holds no row that can be read; "Load" is not taken'):
        read("Time (s),Load (kN),Strain (%)\n" + "".join(rows))
