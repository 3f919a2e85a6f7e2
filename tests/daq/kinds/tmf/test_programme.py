from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dogbone.daq.kinds.tmf.programme import programme
from dogbone.daq.kinds.tmf.sections import Loading, TemperatureCycle

CYCLE = TemperatureCycle(minimum=350, maximum=600)


@given(
    st.floats(-360, 360),
    st.sampled_from([-1, -0.5, -3, 0, 0.3, 4, -np.inf]),
    st.sampled_from(["triangle", "sine"]),
)
def test_strain_peaks_after_temperature_by_the_phase_and_starts_nearest_zero(phase, ratio, waveform):
    wanted = programme(
        CYCLE, Loading(mechanical_strain_range=1, phase=phase, ratio=ratio, waveform=waveform), 360.0
    )
    strain, heat, time_s = wanted.strain, wanted.temperature_C, wanted.time_s
    assert (heat.min(), heat.max(), np.ptp(strain), time_s[-1]) == pytest.approx((350, 600, 1, 360))
    assert (time_s[strain.argmax()] - time_s[heat.argmax()] - phase + 1) % 360 == pytest.approx(1, abs=1e-3)
    assert abs(strain[0]) == pytest.approx(max(0, strain.min(), -strain.max()), abs=1e-9)
    assert strain.max() == pytest.approx(
        0 if np.isinf(ratio) else strain.min() / ratio if ratio else 1, abs=1e-9
    )


def test_a_hold_stops_temperature_and_strain_alike():
    loading = Loading(mechanical_strain_range=1, phase=90, tension_hold=30, cold_hold=50)
    wanted, times = programme(CYCLE, loading, 120.0), np.array([0, 30, 60, 90, 140, 170, 200])
    assert wanted.along(wanted.temperature_C, times) == pytest.approx([600, 475, 475, 350, 350, 475, 600])
    assert wanted.along(wanted.strain, times) == pytest.approx([0, 0.5, 0.5, 0, 0, -0.5, 0])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"180 deg"', '"90 deg"', "needs a phase of 0° or 180°"),
        ('"180 deg"', "180", "has no unit"),
        ('minimum = "350 degC"', 'minimum = "650 degC"', "above its minimum"),
        ('maximum = "600 degC"', 'maximum = "660 degC"', "limits.temperature"),
        ('"1.0 %"', '"5 %"', "not within limits.strain"),
        ('frequency = "0.5 cycle/min"', "", "loading.frequency is missing"),
        ("ratio = -1", 'mechanical_strain_range = "1 %"', "exactly one of"),
        ("ratio = -1", 'temperature_rate = "4 K/s"', "keep one"),
        ("ratio = -1", "ratio = 1", "leaves no range"),
        ('material = "12cr"', 'furnace = "eurotherm-2400"', "wear out its memory"),
    ],
)
def test_a_bad_test_file_is_refused_before_anything_moves(dogbone, tmf_text, old, new, words):
    Path("t.toml").write_text(tmf_text((old, new)), encoding="utf-8")
    outcome = dogbone("run", "t.toml", "--rig", "sim", "--headless", "--out", "a.db")
    assert (outcome.status, Path("a.db").exists()) == (2, False)
    assert words in " ".join(outcome.err.split())
