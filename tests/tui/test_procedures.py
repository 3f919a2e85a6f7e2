"""The screen and the report of a procedure whose samples come from closed forms."""

import re

import numpy as np
import pytest

from dogbone.analysis.blocks import join
from dogbone.api import running
from dogbone.cli.summary import show_summary
from dogbone.daq.kinds.fatigue.analysis import FatigueStop
from dogbone.daq.kinds.procedure.analysis import ProcedureAnalysis
from dogbone.daq.kinds.procedure.view import VIEW
from dogbone.daq.kinds.registry import parse_test
from dogbone.daq.record import Record, Recorder
from dogbone.daq.replay import replay
from dogbone.daq.spec.sections import Bar
from dogbone.daq.spec.stored_view import to_fact
from dogbone.reports import single
from dogbone.reports.evidence import Evidence
from dogbone.reports.report import write_report
from dogbone.tui.viewer import Viewer, Wish

AREA_MM2, MODULUS_MPA, K_PRIME_MPA, N_PRIME = 50.0, 200e3, 1000.0, 0.15
RELAXATION_S, CREEP_PER_S = 200.0, 1e-6
TEST_FILE = """kind = "procedure"
[[steps]]
do = "repeat"
times = 2
  [[steps.steps]]
  do = "cycle"
  strain_range = ["0.6 %", "0.8 %"]
  cycles = 5
[[steps]]
name = "<b>relax"
do = "dwell"
time = "1 h"
"""


def cycling(stress_MPa, cycles=3):
    """Masing loops of the curve of K′ and n′, 10 s each."""

    def rise(change):
        return change / MODULUS_MPA + 2 * (change / 2 / K_PRIME_MPA) ** (1 / N_PRIME)

    share, tip = np.arange(200) / 200, rise(2 * stress_MPa) / 2
    changes = np.linspace(0, 2 * stress_MPa, 2000)
    strain = tip * np.interp(share, [0, 0.25, 0.75, 1], [0, 1, -1, 0])
    sign = np.where((share > 0.25) & (share <= 0.75), -1, 1)
    stress = sign * (np.interp(tip + sign * strain, rise(changes), changes) - stress_MPa)
    strain, stress = np.tile(strain, cycles), np.tile(stress, cycles)
    block = {"strain": strain, "strain_command": strain, "force_kN": stress * AREA_MM2 / 1000}
    return "cycle", "strain", 0.05, block | {"cycle": np.repeat(np.arange(1.0, cycles + 1), 200)}


def relaxing(seconds=600):
    """A Maxwell body, from 300 MPa."""
    time_s = np.arange(float(seconds))
    block = {"force_kN": 15 * np.exp(-time_s / RELAXATION_S), "dwelling": 1 + 0 * time_s}
    return "dwell", "strain", 1.0, block | dict.fromkeys(("strain", "strain_command"), 0.004 + 0 * time_s)


def creeping(force_kN=10.0, seconds=600):
    time_s = np.arange(float(seconds))
    block = {"strain": 0.004 + CREEP_PER_S * time_s * bool(force_kN), "dwelling": 1 + 0 * time_s}
    return (
        "dwell",
        "force",
        1.0,
        block | dict.fromkeys(("force_kN", "force_command_kN"), force_kN + 0 * time_s),
    )


def write(recorder, steps, live=False):
    start_s, cycles, blocks = 0.0, 0, []
    for number, (do, mode, interval_s, block) in enumerate(steps, 1):
        count = len(block["strain"])
        block = {
            **block,
            "time_s": start_s + interval_s * np.arange(count),
            "step": np.full(count, 1.0 * number),
        }
        if "cycle" in block:
            block["cycle"] = block["cycle"] + cycles
            cycles = block["cycle"][-1]
        row = {"number": number, "name": "<b>relax" if (do, mode) == ("dwell", "strain") else do, "do": do}
        row["start_s"], start_s = start_s, start_s + interval_s * count
        if not (live and number == len(steps)):
            row |= {"mode": mode, "end_s": start_s, "ended_by": "time", "last_strain": block["strain"][-1]}
        recorder.put_step(row)
        blocks.append(block)
    analysis = ProcedureAnalysis(Bar(area=AREA_MM2, modulus=MODULUS_MPA), FatigueStop())
    recorder.add_samples("samples", join(blocks))
    recorder.add_findings(analysis.feed("samples", join(blocks)))
    if not live:
        recorder.add_findings(analysis.finish())
        recorder.set(status="finished")


def recorder_at(path):
    facts = {"kind": "procedure", "title": "Procedure", "view": to_fact(VIEW), "origin": "run"}
    return Recorder(path, facts | {"area_mm2": AREA_MM2, "test_file": TEST_FILE})


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Three levels of 30 s, then 600 s each of relaxation, of creep and of rest."""
    path = tmp_path_factory.mktemp("procedure") / "a.db"
    with recorder_at(path) as recorder:
        write(recorder, [*map(cycling, (360, 400, 440)), relaxing(), creeping(), creeping(0.0)])
    return path


def report_of(path):
    with Record(path) as record:
        report = single.report_of(Evidence(record))
    figures = {one.name: one.figure.axes[0] for section in report.sections for one in section.pictures}
    tables = {section.title: section.tables[0] for section in report.sections if section.tables}
    return report, figures, tables


@pytest.fixture(scope="module")
def reported(finished):
    return report_of(finished)


def plain(row):
    return [re.sub(r"\s", " ", cell) for cell in row]


def test_a_dwell_at_constant_strain_gets_its_relaxation_curve(reported):
    axes = reported[1]["relaxation-in-step-4-b-relax"]
    minutes, stress = axes.lines[0].get_xydata().T
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time in the dwell, min", "Stress, MPa")
    assert minutes[-1] > 9.5
    assert stress == pytest.approx(300 * np.exp(-60 * minutes / RELAXATION_S), rel=2e-3)


def test_a_dwell_at_constant_force_gets_its_creep_curve_and_a_rest_gets_none(reported):
    minutes, percent = reported[1]["creep-in-step-5"].lines[0].get_xydata().T
    assert percent == pytest.approx(100 * CREEP_PER_S * 60 * minutes)
    assert [line.get_label() for line in reported[1]["creep-rates"].lines] == ["step 5"]
    assert reported[1]["creep-rates"].lines[0].get_ydata() == pytest.approx([3600 * CREEP_PER_S] * 12)
    assert [row[0] for row in reported[2]["Dwells"].rows] == ["4, <b>relax", "5", "6"]


def test_the_cyclic_curve_is_that_which_the_loops_were_made_from(reported):
    report, figures, _ = reported
    tips, curve = (line.get_xydata().T for line in figures["cyclic-stress-strain-curve"].lines)
    assert tips[1] == pytest.approx([360, 400, 440], rel=2e-3)
    ramberg_osgood = curve[1] / MODULUS_MPA + (curve[1] / K_PRIME_MPA) ** (1 / N_PRIME)
    assert curve[0] / 100 == pytest.approx(ramberg_osgood, rel=0.02)
    assert float(dict(report.headline)["Cyclic exponent n′"]) == pytest.approx(N_PRIME, abs=0.003)


def test_each_cycle_step_gets_its_own_loops(reported):
    loops = reported[1]["loops-in-step-2"].lines
    assert [line.get_label() for line in loops] == ["cycle 4", "cycle 6"]
    assert loops[1].get_ydata().max() == pytest.approx(400)
    assert plain(reported[2]["The last whole cycle of each step"].rows[1])[:2] == ["2", "4 to 6"]


def test_the_steps_are_listed_as_they_ran_and_as_they_were_written(reported):
    tables = reported[2]
    assert plain(tables["Steps"].rows[3]) == [
        "4",
        "dwell: <b>relax",
        "strain",
        "0:01:30",
        "10 min",
        "0.400 %",
        "time",
    ]
    assert list(map(plain, tables["Steps as written"].rows)) == [
        ["1", "repeat", "times 2"],
        ["1.1", " cycle", "strain range 0.6 %, 0.8 %; cycles 5"],
        ["2", "dwell: <b>relax", "time 1 h"],
    ]


def test_the_report_of_thousands_of_steps_stays_small(tmp_path):
    with recorder_at(tmp_path / "a.db") as recorder:
        write(recorder, [cycling(400, 1), relaxing(5), creeping(seconds=5)] * 700)
    page = write_report(tmp_path / "a.db", tmp_path / "a.html")[0].read_text("utf-8")
    assert "and 2040 more, in the record&#39;s steps table" in page
    assert "8 of the 700 cycle steps" in page
    assert "<b>" not in page
    assert page.count("<img") < 35
    assert page.count("<tr>") < 250
    assert len(page) < 3e6


@pytest.mark.parametrize(
    ("time_s", "axes", "bar", "reading"),
    [
        (45, ("Stress, MPa", "Strain, %"), ("Step 2: cycle", 0.5), "Cycle"),
        (240, ("Stress, MPa", "In this step, s"), ("Step 4: <b>relax", 0.25), "Relaxed, MPa"),
        (1140, ("Strain, %", "In this step, min"), ("Step 5: dwell", 0.75), "Creep, %"),
    ],
)
def test_the_screen_suits_the_step_of_each_moment(finished, time_s, axes, bar, reading):
    viewer = Viewer(finished)
    shown = viewer.look(Wish(position=time_s))
    viewer.close()
    assert (shown.figures[0].title, shown.figures[0].x_title) == axes
    assert (shown.gauge.before, shown.gauge.filled) == (bar[0], pytest.approx(bar[1]))
    assert [one.title for one in shown.readings[:3]] == ["Stress, MPa", "Strain, %", reading]


def test_a_running_step_shows_its_progress_and_the_end_shows_the_outcome(tmp_path, finished, watching):
    async def under_way(user):
        await user.sees("RUNNING", "Step 2: <b>relax", "40 %, 10 min", "In this step, min")

    async def over(user):
        await user.sees("FINISHED", "first of step 3", without=["Step 6"])
        assert list(user.readings) == ["Cycles", "K′, MPa", "n′", "Last creep, %"]
        assert float(user.readings["Last creep, %"]) == pytest.approx(100 * CREEP_PER_S * 600, abs=1e-3)

    with recorder_at(tmp_path / "a.db") as recorder:
        write(recorder, [cycling(400), relaxing()], live=True)
        recorder.set(live={"time_s": 630.0, "step": "relax", "step_number": 2, "step_progress": 0.4})
        recorder.flush()
        recorder.wait()
        watching(tmp_path / "a.db", under_way)
        assert "relaxation-in-step-2-b-relax" in report_of(tmp_path / "a.db")[1]
    watching(finished, over)


def test_the_summary_gives_a_line_to_each_dwell(finished, capsys):
    with Record(finished) as record:
        show_summary(record.summary())
    words = capsys.readouterr().out
    assert re.search(r"(?m)^  step 4 +duration 10 min, stress at the start 300 MPa", words)
    assert not re.search("(?m)^half life", words)


def test_a_run_and_its_replay_get_the_same_figures_and_steps(tmp_path):
    test = parse_test("""kind = "procedure"
        specimen = { diameter = "6 mm", gauge_length = "12 mm" }
        limits = { force = ["-30 kN", "30 kN"], strain = ["-2 %", "2 %"], displacement = ["-5 mm", "5 mm"] }
        steps = [
            { do = "cycle", strain_range = ["0.8 %", "1.2 %"], frequency = "0.5 Hz", cycles = 3 },
            { do = "ramp", strain = "0.5 %", time = "2 s" },
            { do = "dwell", time = "10 s" },
            { do = "ramp", stress = "300 MPa", time = "2 s" },
            { do = "dwell", time = "10 s" },
        ]""")
    running.run(test, "sim", tmp_path / "a.db")
    replay(tmp_path / "a.db", out=tmp_path / "b.db")
    (_, figures, tables), (_, again, tables_again) = (report_of(tmp_path / name) for name in ("a.db", "b.db"))
    wanted = {"cyclic-stress-strain-curve", "loops-in-step-2", "relaxation-in-step-4", "creep-in-step-6"}
    assert wanted <= figures.keys() == again.keys()
    assert [row[1] for row in tables["Steps"].rows] == ["cycle", "cycle", "ramp", "dwell", "ramp", "dwell"]
    assert tables["Steps"] == tables_again["Steps"]
