import math
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dogbone.daq.base.errors import InputError
from dogbone.daq.record import Record, Recorder
from dogbone.daq.record.table_reader import TableReader
from dogbone.daq.spec.findings import Findings
from dogbone.tui.streams import ROW, Stream, Trace
from dogbone.tui.viewer import Viewer, Wish

ROWS = 60_000
NOISE = np.random.default_rng(0).normal(size=ROWS)


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    path, count = tmp_path_factory.mktemp("long") / "long.db", np.arange(float(ROWS))
    with Recorder(path, {}) as recorder:
        recorder.add_samples("samples", {"time_s": count / 10, "cycle": count // 7, "force_kN": NOISE})
        recorder.add_findings(Findings({"cycles": {"cycle": 3 * count, "force_max_kN": NOISE}}))
    with Record(path) as record:
        stream, table = Stream(record, "samples"), TableReader(record, "cycles")
        stream.refresh()
        table.refresh()
        yield stream, table, record


@given(st.lists(st.integers(1, ROWS), min_size=1, max_size=4))
def test_thinned_samples_keep_their_extremes_however_the_end_moves(long, ends):
    trace = Trace(long[0], ["force_kN"])
    for end in ends:
        block, complete = trace.over(0, end, math.inf)
        assert complete
        assert (block["force_kN"].min(), block["force_kN"].max()) == (NOISE[:end].min(), NOISE[:end].max())
        assert np.array_equal(block["force_kN"], NOISE[block[ROW].astype(int)])
        assert (block[ROW][0], block[ROW][-1]) == (0, end - 1)
        assert len(block[ROW]) <= 4 * 512


def test_a_sliding_window_holds_only_its_own_rows(long):
    trace = Trace(long[0], ["force_kN"])
    for first in (0, 100, 8100, 50_000, 20):
        assert np.array_equal(trace.over(first, first + 300, math.inf)[0]["force_kN"], NOISE[first:][:300])


@given(st.integers(1, ROWS))
def test_a_thinned_table_keeps_the_extremes_of_its_first_rows(long, rows):
    low, high, _ = long[1].extremes(["cycle", "force_max_kN"], rows, math.inf)
    assert (low["force_max_kN"].min(), high["force_max_kN"].max()) == (NOISE[:rows].min(), NOISE[:rows].max())
    assert high["cycle"][-1] == 3 * (rows - 1)
    assert len(low["cycle"]) < 3000


def test_the_span_of_a_bucket_leaves_out_partial_cycles_and_those_without_a_time(tmp_path):
    count = np.arange(2000.0)
    rows = {"time_s": np.where(count % 3, count, np.nan), "partial": 1.0 * (count % 4 == 0)}
    rows["twin"] = rows["time_s"]
    with Recorder(tmp_path / "a.db", {}) as recorder:
        recorder.add_findings(Findings({"cycles": {"cycle": count + 1, **rows}}))
    with Record(tmp_path / "a.db") as record:
        table = TableReader(record, "cycles")
        table.refresh()
        for side in table.extremes(["time_s", "twin"], 2000, math.inf)[:2]:
            assert np.array_equal(side["time_s"], side["twin"], equal_nan=True)


def test_a_history_that_is_cut_short_by_its_deadline_is_finished_by_later_calls(long):
    trace, table = Trace(long[0], ["force_kN"]), TableReader(long[2], "cycles")
    table.refresh()
    assert not trace.over(0, ROWS, 0)[1]
    assert not table.extremes(["force_max_kN"], ROWS, 0)[2]
    assert trace.over(0, ROWS, math.inf)[0]["force_kN"].max() == NOISE.max()
    assert table.extremes(["force_max_kN"], ROWS, math.inf)[1]["force_max_kN"].max() == NOISE.max()


@given(st.integers(-2, ROWS + 2), st.booleans())
def test_rows_are_found_by_time_and_by_cycle(long, row, inclusive):
    count, side = np.arange(ROWS), "right" if inclusive else "left"
    for channel, values, value in (("time_s", count / 10, row / 10), ("cycle", count // 7, row // 7)):
        assert long[0].rows_until(channel, value, inclusive=inclusive) == np.searchsorted(values, value, side)
    assert long[1].rows_until("cycle", row) == np.searchsorted(3 * count, row, "right")


@pytest.fixture
def viewing(monkeypatch):
    monkeypatch.setattr("dogbone.tui.viewer._patience_s", lambda last, wish: 100)
    viewers = []
    yield lambda path: viewers.append(Viewer(path)) or viewers[-1]
    for viewer in viewers:
        viewer.close()


def test_the_loop_lies_over_those_of_the_first_cycle_and_of_half_life(failed, viewing):
    loop = viewing(failed).look(Wish()).figures[0]
    peaks = {curve.name: curve.y.max() for curve in loop.curves}
    assert peaks == pytest.approx({"60": 200, "half life": 400 - 29, "first": 399})


def test_the_past_shows_nothing_that_came_later(failed, viewing):
    view = viewing(failed).look(Wish(position=200.0))
    assert view.figures[1].curves[0].x.max() == 20
    assert [event.kind for event in view.events] == ["step"]
    assert view.gauge.before == "Peak 380.0 MPa"


def test_a_thinned_record_shows_the_last_loop_that_was_kept_and_says_so(writer, viewing):
    def loops(view):
        return {curve.name: round(curve.y.max(), 6) for curve in view.figures[0].curves if curve.name}

    run = writer().cycle(1000, lambda number: 400 - number / 100)
    viewer = viewing(run.path)
    assert loops(viewer.look(Wish()))["half life"] == 395.01  # that of cycle 499, while all is there
    run.recorder.thin = True
    path = run.cycle(2, lambda number: 400 - number / 100).end()
    with Record(path) as record:
        kept = np.unique(np.concatenate([block["cycle"] for block in record.samples()]))
    assert 703 not in kept
    before, half = kept[kept < 703].max(), kept[kept <= 501].max()
    assert loops(viewer.look(Wish()))["half life"] == round(400 - half / 100, 6)
    view = viewer.look(Wish(position=7029.9))
    assert loops(view)[f"last kept: {before:.0f}"] == round(400 - before / 100, 6)
    assert [(r.title, r.number) for r in view.readings[:1]] == [("Cycle", "703")]
    assert "Stress, MPa" not in [reading.title for reading in view.readings]


def test_half_a_loop_is_not_drawn_as_a_low_peak(tmp_path, viewing):
    rows = {"cycle": np.arange(1.0, 4), "stress_max_MPa": np.array([300, 5.0, 299]), "partial": np.eye(3)[1]}
    with Recorder(tmp_path / "a.db", {"kind": "lcf"}) as recorder:
        recorder.add_findings(Findings({"cycles": rows}))
    assert np.nanmin(viewing(tmp_path / "a.db").look(Wish()).figures[0].curves[0].y) == 299


def test_rows_that_a_resumed_test_has_rewritten_are_read_again(writer, viewing):
    first = writer().cycle(10)
    viewer = viewing(first.path)
    viewer.look(Wish())
    first.recorder.close()
    assert viewer.look(Wish()).state.status == "interrupted"
    with Recorder(first.path) as resumed:
        resumed.keep_rows({"cycles": 5})
        rows = {"cycle": np.arange(6.0, 12), "stress_max_MPa": np.full(6, 250.0)}
        resumed.add_findings(Findings({"cycles": rows}))
        resumed.flush()
        resumed.wait()
        (peaks,) = [figure for figure in viewer.look(Wish()).figures if figure.x_title == "Cycle"][:1]
    assert peaks.curves[0].y[::2] == pytest.approx([300] * 5 + [250] * 6)


def test_a_crack_reading_that_failed_is_not_shown_as_the_one_before(writer, viewing):
    run = writer(kind="ccg")
    rows = {"time_s": np.arange(2.0), "crack_mm": np.array([11.0, np.nan])}
    run.recorder.add_findings(Findings({"cracks": rows}, results={"crack_mm": 11.0}))
    reading = viewing(run.beat().path).look(Wish()).readings[0]
    assert (reading.title, reading.number, reading.beside) == ("Crack, mm", "--", "no reading")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("UPDATE cycles SET stress_max_MPa = 'n/a'", 'column "stress_max_MPa"'),
        ("INSERT INTO events VALUES ('noon', 'note', 'lunch')", 'column "time_s"'),
        ("UPDATE facts SET value = '[1]' WHERE key = 'ranges'", 'fact "ranges"'),
    ],
)
def test_damage_is_named_and_never_drawn(edit, words, writer, viewing):
    path = writer().cycle(30).end()
    with Record(path) as record:
        record.query(edit)
    with pytest.raises(InputError, match=words):
        viewing(path).look(Wish())


@pytest.mark.skipif(os.name == "nt", reason="Windows lets no one delete a file that is open")
def test_the_screen_goes_on_with_a_record_that_was_deleted_and_rescued(writer, viewing):
    run = writer().cycle(3).beat()
    viewer = viewing(run.path)
    before = viewer.look(Wish()).timeline.end
    run.path.unlink()
    run.cycle(3).beat()
    view = viewer.look(Wish())
    assert (view.state.status, view.timeline.end > before) == ("running", True)


def test_watching_leaves_no_read_open_that_would_keep_the_log_from_being_emptied(writer, viewing):
    run = writer().cycle(30)
    viewing(run.path).look(Wish())
    with Record(run.cycle(1).path) as record:
        assert record.query("PRAGMA wal_checkpoint(TRUNCATE)") == [(0, 0, 0)]
