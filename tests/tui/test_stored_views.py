"""A record shows and reports from the view that it holds, whether or not its kind is installed."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dogbone.daq.base.quantities import Quantity
from dogbone.daq.kinds.registry import facts_of, kind_named, kinds, parse_test, template
from dogbone.daq.record import Record, Recorder
from dogbone.daq.spec.findings import Findings
from dogbone.daq.spec.stored_view import from_fact, to_fact
from dogbone.daq.spec.view import Plot, View
from dogbone.reports import series, single
from dogbone.reports.evidence import Evidence
from dogbone.reports.report import write_report
from dogbone.tui.drawing import draw
from dogbone.tui.viewer import Viewer, Wish

ROOT = Path(__file__).parents[2]
SQL = re.compile(r"\b(SELECT|FROM|WHERE|ORDER BY|GROUP BY|PRAGMA|LIKE|IS NOT|NULL|rowid)\b")
TORSION = View(
    quantities={"torque_Nm": Quantity("Torque", "N·m", 1), "twist": Quantity("Twist", "mrad", 0, 1000)},
    readings=("torque_Nm", "twist", "slip_deg"),
    outcome=("shear_strength_MPa", "slip_deg"),
    plots=(
        Plot("samples", "twist", ("torque_Nm",)),
        Plot("turns", "turn", ("slip_deg",), level=("slip_limit_deg", "limit")),
    ),
)


def torsion(path, view=TORSION, status="finished", **facts):
    share = np.linspace(0, 1, 50)
    stored = to_fact(view) if isinstance(view, View) else view
    with Recorder(path, {"kind": "torsion", "title": "Torsion", "view": stored, **facts}) as recorder:
        recorder.add_samples("samples", {"time_s": 60 * share, "twist": share / 10, "torque_Nm": 80 * share})
        turns = {"turn": np.arange(1.0, 4), "slip_deg": np.array([1.0, 2, 4])}
        results = {"shear_strength_MPa": 412.0, "slip_limit_deg": 5.0}
        recorder.add_findings(Findings({"turns": turns}, results=results))
        recorder.set(status=status)
    return path


def report_of(path):
    with Record(path) as record:
        return single.report_of(Evidence(record))


def axes_of(report):
    return {one.name: one.figure.axes[0] for section in report.sections for one in section.pictures}


def look(path):
    viewer = Viewer(path)
    try:
        return viewer.look(Wish(plots=20))
    finally:
        viewer.close()


def test_screens_and_reports_name_no_kind_and_hold_no_sql():
    files = [*ROOT.glob("tui/**/*.py"), *ROOT.glob("reports/**/*.py")]
    folders = {f"dogbone.daq.kinds.{kind.replace('-', '_')}" for kind in kinds()}
    names, found = kinds(), []
    for file in files:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            text = node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""
            module = getattr(node, "module", None) or ""
            is_query = isinstance(node, ast.Attribute) and ast.unparse(node).endswith("record.query")
            if text in names or SQL.search(text) or is_query or ".".join(module.split(".")[:4]) in folders:
                found.append(f"{file.name}:{node.lineno}")
    assert len(files) > 30
    assert not found


@pytest.mark.parametrize("kind", kinds())
def test_a_record_holds_its_kind_s_view_and_title(kind):
    facts = json.loads(json.dumps(facts_of(parse_test(template(kind)))))
    assert (from_fact(facts["view"]), facts["title"]) == (kind_named(kind).view, kind_named(kind).title)


def test_readings_outcome_and_plots_make_a_screen(tmp_path, watching):
    async def scene(user):
        await user.sees("Torque, N·m", "Twist, mrad", "Slip, °", "limit 5")
        assert user.readings == {"Shear strength, MPa": "412.0", "Slip, °": "4.0"}
        await user.press("left")
        await user.until(lambda: list(user.readings) == ["Torque, N·m", "Twist, mrad", "Slip, °"])

    watching(torsion(tmp_path / "a.db"), scene)


def test_readings_outcome_and_plots_make_a_report_and_a_series(tmp_path):
    report = report_of(torsion(tmp_path / "a.db"))
    curve, slips = (axes_of(report)[name] for name in ("torque-against-twist", "slip-against-turn"))
    assert report.subtitle.startswith("Torsion · ")
    assert report.headline == [("Shear strength", "412.0\xa0MPa"), ("Slip", "4.0°")]
    assert (curve.get_xlabel(), curve.get_ylabel()) == ("Twist, mrad", "Torque, N·m")
    assert curve.lines[0].get_xydata()[-1] == pytest.approx([100, 80])
    assert [list(line.get_ydata()) for line in slips.lines] == [[1, 2, 4], [5, 5]]
    both = series.report_of([tmp_path / "a.db", torsion(tmp_path / "b.db")])
    assert both.sections[0].tables[0].head == ["Test", "Shear strength", "Slip"]
    assert len(axes_of(both)["torque-against-twist"].lines) == 2


@pytest.mark.parametrize(
    "stored",
    [
        "{ no JSON",
        "[1]",
        '{"plots": [{"source": "samples", "x": "time_s", "ys": []}]}',
        '{"figures": ["nonesuch"]}',
        '{"readings": [7]}',
        '{"quantities": {"strain": {"label": "x", "decimals": -1}}}',
        '{"quantities": {"strain": {"label": "x", "scale": NaN}}}',
    ],
)
def test_a_damaged_view_gives_way_to_the_kind_s_own(stored, failed):
    with Record(failed) as record:
        record.query("INSERT INTO facts VALUES ('view', ?), ('title', ?)", (stored, "[not text"))
    assert look(failed).view.plots == kind_named("lcf").view.plots
    if "JSON" in stored:
        assert report_of(failed).subtitle.startswith("Low-cycle fatigue")


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@given(st.data(), JSON)
def test_a_view_with_any_value_in_any_place_is_read_or_refused(data, value):
    stored = place = to_fact(TORSION)
    while True:
        key = data.draw(st.sampled_from(list(place) if isinstance(place, dict) else range(len(place))))
        if not (place[key] and isinstance(place[key], dict | list) and data.draw(st.booleans())):
            break
        place = place[key]
    place[key] = value
    view = from_fact(stored)
    assert view is None or from_fact(to_fact(view)) is not None


def test_plots_that_cannot_be_drawn_are_left_out_or_stay_empty(tmp_path):
    odd = [
        Plot("events", "time_s", ("message",)),
        Plot('no"table', "x", ("y",)),
        Plot("turns", "turn", ("turn", "none"), ("set", "set"), span="loop", level=("name", "")),
        Plot("samples", "time_s", ("twist",), ("set",), span="cycles", where="none"),
        Plot("samples", "twist", ("twist",), span="loop", where="twist"),
        Plot("samples", "time_s", ("torque_Nm",), log="xy", title="x" * 300),
    ]
    path = torsion(tmp_path / "a.db", View(quantities={"torque_Nm": Quantity("", scale=-1)}, plots=odd))
    assert all(draw(figure, 60, 12) for figure in look(path).figures)
    write_report(path, tmp_path / "a.html", figures=tmp_path / "figures")
    write_report([path, torsion(tmp_path / "b.db")], tmp_path / "b.html")


def test_a_view_s_text_stays_text(tmp_path, watching):
    text = "<b>[red]$x$\x1b[2J"
    own = dict.fromkeys(("shear_strength_MPa", "torque_Nm"), Quantity(text, "\x1b]0;"))
    view = View(quantities=own, outcome=TORSION.outcome, plots=TORSION.plots)
    path = torsion(tmp_path / "a.db", view, title=text)
    page = write_report(path, tmp_path / "a.html")[0].read_text("utf-8")
    assert page.count("&lt;b&gt;[red]$x$") == 3  # the title, the headline and the result
    assert not {"<b>", "\x1b"} & set(re.findall("<b>|\x1b", page))

    async def scene(user):
        await user.sees("<b>[red]$x$")
        assert "\x1b" not in user.text

    watching(path, scene)


def test_a_misspelt_choice_is_refused_when_the_view_is_made():
    with pytest.raises(ValueError, match="'loop'; choose from 'loops'"):
        View(figures=("loop",))


def test_the_screen_of_a_record_without_a_view_loads_no_spec(failed):
    code = (
        "import sys, pathlib; from dogbone.tui.viewer import Viewer, Wish;"
        "shown = Viewer(pathlib.Path(sys.argv[1])).look(Wish());"
        "print(len(shown.view.series.columns), {'pydantic', 'scipy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, failed], capture_output=True, text=True, check=True)
    assert done.stdout.split() == [str(len(kind_named("lcf").view.series.columns)), "set()"]
