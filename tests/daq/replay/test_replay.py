import re
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from dogbone.daq.base.errors import InputError
from dogbone.daq.record import Record
from dogbone.daq.replay import Replay, replay

LIFE = 33  # the first cycle with a peak of 7 kN, below 75 % of 10


class Clock:
    """Time that passes only in sleep, and does something at each of the given moments."""

    def __init__(self, script=()):
        self.now, self.script = 0.0, dict(script)

    def sleep(self, seconds):
        self.now += seconds
        for moment in [moment for moment in self.script if moment <= self.now]:
            self.script.pop(moment)()

    def run(self, opened, *arguments, **options):
        return opened.run(*arguments, sleep=self.sleep, clock=lambda: self.now, **options)


def write(path, **columns):
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.7g", ",", header=",".join(columns), comments=""
    )
    return path


def test_a_record_replays_to_the_same_cycles_and_keeps_its_history(lcf, simulate, tmp_path):
    original = simulate(lcf())
    summary = replay(original.path, out=tmp_path / "again.db")
    with Record(tmp_path / "again.db") as again:
        assert again.query("SELECT * FROM cycles") == original.query("SELECT * FROM cycles") != []
        assert {event.message for event in again.events()} == {event.message for event in original.events()}
    assert summary["channels"] == original.summary()["channels"]


def test_another_test_file_changes_the_results_of_a_record(fading_csv, tmp_path):
    assert replay(fading_csv, out=tmp_path / "a.db")["failure_cycle"] == LIFE
    test = tmp_path / "test.toml"
    test.write_text('kind = "lcf"\n[specimen]\narea = "50 mm^2"\n[stop]\npeak_falls_to = "55 %"\n')
    summary = replay(tmp_path / "a.db", test)
    assert (summary["failure_cycle"], summary["half_life"]["stress_max_MPa"]) == (35, 200)


def test_the_headers_area_serves_unless_the_test_file_has_one(fading, tmp_path):
    csv, test = tmp_path / "a.csv", tmp_path / "test.toml"
    csv.write_text("Width,10,mm\nThickness,4,mm\n" + "".join(fading))
    for specimen, stress_MPa in (("", 250), ('[specimen]\narea = "100 mm^2"', 100)):
        test.write_text(f'kind = "lcf"\n{specimen}')
        assert replay(csv, test)["half_life"]["stress_max_MPa"] == stress_MPa


def kinds():
    time_s, noise = np.arange(2000.0), np.random.default_rng(0).normal(size=2000)
    rise = np.minimum(time_s / 20, 1)
    return {
        "lcf": {"force_kN": 9 * rise + np.sin(time_s / 9)},
        "tensile": {"force_kN": 20 * np.tanh(time_s / 200) + 0.05 * noise, "displacement_mm": time_s / 400},
        "creep": {"force_kN": 5 * rise + 0.01 * noise, "strain": 1e-3 * rise + time_s * 1e-6},
        "ccg": {"crack_mm": 10 + time_s / 1000},
        "fcg": {"crack_mm": 10 + time_s / 1000, "cycle": time_s * 10},
        None: {"temperature_C": 20 + time_s / 10},
    }


@pytest.mark.parametrize(("kind", "columns"), kinds().items())
def test_the_kind_is_chosen_from_what_the_file_holds_and_its_record_replays_too(tmp_path, kind, columns):
    opened = Replay(write(tmp_path / "a.csv", time_s=np.arange(2000.0), **columns))
    assert f"kind: {kind or 'none'}, as " in opened.describe()
    summary = opened.run(tmp_path / "a.db")
    assert (summary["kind"], summary["duration_s"]) == (kind, 1999)
    assert replay(tmp_path / "a.db")["channels"] == summary["channels"]


def test_a_kind_that_lacks_its_specimen_is_summarised_unless_it_was_asked_for(tmp_path):
    csv = write(tmp_path / "a.csv", cycle=[100, 200, 300], crack_mm=[10, 11, 12.5])
    summary = replay(csv)
    assert (summary["cycles"], summary["crack_mm"]) == (300, 12.5)
    assert "give a test file with --test" in summary["warnings"][0]
    (tmp_path / "test.toml").write_text('kind = "fcg"')
    with pytest.raises(InputError, match="specimen"):
        replay(csv, tmp_path / "test.toml", tmp_path / "a.db")
    assert not (tmp_path / "a.db").exists()


def test_another_test_file_ends_the_old_analysis_warnings_but_not_the_files(tmp_path):
    rows = "".join(f"{n},{20 * np.tanh(n / 20):.3f},{n / 100}\n" for n in range(99))
    (tmp_path / "a.csv").write_text(f"time_s,force_kN,displacement_mm\n{rows}99,oops,1\n")
    test = tmp_path / "test.toml"
    test.write_text('kind = "tensile"\n[specimen]\ndiameter = "8 mm"\ngauge_length = "40 mm"')
    before = replay(tmp_path / "a.csv", out=tmp_path / "a.db")["warnings"]
    assert (
        replay(tmp_path / "a.db", test)["warnings"] == replay(tmp_path / "a.csv", test)["warnings"] != before
    )


def test_a_pace_takes_its_time_skips_gaps_and_changes_no_result(fading, fading_csv):
    fading_csv.write_text("".join(fading) + "1000000,0,0\n")
    clock = Clock()
    paced = clock.run(Replay(fading_csv), speed=100)
    assert clock.now == pytest.approx(400 / 100 + 2, abs=0.1)
    assert paced == replay(fading_csv)


def appending(path, text):
    def append():
        with path.open("a", encoding="utf-8") as file:
            file.write(text)

    return append


def test_following_raises_the_alarm_as_the_failure_is_written_and_ends_when_the_file_rests(fading, tmp_path):
    csv, text = tmp_path / "live.csv", "".join(fading[30:])
    csv.write_text("".join(fading[:30]))
    size = len(text) // 40 + 1  # about a cycle a second, cut in the middle of a line
    clock = Clock({n + 1: appending(csv, text[n * size : (n + 1) * size]) for n in range(40)})
    heard = {}
    summary = clock.run(
        Replay(csv, follow=True), on_event=lambda event: heard.setdefault(event.kind, clock.now)
    )
    assert LIFE < heard["alarm"] < 40 < clock.now < 55
    assert (summary["status"], summary["failure_cycle"], summary["source"]["rows"]) == ("finished", LIFE, 801)


def test_following_outlasts_a_pause_and_takes_the_last_rows_when_it_is_stopped(fading, tmp_path):
    csv = tmp_path / "live.csv"
    csv.write_text("".join(fading[:100]))
    opened = Replay(csv, follow=True)
    clock = Clock({60: lambda: (appending(csv, "".join(fading[100:200]))(), opened.stop())})
    summary = clock.run(opened)
    assert (summary["status"], summary["source"]["rows"]) == ("stopped", 199)


def test_an_operator_stops_the_following_through_its_record(fading, tmp_path):
    (tmp_path / "live.csv").write_text("".join(fading[:100]))

    def give():
        with Record(tmp_path / "a.db") as record:
            record.give("stop")

    summary = Clock({1: give}).run(Replay(tmp_path / "live.csv", follow=True), tmp_path / "a.db")
    assert (summary["status"], summary["cycles"]) == ("stopped", 5)


def test_the_command_prints_what_it_took_and_leaves_no_file(dogbone, fading_csv, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    outcome = dogbone("replay", fading_csv)
    assert (outcome.status, list(tmp_path.iterdir())) == (0, [fading_csv])
    assert "column 2   Load [kN]" in outcome.err
    assert f"{LIFE} cycles" in outcome.out
    preview = dogbone("replay", fading_csv, "--preview", "--out", "a.db")
    assert (preview.out, preview.err, list(tmp_path.iterdir())) == (outcome.err, "", [fading_csv])


def test_an_unreadable_row_is_among_the_warnings(dogbone, fading, fading_csv):
    fading_csv.write_text("".join([*fading[:50], "24.7,\x1b[2Joops,1\n", *fading[50:]]))
    outcome = dogbone("replay", fading_csv, "--json")
    assert "line 51" in outcome.json["warnings"][0]
    assert "line 51" in outcome.err
    assert "\x1b" not in outcome.err + outcome.out


def test_a_folder_gives_a_row_for_each_file_and_a_bad_one_stops_no_other(dogbone, fading):
    Path("lab/more").mkdir(parents=True)
    for name in ("t10.csv", "t2.csv", "more/t2.csv"):
        Path("lab", name).write_text("".join(fading))
    Path("lab/t3.csv").write_text("nothing here")
    Path("lab/photo.jpg").write_bytes(b"\xff\xd8")
    outcome = dogbone("replay", "lab", "--json", "--out", "records")
    rows = [(Path(row["file"]).name, row.get("failure_cycle")) for row in outcome.json]
    assert (outcome.status, rows) == (
        2,
        [("t2.csv", LIFE), ("t2.csv", LIFE), ("t3.csv", None), ("t10.csv", LIFE)],
    )
    assert len(list(Path("records").iterdir())) == 3
    table = dogbone("replay", "lab").out.splitlines()
    assert [str(LIFE) in line.split() for line in table] == [False, True, True, False, True]


def test_joined_parts_give_the_result_of_the_whole(dogbone, fading, fading_csv):
    Path("a1.csv").write_text("".join(fading[:333]))
    Path("a2.csv").write_text("".join([fading[0], *fading[333:]]))
    joined, whole = dogbone("replay", "a?.csv", "--join", "--json").json, replay(fading_csv)
    assert (joined["failure_cycle"], joined["half_life"]) == (LIFE, whole["half_life"])


def test_a_mapping_is_saved_and_used_again(dogbone, fading):
    Path("a.csv").write_text("".join(["a,b,c\n", *fading[1:]]))
    options = ["--column", "time=a:s", "--column", "force=b:kN", "--column", "strain=c:%"]
    assert dogbone("replay", "a.csv", *options, "--preview", "--save-mapping", "lab.toml").status == 0
    assert dogbone("replay", "a.csv", "--mapping", "lab.toml", "--json").json["failure_cycle"] == LIFE


def test_following_a_file_that_has_stopped_growing_ends_when_told(dogbone, fading_csv):
    outcome = dogbone("replay", fading_csv, "--follow", "--idle", "0.1 s", "--json")
    assert (outcome.status, outcome.json["failure_cycle"]) == (0, LIFE)
    assert "ALARM: Failure at cycle 33" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["none.csv"], "no such file"),
        (["fading.csv", "--out", "fading.csv"], "never overwritten"),
        (["fading.csv", "--column", "force"], "CHANNEL=NAME:UNIT"),
        (["fading.csv", "--speed", "0"], "above zero"),
        (["fading.csv", "--idle", "5 s"], "goes with --follow"),
        (["fading.csv", "--encoding", "hex"], "--encoding"),
        (["fading.csv", "--mqtt", "http://x"], "mqtt"),
        (["fading.csv", "a.db", "--out", "b.db"], "--join"),
        (["a.db", "--follow"], "dogbone watch"),
        (["a.db", "--column", "force=2"], "is a record"),
        (["newer.db"], "newer dogbone"),
    ],
)
def test_bad_input_gets_one_message(dogbone, fading_csv, arguments, message):
    replay(fading_csv, out="a.db")
    Path("newer.db").write_bytes(Path("a.db").read_bytes())
    with closing(sqlite3.connect("newer.db")) as database:
        database.execute("PRAGMA user_version = 999")
    outcome = dogbone("replay", *arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


@pytest.mark.parametrize("name", ["replay.md", "formats.md"])
def test_the_manual_shows_what_the_commands_print(run_page, name):
    page = Path(__file__).parents[3] / "docs" / name
    printed = "".join(outcome.err + outcome.out for outcome in run_page(page))
    shown = "".join(re.findall(r"```console\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))
    assert [line for line in shown.splitlines() if line[0] != "$" and line not in printed] == []
