"""The interlocks on signals as a real rig gives them: scanned fast, noisy, and lagging."""

import math

import numpy as np
import pytest

from dogbone.daq.engine.interlocks import Guard
from dogbone.daq.kinds.registry import load_test, plan_of
from dogbone.drivers.interfaces import Abilities

CHANNELS = {"force_kN": (-100, 100), "strain": (-0.05, 0.05), "displacement_mm": (-50, 50)}
FRAME_KN_MM, BAR_KN = 200, 10_000  # stiffnesses, per mm and per unit of strain


@pytest.fixture
def alarms(lcf):
    """Of half a second of force control, as (time, name). `change` may alter the signals before the noise."""

    def judge(command_of, change=lambda times, signals: None, rate_Hz=1000, mode="force"):
        loading = {"strain_range": None, "force_range": "20 kN"}
        test, rng = load_test(lcf(cold=True, loading=loading)), np.random.default_rng(0)
        guard, times = (
            Guard(test, plan_of(test), Abilities(CHANNELS, rate_Hz)),
            np.arange(rate_Hz // 2) / rate_Hz,
        )
        force = command_of(times - 0.008)
        signals = {"force_kN": force, "strain": force / BAR_KN, "displacement_mm": force / FRAME_KN_MM}
        change(times, signals)
        for name, noise in (("force_kN", 0.03), ("strain", 1e-5), ("displacement_mm", 0.01)):
            signals[name] = signals[name] + rng.normal(0, noise, len(times))
        signals = {"time_s": times, **signals, **({"force_command_kN": command_of(times)} if mode else {})}
        return [
            (times[rows][-1], alarm.name)
            for rows in np.split(np.arange(len(times)), 25)
            for alarm in guard.scans(
                {name: values[rows] for name, values in signals.items()}, mode, -math.inf
            )
        ]

    return judge


def sine(hertz, low, high):
    return lambda times: (high + low) / 2 + (high - low) / 2 * np.sin(2 * np.pi * hertz * times)


@pytest.mark.parametrize("mode", ["force", None])
@pytest.mark.parametrize(
    ("hertz", "low", "high", "rate_Hz"),
    [(10, -10, 10, 1000), (10, -10, 10, 10_000), (2, -6, 6, 1000), (15, 0.1, 5, 10_000), (30, -4, 4, 5000)],
)
def test_a_quick_cycle_through_zero_force_is_no_fracture(alarms, hertz, low, high, rate_Hz, mode):
    assert alarms(sine(hertz, low, high), rate_Hz=rate_Hz, mode=mode) == []


@pytest.mark.parametrize("hertz", [0.1, 10])
def test_a_fracture_is_seen_within_two_ticks(alarms, hertz):
    def snap(times, signals):
        after = times > 0.23
        signals["force_kN"][after] = 0
        signals["displacement_mm"][after] = signals["displacement_mm"][~after][-1] + 30 * (
            times[after] - 0.23
        )

    time_s, name = alarms(sine(hertz, 1, 20), snap)[0]
    assert (name, time_s) == ("fracture", pytest.approx(0.25, abs=0.02))


@pytest.mark.parametrize("hertz", [4, 10])
def test_a_quick_wave_that_is_no_longer_followed_is_a_following_error(alarms, hertz):
    def trip(times, signals):
        for values in signals.values():
            values[times > 0.258] = 0

    assert alarms(sine(hertz, -10, 10), trip)[0][1] == "following_error"


@pytest.mark.parametrize("last_s", [3, 9])
def test_a_slip_is_seen_where_scans_come_one_at_a_time_and_across_a_gap(lcf, last_s):
    test = load_test(lcf(cold=True))
    guard, still = Guard(test, plan_of(test), Abilities(CHANNELS, 1)), np.zeros(1)
    others = {"force_kN": still, "displacement_mm": still}
    found = [
        guard.scans({"time_s": still + time_s, "strain": still + strain, **others}, None, math.inf)
        for time_s, strain in [(0, 0), (1, 0), (2, 0), (last_s, 0.003)]
    ]
    assert [alarm.name for alarms in found for alarm in alarms] == ["strain_jump"]


@pytest.mark.parametrize(("travel_mm", "expected"), [(0.06, []), (0.0, ["strain_jump"])])
def test_a_burst_of_yielding_takes_the_actuator_along_and_a_slip_does_not(alarms, travel_mm, expected):
    def jump(times, signals):
        signals["strain"][times > 0.3] += 0.003
        signals["displacement_mm"][times > 0.3] += travel_mm

    assert [name for _, name in alarms(sine(0.1, 1, 20), jump)] == expected
