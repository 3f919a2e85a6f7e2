"""Public recordings, against ranges that were taken from them without dogbone."""

import json

import numpy as np
import pytest

from dogbone.analysis.blocks import join
from dogbone.daq.base.errors import InputError
from dogbone.daq.formats import ReadOptions, Wanted, open_recording, read_table
from dogbone.daq.record import Record
from dogbone.daq.replay import replay

LIVES = {
    "lcf-inl/a617-950C-2.0pct-J1-peaks.csv": 323,
    "lcf-inl/a617-950C-0.6pct-B14-peaks.csv": 1273,
    "lcf-inl/a617-850C-0.6pct-416-4-peaks.csv": 1800,
    "lcf-inl/a617-850C-0.3pct-43-22-peaks.csv": 10628,
    "wavematrix/lcf-2.5pct.trends.csv": 205,
}
KINDS = dict.fromkeys(LIVES, "lcf") | {
    "lcf-inl/a617-950C-2.0pct-J1-loops.csv": "lcf",
    "lcf-other/gfrp-force-controlled-to-fracture.csv": "lcf",
    "wavematrix/lcf-10-cycles.tracking.csv": "lcf",
    "wavematrix/german.steps.tracking.csv": "lcf",
    "dion/lp9-cyclic.xlsx": "lcf",
    "mts793/english-23-blocks.txt": "lcf",
    "mts793/german-specimen.dat": "lcf",
    "mts793/spanish-cyclic-cycles.dat": "lcf",
    "mts-testsuite/peak-valley.csv": "lcf",
    "bluehill/cyclic-compression.csv": "lcf",
    "bluehill/polish-cp1250.csv": "tensile",
    "zwick/german-tab.csv": "tensile",
    "shimadzu/tensile.csv": "tensile",
    "labview/decimal-comma.lvm": None,
    "labview/comments-latin1.lvm": None,
    "labview/daqmx-raw.tdms": None,
    "creep/bam-cmsx6-980C-230MPa.LIS": "creep",
    "crack/ct-a-N.txt": "fcg",
}
NO_UNITS = {"force": "Machine_Load:kN", "displacement": "Machine_Displacement:mm"}


@pytest.fixture(scope="module")
def facts(real_data):
    return json.loads((real_data / "facts.json").read_text(encoding="utf-8"))


def ends(values):
    return pytest.approx([np.nanmin(values), np.nanmax(values)], rel=1e-6)


@pytest.mark.parametrize("name", KINDS)
def test_a_recording_gives_its_kind_rows_and_ranges(real_data, facts, name):
    summary = replay(real_data / name, options=ReadOptions(columns=NO_UNITS if "gfrp" in name else {}))
    known, source = facts[name], summary["source"]
    assert (summary["kind"], source["rows"], source["unread_rows"]) == (KINDS[name], known["data_rows"], 0)
    ranges = {channel: [span["min"], span["max"]] for channel, span in summary["channels"].items()}
    ranges["stroke_mm"] = ranges.get("displacement_mm")
    if "compression" in name:  # the file counts these two positive in compression
        ranges |= {
            channel: [-ranges[channel][1], -ranges[channel][0]] for channel in ("strain", "stress_MPa")
        }
    if "creep" in name:  # its range is that of all three thermocouples
        ranges["temperature_C"] = ends(
            [span for channel, span in ranges.items() if channel.endswith("_C")]
        ).expected
    for channel in known.keys() & {
        "force_kN",
        "stress_MPa",
        "strain",
        "temperature_C",
        "displacement_mm",
        "stroke_mm",
    }:
        assert ranges[channel] == pytest.approx(known[channel], rel=1e-6), channel
    if "duration_s" in known:  # a table of peaks is timed by its maxima, and its first row may have none
        assert summary["duration_s"] == pytest.approx(
            known["duration_s"], rel=3e-4 if "416" in name else 1e-6
        )
    if known.get("cycles_by_counter"):
        assert summary["cycles"] == np.ceil(known["cycles_by_counter"])


@pytest.mark.parametrize(("name", "life"), LIVES.items())
def test_the_five_lives_need_no_options(dogbone, real_data, name, life):
    summary = dogbone("replay", real_data / name, "--headless", "--json").json
    assert life / 2 < summary["initiation_cycle"] <= summary["failure_cycle"] == life


def test_sparse_loops_keep_their_numbers_and_match_the_labs_values(real_data, facts, tmp_path):
    name = "lcf-inl/a617-950C-2.0pct-J1-loops.csv"
    assert replay(real_data / name, out=tmp_path / "a.db")["failure_cycle"] is None
    with Record(tmp_path / "a.db") as record:
        table, tenth = record.table("cycles"), record.cycle(10)
    assert table["cycle"].tolist() == facts[name]["cycles_stored"]
    assert table["cycle"][table["partial"] == 1].tolist() == [99, 100, 199, 200, 349, 350]
    assert [tenth["stress_max_MPa"], tenth["stress_min_MPa"]] == pytest.approx([146.8, -152.7], abs=0.2)
    assert tenth["inelastic_strain_range"] == pytest.approx(0.01793, rel=0.02)
    assert tenth["plastic_strain_range"] == pytest.approx(0.01793, rel=0.02)


def test_ten_cycles_are_found_with_the_counters_removed(real_data, tmp_path):
    def cycles(file, out):
        replay(file, out=out)
        with Record(out) as record:
            return record.table("cycles")

    original = real_data / "wavematrix/lcf-10-cycles.tracking.csv"
    cells = [line.split(",") for line in original.read_text(encoding="utf-8").splitlines()]
    (tmp_path / "a.csv").write_text(
        "\n".join(",".join([row[0], *row[6:]]) for row in cells), encoding="utf-8"
    )
    counted, found = cycles(original, tmp_path / "a.db"), cycles(tmp_path / "a.csv", tmp_path / "b.db")
    assert counted["partial"].tolist() == found["partial"].tolist() == [0] * 10
    assert found["force_max_kN"].tolist() == counted["force_max_kN"].tolist()


@pytest.mark.parametrize("name", ["lcf-other/gfrp", "shimadzu/six", "crack/virkler", "rainflow/long"])
def test_only_files_that_leave_something_open_ask_for_an_option(real_data, name):
    with pytest.raises(InputError, match=r"--column|--specimen"):
        open_recording(next(real_data.glob(f"{name}*")))


def test_six_specimens_side_by_side(real_data, facts):
    name = "shimadzu/six-side-by-side.csv"
    for place, known in enumerate(facts[name]["specimens"], 1):
        block = join(list(open_recording(real_data / name, ReadOptions(specimen=str(place))).blocks()))
        assert (len(block["time_s"]), block["time_s"][-1]) == (known["rows"], known["duration_s"])
        assert known["force_kN"] == ends(block["force_kN"])


def test_unnamed_tables_are_read_once_their_columns_are_given(real_data, facts):
    name = "crack/virkler-digitised.csv"
    block = join(
        list(
            open_recording(
                real_data / name, ReadOptions({"cycle": "V2:kilocycles", "crack": "V3:mm"})
            ).blocks()
        )
    )
    assert facts[name]["crack_mm"] == ends(block["crack_mm"])
    options = ReadOptions({"specimen": "V1", "cycle": "V2:kilocycles", "crack": "V3:mm"}, specimen="68")
    assert replay(real_data / name, options=options)["cycles"] == 1000 * facts[name]["kilocycles"][1]
    series = read_table(real_data / "rainflow/long-series.csv", [Wanted("value", None, lone=True)]).columns[
        "value"
    ]
    assert (len(series), facts["rainflow/long-series.csv"]["value"]) == (10001, ends(series))


def test_tdms_channels_are_scaled(real_data, facts):
    name = "labview/daqmx-raw.tdms"
    block = join(list(open_recording(real_data / name).blocks()))
    assert np.diff(block.pop("time_s")) == pytest.approx(facts[name]["wf_increment_s"])
    assert list(facts[name]["channels_V"].values()) == [ends(values) for values in block.values()]
