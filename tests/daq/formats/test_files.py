"""Binary formats, one test in several files, and files that are still being written."""

import openpyxl
import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.formats import open_recording


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "tdms"])
def test_a_binary_file_is_known_by_its_content(read, binary_files, ending):
    recording, channels = read(binary_files[ending].read_bytes())
    assert (channels["time_s"], channels["force_kN"]) == ([0, 2, 4], [0.1, 1.25, 2.5])
    assert recording.header.get("diameter_mm") == (None if ending == "parquet" else 4)


def test_a_slower_tdms_channel_is_held_between_its_readings(read, binary_files):
    assert read(binary_files["tdms"])[1]["temperature_C"] == [20, 20, 30]


def test_a_workbook_with_a_sheet_for_each_specimen_is_a_question(read, tmp_path):
    book = openpyxl.Workbook()
    for force in (1, 2):
        sheet = book.create_sheet(f"Probe {force}")
        for row in (["Zeit", "Kraft"], ["s", "kN"], [0, force], [1, force]):
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match='2 sheets of readings \\(1 "Probe 1", 2 "Probe 2"\\)'):
        read(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx", specimen="Probe 2")[1]["force_kN"] == [2, 2]


def part(times, cycles, force_unit="kN"):
    scale = {"kN": 1, "N": 1000}[force_unit]
    rows = "".join(f"{time},{cycle},{scale}\n" for time, cycle in zip(times, cycles, strict=True))
    return f"Time (s),Cycle,Force ({force_unit})\n{rows}"


@pytest.mark.parametrize(
    ("second", "order", "warnings"),
    [
        (part([3, 4, 5], [3, 3, 4], "N"), 1, 0),
        (part([3, 4, 5], [3, 3, 4]), -1, 0),
        (part([1, 2, 3, 4, 5], [1, 2, 3, 3, 4]), 1, 1),
        (part([0, 1, 2], [1, 1, 2]), 1, 2),
    ],
    ids=["in another unit", "given out of order", "overlapping", "starting again"],
)
def test_the_parts_of_one_test_run_on(read, saved, second, order, warnings):
    recording, channels = read([saved(part([0, 1, 2], [1, 1, 2])), saved(second, "b.csv")][::order])
    assert channels == {"time_s": [0, 1, 2, 3, 4, 5], "cycle": [1, 1, 2, 3, 3, 4], "force_kN": [1] * 6}
    assert len(recording.warnings) == warnings


def test_parts_with_other_channels_are_no_one_test(read, saved):
    with pytest.raises(InputError, match="only one of them has force, strain"):
        read([saved(part([0, 1], [1, 2])), saved("Time (s),Strain (%)\n2,1\n3,1\n", "b.csv")])


def follower(path):
    blocks = open_recording(path, follow=True).blocks()

    def news():
        return [force for block in iter(blocks.__next__, {}) for force in block["force_kN"].tolist()]

    return news


HEAD = "Zeit (s)\tKraft (kN)\r\n0\t0\r\n1\t0\r\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_file_written_byte_by_byte_never_gives_half_a_number(saved, encoding):
    path = saved(HEAD, encoding=encoding)
    news = follower(path)
    forces = news()
    for byte in "2\t12,5\r\n\r\nZeit (s)\tKraft (kN)\r\n3\t-1,25e1\r\n4\t7".encode(encoding):
        with path.open("ab") as file:
            file.write(bytes([byte]))
        forces += news()
    assert forces == [0, 0, 12.5, -12.5]


def test_a_file_that_is_written_anew_each_time_gives_each_row_once(saved):
    news = follower(saved(HEAD))
    assert news() == [0, 0]
    for so_far in ("", HEAD[:25], HEAD):
        saved(so_far)
        assert news() == []
    saved(HEAD + "2\t5\r\n")
    assert news() == [5]


def test_a_file_that_is_replaced_by_its_sequel_is_followed_on(saved):
    path = saved(HEAD)
    news = follower(path)
    news()
    path.unlink()
    assert news() == []
    saved("Force (N),Time (s)\n")
    assert news() == []
    saved("Force (N),Time (s)\n0,1\n5000,2\n6000,3\n")
    assert news() == [5, 6]


def test_a_locked_file_is_waited_for(saved, monkeypatch):
    path = saved(HEAD)
    news = follower(path)
    news()
    saved(HEAD + "2\t5\r\n")

    def locked(*_):
        raise PermissionError(13, "The process cannot access the file")

    with monkeypatch.context() as patch:
        patch.setattr(type(path), "open", locked)
        assert news() == []
    assert news() == [5]


def test_space_that_the_writer_has_reserved_is_not_yet_data(saved):
    news = follower(saved(HEAD + "\0" * 100))
    assert news() == [0, 0]
    saved(HEAD + "2\t5\r\n" + "\0" * 95)
    assert news() == [5]
