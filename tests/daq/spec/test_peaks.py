"""The keys that state a cycle's peaks, in every kind that cycles."""

import itertools
import tomllib

import numpy as np
import pytest
import tomli_w
from pytest import approx

from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.registry import parse_test, template

# One cycle, from -20 to 80, said in every way.
WAYS = {"range": 100, "amplitude": 50, "mean": 30, "max": 80, "min": -20, "ratio": -0.25}
PAIRS = [pair for pair in itertools.combinations(WAYS, 2) if pair != ("range", "amplitude")]


def keys(pair, stem, unit, scale=1):
    return {
        (way if way == "ratio" else stem + way): WAYS[way]
        if way == "ratio"
        else f"{WAYS[way] * scale} {unit}"
        for way in pair
    }


def with_loading(kind, **loading):
    return parse_test(tomli_w.dumps(tomllib.loads(template(kind)) | {"loading": loading}))


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_any_two_keys_give_the_same_cycle_in_every_kind(pair):
    strain = with_loading("lcf", strain_rate="0.1 %/s", **keys(pair, "strain_", "%", 0.01)).wave
    assert (strain.mode, strain.span, strain.period_s) == ("strain", approx((-0.002, 0.008)), approx(20))

    rates = {"tension_rate": "50 MPa/s", "compression_rate": "25 MPa/s"}
    stress = with_loading("lcf", **rates, **keys(pair, "stress_", "MPa")).loading.wave(200.0)
    assert (stress.mode, stress.span, stress.rise_s, stress.fall_s) == ("force", approx((-4, 16)), 2, 4)

    slow = with_loading("creep-fatigue", ramps="CP", **keys(pair, "strain_", "%", 0.01)).wave
    assert (*slow.span, slow.rise_s, slow.fall_s) == approx((-0.002, 0.008, 250, 2.5))

    crack = with_loading("fcg", **keys(pair, "force_", "kN", 0.1)).loading
    assert (*crack.forces(None, 10, 12), crack.force_ratio) == approx((-2, 8, -0.25))

    block = with_loading("spectrum", frequency="1 Hz", levels=[keys(pair, "", "kN")]).spectrum
    assert block.span == approx((-20, 80))

    tmf = with_loading(
        "tmf", phase="0 deg", frequency="0.01 Hz", **keys(pair, "mechanical_strain_", "%", 0.01)
    )
    strains = tmf.loading.mechanical_range(0.003) * tmf.course.strain
    assert (strains.min(), strains.max(), strains[0]) == approx((-0.002, 0.008, 0), abs=1e-9)


def test_an_amplitude_alone_is_fully_reversed():
    assert with_loading("lcf", force_amplitude="5 kN", frequency="1 Hz").wave.span == (-5, 5)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (
            {"strain_range": "1 %", "strain_mean": "0.2 %", "ratio": -1},
            "has strain_range, strain_mean and ratio, but two of them fix the peaks",
        ),
        ({"strain_range": "1 %", "strain_amplitude": "0.5 %"}, "fix only one thing"),
        ({"strain_mean": "0 %", "ratio": -1}, "fix only one thing"),
        ({"strain_max": "1 %"}, "needs one of strain_amplitude, strain_min and ratio"),
        ({"stress_max": "100 MPa", "stress_min": "100 MPa"}, "needs a min below its max"),
        ({"stress_max": "100 MPa", "ratio": 10}, "needs a min below its max"),
        ({"force_min": "-5 kN", "ratio": 0.1}, "needs a min below its max"),
        ({"strain_amplitude": "1 %", "stress_mean": "9 MPa"}, "has strain_amplitude and stress_mean"),
        ({"ratio": 0.1}, "needs exactly one of strain_range, force_range and stress_range"),
        ({"strain_range": "1 %", "trim_limit": "150 %"}, "trim_limit"),
    ],
)
def test_keys_that_fix_no_cycle_or_say_too_much_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        with_loading("lcf", frequency="1 Hz", **given)


@pytest.mark.parametrize(
    ("kind", "given", "words"),
    [
        ("fcg", {"force_amplitude": "2 kN"}, "needs ratio"),
        ("fcg", {"force_amplitude": "2 kN", "force_mean": "-3 kN"}, "highest force in tension"),
        ("fcg", {"force_min": "1 kN", "delta_K": "9 MPa*m^0.5", "ratio": 0.1}, "keep one"),
        ("tmf", {"phase": "0 deg", "net_strain_max": "1 %", "ratio": 0}, "that of the mechanical strain"),
        ("tmf", {"phase": "90 deg", "net_strain_amplitude": "1 %"}, "needs a phase of 0"),
        ("spectrum", {"frequency": "1 Hz", "levels": [{"mean": "1 kN", "range": "9 MPa"}]}, "both as force"),
        ("spectrum", {"frequency": "1 Hz", "levels": [{"cycles": 3}]}, "needs two of"),
    ],
)
def test_what_a_kind_cannot_do_with_them_is_refused(kind, given, words):
    with pytest.raises(InputError, match=words):
        with_loading(kind, **given)


@pytest.mark.parametrize("waveform", ["triangle", "sine"])
@pytest.mark.parametrize(("phase", "heats_first"), [("0 deg", False), ("180 deg", True)])
def test_tmf_can_set_out_into_compression_and_keeps_its_phase(waveform, phase, heats_first):
    given = {"mechanical_strain_range": "1 %", "ratio": -0.25, "frequency": "0.01 Hz", "first": "compression"}
    course = with_loading("tmf", waveform=waveform, phase=phase, **given).course
    assert course.strain[0] == approx(0, abs=1e-9)
    assert np.argmin(course.strain) < np.argmax(course.strain)
    assert (course.temperature_C[1] > course.temperature_C[0]) == heats_first
