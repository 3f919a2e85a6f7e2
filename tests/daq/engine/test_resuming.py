import numpy as np
import pytest

from dogbone.analysis.blocks import join
from dogbone.daq.record import Record


def interrupt(supervisor, _):
    supervisor._interrupt("interrupted")


def messages(record):
    return [event.message for event in record.events()]


@pytest.mark.parametrize(
    ("time_s", "step"),
    [(30, "start"), (400, "heat to 600 °C"), (870, "soak"), (1000, "check the modulus"), (1310, "cycle")],
)
def test_a_test_resumes_from_every_step(lcf, simulate, time_s, step):
    record = simulate(lcf(), at={time_s: interrupt})
    steps = ["start", *(event.message for event in record.events() if event.kind == "step")]
    assert (record.status, steps[-3]) == ("interrupted", step)
    record = simulate(record.path, resume=True)
    cycles, samples = record.table("cycles"), join(list(record.samples()))
    assert record.status == "finished"
    assert cycles["cycle"].tolist() == [1, 2, 3, 4]
    assert cycles["strain_max"][-1] == pytest.approx(0.005, abs=1e-4)
    assert cycles["temperature_C"][-1] == pytest.approx(600, abs=2)
    assert np.all(np.diff(samples["time_s"]) > 0)
    assert [event.kind for event in record.events()].count("zero") == 1
    assert [event.kind for event in record.events()].count("gap") == 1


def test_a_tripped_test_is_heated_and_soaked_again_and_ramps_in_without_a_jump(lcf, simulate):
    record = simulate(lcf(), "thermocouple-break@1310s")
    zero, gap_s = record.fact("memory.strain_zero"), record.latest(1)["time_s"][0]
    record = simulate(record.path, resume=True)
    after = join(list(record.samples(start_s=gap_s + 1)))
    assert messages(record).count("soak") == 2
    assert record.fact("memory.strain_zero") == zero
    cycling = after["time_s"] < next(e.time_s for e in reversed(record.events()) if e.kind == "end")
    cycling &= np.diff(after["time_s"], prepend=0) > 1e-3  # a change of mode gives two scans of one moment
    rates = np.abs(np.diff(after["strain"][cycling]) / np.diff(after["time_s"][cycling]))
    assert rates.max() < 1.5 * 0.01 / 60


def test_resume_shows_both_states_and_moves_nothing_without_consent(lcf, simulate, dogbone):
    record = simulate(lcf(cold=True), at={400: interrupt})
    rows = record.streams
    outcome = dogbone("resume", record.path)
    assert outcome.status == 2
    assert "last recorded" in outcome.err
    assert "--yes" in outcome.err
    assert record.streams == rows
    assert dogbone("resume", record.path, "--yes", "--json").json["cycles"] == 4
    assert "is finished" in dogbone("resume", record.path, "--yes").err


def test_a_thinned_record_keeps_results_and_chosen_loops_and_resumes(lcf, simulate, monkeypatch, dogbone):
    monkeypatch.setattr("dogbone.daq.record.store.BLOCK_ROWS", 256)
    monkeypatch.setattr("dogbone.daq.record.thinning._FIRST_LOOPS", 5)
    monkeypatch.setattr("dogbone.daq.record.thinning._SERIES_RATIO", 1.9)
    loading = {"strain_range": "0.2 %", "frequency": "1 Hz"}
    test = lcf(
        cold=True, loading=loading, stop={"cycles": 150}, acquisition={"thin": True, "points_per_cycle": 20}
    )
    noted = []

    def note(supervisor, _):
        supervisor.run.journal.event("note", "a noise")
        noted.append(supervisor.run.readings.cycle)

    record = simulate(simulate(test, at={75.5: note, 120.5: interrupt}).path, resume=True)
    kept = set(join(list(record.samples()))["cycle"].tolist())
    assert record.table("cycles")["cycle"].tolist() == list(range(1, 151))
    assert kept >= {1, 2, 3, 4, 5, 7, 14, 25, *range(noted[0] - 10, noted[0] + 1), *range(135, 151)}
    assert not kept & set(range(15, 25))
    assert dogbone("replay", record.path, "--headless", "--out", "again.db").status == 0
    with Record("again.db") as again:
        assert again.query("SELECT * FROM cycles") == record.query("SELECT * FROM cycles")
