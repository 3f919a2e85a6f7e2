import base64
import re
import sqlite3
from contextlib import closing
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from dogbone.api import running
from dogbone.daq.kinds.registry import parse_test, template
from dogbone.daq.record import Record, Recorder
from dogbone.daq.replay import replay
from dogbone.daq.spec.findings import Event, Findings
from dogbone.reports import series, single
from dogbone.reports.evidence import Evidence, reduced

LCF = """kind = "lcf"
specimen = { area = "50 mm^2" }
temperature = { target = "600 degC", tolerance = "2 K" }
loading = { strain_range = "1 %", ratio = -1, frequency = "1 Hz" }
limits = { strain = ["-0.6 %", "0.6 %"] }
"""
COLD = r"(?m)^(\[temperature|modulus|target|ramp|tolerance|soak).*"  # heating takes long


def report_of(path):
    with Record(path) as record:
        return single.report_of(Evidence(record))


def rows_of(report):
    rows = [row for section in report.sections for table in section.tables for row in table.rows]
    plain = [[re.sub("[\xa0\u202f]", " ", cell) for cell in row] for row in rows]
    return {row[0]: row[1:] for row in reversed(plain)}


def figures_of(report):
    return {one.name: one.figure.axes[0] for section in report.sections for one in section.pictures}


def remarks_of(report):
    return " ".join(remark for section in report.sections for remark in section.remarks)


def record_of(path, tables=(), results=(), samples=None, events=(), status="finished", **facts):
    with Recorder(Path(path), {"kind": "lcf", "origin": "run", **facts}) as recorder:
        recorder.add_samples("samples", samples or {})
        recorder.add_findings(Findings(dict(tables), list(events), dict(results)))
        recorder.set(status=status)
    return Path(path)


def fatigue(path, life, amplitude=0.005, stress=300.0, failed=True, more=(), **facts):
    columns = {"strain_max": amplitude, "strain_min": -amplitude, "strain_range": 2 * amplitude, "partial": 0}
    columns |= {"stress_max_MPa": stress, "stress_min_MPa": -stress, "stress_range_MPa": 2 * stress}
    columns |= {"plastic_strain_range": 2 * (amplitude - stress / 200e3), "stress_mean_MPa": 0, **dict(more)}
    cycles = {name: values + np.zeros(life) for name, values in columns.items()}
    results = {"cycles": life, "failure_cycle": life if failed else None, "failure_rule": "the peak fell"}
    return record_of(path, {"cycles": {"cycle": np.arange(1.0, life + 1), **cycles}}, results, **facts)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


SHORT = {
    "lcf": (
        {"100000": "3", COLD: "", "1.0 %": "0.5 %"},
        {"hysteresis-loops", "peak-and-valley-by-log-cycles"},
    ),
    "creep-fatigue": ({"100000": "2", '"30 min"': '"1 min"'}, {"relaxation-in-the-holds", "temperature"}),
    "tmf": ({"100000": "2"}, {"stress-against-temperature", "phasing", "free-expansion"}),
    "spectrum": ({"blocks = 100": "blocks = 2", COLD: ""}, {"rainflow", "damage", "the-first-cycles"}),
    "tensile": ({'"10 mm"': '"0.4 mm"'}, {"stress-against-strain", "yielding"}),
    "creep": (
        {'"1000 h"': '"1 h"', 'soak = "1 h"': 'soak = "1 min"'},
        {"creep-curve", "creep-rate-against-time"},
    ),
}


@pytest.mark.parametrize("kind", SHORT)
def test_each_kind_gets_the_figures_of_its_field(kind, tmp_path):
    changes, wanted = SHORT[kind]
    text = template(kind)
    for old, new in changes.items():
        text = re.sub(old, new, text)
    running.run(parse_test(text), "sim", tmp_path / "a.db")
    report = report_of(tmp_path / "a.db")
    assert wanted <= figures_of(report).keys()
    assert report.cautions == [single.SIMULATED]
    assert "LabJack" in rows_of(report)["Frame"][0]
    assert rows_of(report)["Force limits"][-1] == "kept"


def cracked(path, kind, driving, column, rate, law=None):
    rows = {"time_s": 3600.0 * np.arange(5), "cycle": 100.0 * np.arange(5), "crack_mm": 10.0 + np.arange(5)}
    rates = 1e-8 * driving**3 * [50, 1, 1, 1, 1]
    growth = rows | {
        column: driving,
        rate: rates,
        "valid": np.arange(5.0).clip(0, 1),
        "flags": 64 * np.eye(5)[0],
    }
    return record_of(path, {"cracks": rows, "growth": growth}, {"crack_mm": 14.0, **(law or {})}, kind=kind)


@pytest.mark.parametrize(
    ("kind", "column", "rate", "figure", "words"),
    [
        ("ccg", "Ct_kJ_m2_h", "rate_mm_h", "growth-rate-against-ct", "da/dt = 1e-08 · Ct^3.000"),
        ("fcg", "delta_K_MPa_sqrt_m", "rate_mm_cycle", "growth-rate-against-δk", "da/dN = 1e-08 · ΔK^3.000"),
    ],
)
def test_crack_rates_that_are_not_valid_are_set_apart_and_left_out_of_the_fit(
    tmp_path, kind, column, rate, figure, words
):
    paths = [cracked(tmp_path / f"{n}.db", kind, n * np.arange(10.0, 15), column, rate) for n in (1, 2)]
    alone = report_of(paths[0])
    lines = figures_of(alone)[figure].lines
    assert {line.get_label(): len(line.get_xdata()) for line in lines} == {"valid": 4, "not valid": 1}
    assert rows_of(alone)["Not valid, as they lie in the first growth of the crack"] == ["1"]
    assert rows_of(series.report_of(paths))["Growth law"][0].startswith(words)


def test_a_series_recovers_the_strain_life_curve_that_its_tests_were_made_from(tmp_path):
    paths = [fatigue(tmp_path / "tripped.db", 20, failed=False, status="tripped")]
    for life in (100, 500, 3000):
        stress = 900 * (2 * life) ** -0.1
        paths.append(
            fatigue(tmp_path / f"{life}.db", life, stress / 200e3 + 0.5 * (2 * life) ** -0.6, stress)
        )
    report = series.report_of(paths)
    rows = rows_of(report)
    assert rows["Basquin"] == ["σ′f = 900 MPa, b = -0.1000"]
    assert rows["Coffin-Manson"] == ["ε′f = 0.5, c = -0.6000"]
    assert rows["tripped"][-2:] == ["> 20", "tripped"]
    assert "tripped.db: is tripped, and has not failed" in remarks_of(report)


@pytest.mark.parametrize(
    ("heats", "why"), [((600, 600), "three failed tests"), ((20, 600, 600), "from 20 to 600")]
)
def test_a_series_that_cannot_be_fitted_says_why_and_shows_its_points(tmp_path, heats, why):
    paths = [
        fatigue(tmp_path / f"{n}.db", 100 * n, more={"temperature_C": t}) for n, t in enumerate(heats, 1)
    ]
    report = series.report_of(paths)
    assert why in remarks_of(report)
    assert (
        list(figures_of(report)["strain-against-life"].lines[0].get_xdata()) == [100, 200, 300][: len(heats)]
    )


def test_a_table_of_peaks_with_no_area_and_no_time_gives_its_life_and_its_rule(tmp_path):
    peaks = "".join(f"{n},{10 if n < 80 else 7},-10\n" for n in range(1, 91))
    (tmp_path / "a.csv").write_text(f"Cycle,Max force (kN),Min force (kN)\n{peaks}")
    replay(tmp_path / "a.csv", out=tmp_path / "a.db")
    report = report_of(tmp_path / "a.db")
    rows = rows_of(report)
    assert (rows["Cycles to failure"], rows["Cycle"]) == (["80"], ["1", "40", "80"])
    assert rows["Peak force"] == ["10.000 kN", "10.000 kN", "7.000 kN"]
    assert "75 %" in rows["Failure rule"][0]
    assert "a.csv" in rows["Analysed from"][0]
    assert figures_of(report)["peak-and-valley"].get_ylabel() == "Force, kN"


def test_one_bad_cycle_among_very_many_is_drawn_and_breaks_its_tolerance(tmp_path):
    odd = np.arange(1, 30_001) == 23_456
    more = {
        "temperature_max_C": 600 + 5.0 * odd,
        "temperature_min_C": 599.5,
        "strain_max": 0.005 + 0.0003 * odd,
    }
    report = report_of(fatigue(tmp_path / "a.db", 30_000, more=more, test_file=LCF))
    rows, line = rows_of(report), figures_of(report)["temperature"].lines[0]
    assert rows["Temperature under test"] == ["598 °C to 602 °C", "599.5 °C to 605.0 °C", "broken"]
    assert rows["Strain peaks"][1:] == ["within 3 %", "broken in 1 of 29999 cycles, last in cycle 23456"]
    assert report.cautions == ["Out of tolerance: temperature under test; strain peaks."]
    assert line.get_xdata()[np.argmax(line.get_ydata())] == 23_456
    assert len(line.get_xdata()) < 3000


def test_reducing_keeps_the_extremes_in_rows_that_hardly_grow():
    def blocks(count):
        random = np.random.default_rng(0)
        return ({"x": random.normal(size=4096), "none": np.full(4096, np.nan)} for _ in range(count))

    kept = reduced(blocks(300), ["x", "none", "absent"])
    assert kept["x"].max() == max(block["x"].max() for block in blocks(300))
    assert len(kept["x"]) < 1.5 * len(reduced(blocks(30), ["x"])["x"]) < 10_000
    assert not kept.keys() & {"none", "absent"}


@pytest.mark.parametrize(("event", "verdict"), [("trip", "broken"), ("fracture", "kept")])
def test_a_leap_past_a_limit_counts_unless_the_specimen_had_broken(tmp_path, event, verdict):
    samples = {
        "time_s": np.arange(4.0),
        "strain": np.array([0, 4, 5, 90]) / 1e3,
        "force_kN": np.array([0.0, 8, 9, 0]),
    }
    events = [Event(3.1, event, "it leapt"), Event(3.1, "end", "over")]
    report = report_of(record_of(tmp_path / "a.db", samples=samples, events=events, test_file=LCF))
    assert rows_of(report)["Strain limits"][-1] == verdict
    assert ("force-around-the-last-trip" in figures_of(report)) == (event == "trip")


def test_a_thinned_record_shows_its_nearest_loop_under_that_loop_s_number(tmp_path):
    numbers = np.repeat([1.0, 503, 1000], 4)
    wave = np.tile([0.0, 1, 0, -1], 3)
    samples = {
        "time_s": numbers + np.tile(np.arange(4) / 5, 3),
        "cycle": numbers,
        "strain": wave,
        "force_kN": wave,
    }
    times = {"start_s": np.arange(1.0, 1001), "time_s": np.arange(1.9, 1001)}
    path = fatigue(tmp_path / "a.db", 1000, more=times, samples=samples, thinned={"row": 8, "cycle": 900})
    lines = figures_of(report_of(path))["hysteresis-loops"].lines
    assert [line.get_label() for line in lines] == ["first: 1", "half life: 503", "failure: 1000"]


def test_a_running_and_an_interrupted_record_say_so_even_with_no_samples(tmp_path):
    with Recorder(tmp_path / "a.db", {"kind": "creep", "origin": "run", "test_file": "from a newer dogbone"}):
        assert report_of(tmp_path / "a.db").cautions == [
            "The test is still running. Every result is provisional."
        ]
    assert report_of(tmp_path / "a.db").cautions == ["The test was interrupted before its end."]


def test_a_flood_of_warnings_is_cut_short_and_hides_no_trip(tmp_path):
    events = [Event(n, "trip" if n == 2000 else "warning", f"number {n}") for n in range(5001)]
    report = report_of(record_of(tmp_path / "a.db", events=events))
    [table] = next(section.tables for section in report.sections if "Interruptions" in section.title)
    said = [row[-1] for row in table.rows]
    assert said[14:18] == [
        "number 14",
        "… and 4970 more, in the record's events table",
        "number 2000",
        "number 4986",
    ]


def test_users_text_stays_text_in_a_page_that_needs_no_network(dogbone):
    text = '<script>alert(1)</script><img src="x"> {{ 7 * 7 }} $\\frac$ 시험'
    for name in ("a", "_b&$c$"):
        path = fatigue(f"{name}.db", 9, name=f"{text}\x1b\udc80", instruments={"frame": text})
    with Record(path) as record:
        record.give("note", text)
    for arguments, out, times in (([path], "_b&$c$.html", 4), (["."], "all.html", 2)):
        assert dogbone("report", *arguments, *(["--out", out] if times == 2 else [])).out == f"{out}\n"
        page = Page(out)
        assert page.text.count(text) == times
        assert not page.tags & {"script", "link", "a"}
        assert "\x1b" not in page.text
        assert "does not state compliance" in page.text
        for source in page.sources:
            svg = ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
    assert "_b&$c$" in "".join(svg.itertext())


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_are_also_saved_as_files(dogbone, ending, start):
    record_of("a.db", samples={"time_s": np.arange(3.0), "force_kN": np.ones(3)})
    done = dogbone("report", "a.db", "--figures", "figures", "--format", ending)
    assert done.out.split() == ["a.html", str(Path(f"figures/a-01-force.{ending}"))]
    assert Path(done.out.split()[1]).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a.db --out old.html", "never overwritten"),
        ("a.db --out a.db", "must end in .html"),
        ("a.db --figures .", "never overwritten"),
        ("a.db --figures old.html", "cannot be the folder"),
        ("a.db --format svg", "add --figures"),
        ("a.db none.db", "no such file"),
        ("old.html --out new.html", "not a dogbone record"),
        ("cut.db", "cannot be read"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(dogbone, arguments, words):
    record_of("a.db", samples={"time_s": np.arange(3.0), "force_kN": np.ones(3)})
    record_of("cut.db", samples={"time_s": np.arange(3.0), "force_kN": np.ones(3)})
    with closing(sqlite3.connect("cut.db")) as connection, connection:
        connection.execute("UPDATE blocks SET data = substr(data, 1, 9)")
    for name in ("old.html", "a-01-force.png"):
        Path(name).write_text("filed")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = dogbone("report", *arguments.split())
    assert (done.status, words in done.err) == (2, True), done.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_real_recording_s_report_gives_its_life(real_data, tmp_path):
    replay(real_data / "lcf-inl/a617-950C-0.6pct-B14-peaks.csv", out=tmp_path / "a.db")
    assert report_of(tmp_path / "a.db").headline[0] == ("Cycles to failure", "1\u202f273")


def test_the_manual_works(run_page):
    run_page(Path(__file__).parents[2] / "docs/reports.md")
    assert "Cycles to failure" in Page("weld-7.html").text
