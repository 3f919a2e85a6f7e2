import numpy as np
import pytest
from numpy.testing import assert_allclose

from dogbone.analysis.blocks import join, take
from dogbone.api import running
from dogbone.daq.base.errors import InputError
from dogbone.daq.record import Record

QUICK = {"temperature": {"target": "600 degC", "ramp": "60 K/min", "soak": "3 min"}, "stop": {"cycles": 3}}
COLD = {"diameter": "6 mm", "gauge_length": "10 mm"}


def recorded(path):
    with Record(path) as record:
        samples = join(list(record.samples()))
        return record.table("cycles"), take(samples, samples["cycle"] == 2)


@pytest.mark.parametrize(
    ("ramps", "seconds"), [("PP", (2.5, 2.5)), ("PC", (2.5, 250)), ("CP", (250, 2.5)), ("CC", (250, 250))]
)
def test_the_papers_waveforms_have_its_rates(edited, ramps, seconds):
    wave = edited("creep-fatigue", loading={"strain_range": "1 %", "ramps": ramps}).wave
    assert (wave.rise_s, wave.fall_s) == pytest.approx(seconds)


def test_a_fast_ramp_is_stored_as_densely_as_a_slow_one(edited, operate):
    loading = {"strain_range": "1 %", "ramps": "CP"}
    _, path = operate(
        edited("creep-fatigue", loading=loading, temperature=None, specimen=COLD, stop={"cycles": 2})
    )
    cycles, second = recorded(path)
    falling = np.argmin(second["strain"]) - np.argmax(second["strain"])
    assert falling >= 80
    assert len(second["strain"]) - falling <= 500  # at the fast ramp's pace it would have 10,000
    assert np.isnan([cycles["tension_hold_s"], cycles["compression_hold_s"]]).all()


def test_strain_holds_relax_and_a_resume_goes_on(edited, operate, replays_alike):
    loading = {
        "strain_range": "1 %",
        "frequency": "3 cycle/min",
        "tension_hold": "5 min",
        "compression_hold": "1 min",
    }
    _, path = operate(edited("creep-fatigue", loading=loading, **QUICK), "cycle", {900: "stop"})
    cycles, second = recorded(path)
    assert cycles["partial"].tolist() == [0, 0, 1]
    assert_allclose(
        [cycles["tension_hold_s"][:2], cycles["compression_hold_s"][:2]], [[300] * 2, [60] * 2], rtol=0.02
    )
    held = second["strain_command"] == second["strain_command"].max()
    lost_MPa = np.ptp(second["force_kN"][held]) * 1000 / 54.19
    assert cycles["tension_relaxation_MPa"][1] == pytest.approx(lost_MPa, rel=0.02)
    assert cycles["tension_creep_strain"][1] == pytest.approx(lost_MPa / 126_600, rel=0.05)
    assert np.median(second["time_s"][held]) - second["time_s"][held][0] < 100  # 150 s if stored evenly
    resumed = running.resume(path)
    assert (resumed["status"], resumed["failure_cycle"]) == ("finished", None)
    replays_alike(path, "cycles")


def test_force_holds_creep(edited, operate):
    loading = {"stress_range": "560 MPa", "stress_rate": "50 MPa/s", "tension_hold": "5 min"}
    _, path = operate(edited("creep-fatigue", loading=loading, **QUICK))
    cycles, second = recorded(path)
    held = second["force_command_kN"] == second["force_command_kN"].max()
    assert cycles["tension_creep_strain"][1] == pytest.approx(np.ptp(second["strain"][held]), rel=0.1)
    assert cycles["tension_creep_strain"][1] > 5e-4
    assert_allclose(cycles["tension_relaxation_MPa"], 0, atol=1)


@pytest.mark.parametrize(
    ("loading", "message"),
    [
        ({"ramps": "CP", "frequency": "1 Hz"}, "no frequency"),
        ({"slow_rate": "1e-5 /s", "frequency": "1 Hz"}, "need ramps"),
        ({"ramps": "CP", "slow_rate": "1e-2 /s"}, "below its fast_rate"),
        ({}, r"^the test file: .?loading.? needs just one of"),
    ],
)
def test_a_pace_that_makes_no_sense_is_refused(edited, loading, message):
    with pytest.raises(InputError, match=message):
        edited("creep-fatigue", loading={"strain_range": "1 %", **loading})
