import numpy as np
import pytest

from dogbone.analysis.blocks import join
from dogbone.api.simulated import building
from dogbone.simulators.frames.servo import Servo


def steps(record):
    return [event.message for event in record.events() if event.kind == "step"]


def test_the_steps_follow_the_written_method(lcf, simulate, aftermath):
    record = simulate(lcf(), cool_C=60)
    assert steps(record) == [
        "heat to 600 °C",
        "soak",
        "check the modulus",
        "cycle",
        "unload",
        "cool",
        "finished",
    ]
    samples, times = join(list(record.samples())), {e.message: e.time_s for e in record.events()}
    heating = (samples["time_s"] > times["heat to 600 °C"]) & (samples["time_s"] < times["check the modulus"])
    assert np.abs(samples["force_kN"][heating]).max() < 0.05
    assert times["check the modulus"] - times["soak"] == pytest.approx(120, abs=10)
    assert np.abs(samples["force_kN"][samples["time_s"] > times["the heat is off"]]).max() < 0.4
    assert samples["temperature_C"][-1] < 61
    assert record.fact("memory.modulus_MPa") == pytest.approx(126.6e3, rel=0.01)
    assert record.summary()["cycles"] == 4
    assert record.summary()["run_out"]
    after = aftermath(record)
    assert after.force_kN < 0.1
    assert not after.heating
    assert after.bench.furnace.eeprom_writes <= 8


def test_a_test_ends_by_the_failure_rule_and_its_replay_gives_the_same_cycles(lcf, simulate, dogbone):
    record = simulate(lcf(brittle=True))
    summary, cycles = record.summary(), record.table("cycles")
    peaks, life = cycles["stress_max_MPa"], summary["failure_cycle"]
    assert summary["status"] == "finished"
    assert peaks[life - 1] <= 0.75 * np.median(peaks[life // 2 - 3 : life // 2 + 2]) < peaks[life - 2]
    assert "fell to 75 %, a 25 % drop" in summary["failure_rule"]
    assert summary["half_life"]["cycle"] == life // 2
    assert dogbone("replay", record.path, "--headless", "--out", "again.db").status == 0
    with type(record)("again.db") as again:
        assert again.query("SELECT * FROM cycles") == record.query("SELECT * FROM cycles")


def test_a_seed_repeats_a_record_at_any_speed(lcf, simulate):
    test = lcf()
    first, paced, other = simulate(test, seed=5), simulate(test, seed=5, speed=2000), simulate(test, seed=6)
    for table in ("blocks", "cycles", "events"):
        assert first.query(f"SELECT * FROM {table}") == paced.query(f"SELECT * FROM {table}")
    assert first.query("SELECT * FROM cycles") != other.query("SELECT * FROM cycles")


@pytest.mark.parametrize(
    ("loading", "channel", "low", "high", "period_s"),
    [
        ({"waveform": "sine"}, "strain", -0.005, 0.005, 120),
        ({"ratio": 0}, "strain", 0, 0.01, 120),
        ({"ratio": -np.inf}, "strain", -0.01, 0, 120),
        ({"frequency": None, "strain_rate": "0.1 %/s"}, "strain", -0.005, 0.005, 20),
        (
            {"frequency": None, "tension_rate": "4e-3 /s", "compression_rate": "4e-4 /s"},
            "strain",
            -0.005,
            0.005,
            27.5,
        ),
        ({"strain_range": None, "force_range": "18 kN", "ratio": 0.1}, "force", 2, 20, 120),
        (
            {"strain_range": None, "stress_range": "400 MPa", "frequency": "2 Hz"},
            "force",
            -10.053,
            10.053,
            0.5,
        ),
        ({"tension_hold": "1 min", "compression_hold": "30 s"}, "strain", -0.005, 0.005, 210),
    ],
)
def test_the_wave_is_the_one_in_the_file(lcf, simulate, loading, channel, low, high, period_s):
    record = simulate(lcf(cold=True, loading=loading, stop={"cycles": 6}))
    cycles, unit = record.table("cycles"), "" if channel == "strain" else "_kN"
    assert record.status == "finished"
    assert cycles["cycle"].tolist() == [1, 2, 3, 4, 5, 6]
    assert cycles[f"{channel}_min{unit}"][-2:] == pytest.approx(low, abs=0.01 * (high - low))
    assert cycles[f"{channel}_max{unit}"][-2:] == pytest.approx(high, abs=0.01 * (high - low))
    first_s, *later_s = np.diff(cycles["start_s"])
    assert np.mean(later_s) == pytest.approx(period_s, rel=0.01)
    to_mean_s = abs(low + high) / 2 / (high - low) * period_s / 2  # cycle 1 starts from zero
    assert first_s == pytest.approx(period_s + to_mean_s, rel=0.01)


def test_a_sine_is_a_sine(lcf, simulate):
    samples = join(list(simulate(lcf(cold=True, loading={"waveform": "sine"})).samples()))
    second = samples["cycle"] == 2
    times = samples["time_s"][second] - samples["time_s"][second][0] + 1.2  # its first scan
    assert samples["strain"][second] == pytest.approx(0.005 * np.sin(2 * np.pi * times / 120), abs=2e-4)


def test_stress_relaxes_in_a_hot_hold(lcf, simulate):
    row = simulate(lcf(loading={"tension_hold": "5 min"}, stop={"cycles": 2})).cycle(2)
    assert row["tension_hold_s"] == pytest.approx(300, rel=0.03)
    assert row["tension_relaxation_MPa"] > 30


@pytest.fixture
def sluggish(monkeypatch):
    def slow_down(lag_s):
        monkeypatch.setattr(building, "Servo", lambda *parts: Servo(*parts, lag_s=lag_s))

    return slow_down


def test_the_outer_loop_brings_a_lagging_servo_to_its_peaks(lcf, simulate, sluggish):
    sluggish(0.025)
    loading = {"frequency": "1 Hz", "strain_range": "0.4 %"}
    peaks = simulate(lcf(cold=True, loading=loading, stop={"cycles": 12})).table("cycles")["strain_max"]
    assert peaks[0] < 0.002 - 0.02 * 0.004
    assert peaks[-3:] == pytest.approx(0.002, abs=0.005 * 0.004)


def test_the_trim_is_capped_and_says_that_it_falls_short(lcf, simulate, sluggish):
    sluggish(0.07)
    loading = {"frequency": "2 Hz", "strain_range": "0.4 %"}
    test = lcf(cold=True, loading=loading, stop={"cycles": 20}, interlocks={"following_error": "90 %"})
    summary = simulate(test).summary()
    assert summary["channels"]["strain_command"]["max"] == pytest.approx(0.002 + 0.1 * 0.004)
    assert "of the range from its peaks" in summary["warnings"][0]


def test_the_trim_is_frozen_once_the_peak_has_begun_to_fall(lcf, simulate, sluggish):
    sluggish(0.025)

    def cracked(supervisor, _):
        supervisor.run.journal.analysis = None
        supervisor.run.journal.results["initiation_cycle"] = 1

    loading = {"frequency": "1 Hz", "strain_range": "0.4 %"}
    summary = simulate(lcf(cold=True, loading=loading, stop={"cycles": 8}), at={1: cracked}).summary()
    assert summary["channels"]["strain_command"]["max"] == pytest.approx(0.002)


def test_a_modulus_far_from_the_stated_one_is_refused_before_any_cycle(lcf, simulate, aftermath):
    record = simulate(lcf(specimen={"modulus": "200 GPa"}))
    assert record.status == "tripped"
    assert "seat the extensometer again" in record.fact("reason")
    assert record.summary()["channels"]["stress_MPa"]["max"] < 70
    assert not aftermath(record).heating


def test_a_controller_in_another_mode_than_it_was_told_is_found_by_a_small_step(lcf, simulate):
    def rescale(_, bench):
        bench.parts["labjack"].panel.cabling.command["force"] *= 3

    record = simulate(lcf(cold=True), at={0: rescale})
    assert record.status == "tripped"
    assert "not in force control" in record.fact("reason")
    assert record.summary()["channels"]["force_kN"]["max"] < 1.2  # three times twelve steps of 31 N


def test_without_a_mode_line_force_is_nulled_by_strain_through_heating_and_cooling(lcf, simulate, aftermath):
    record = simulate(lcf(simulation={"mode_line": False}, temperature={"ramp": "20 K/min"}), cool_C=60)
    samples = join(list(record.samples()))
    assert record.status == "finished"
    assert "cannot survive extensometer slip" in record.summary()["warnings"][0]
    assert [event.kind for event in record.events()].count("prompt") == 2
    off_s = next(event.time_s for event in record.events() if event.message == "the heat is off")
    # Held at one strain, its 0.7 % of contraction would have brought it to yield, at 400 MPa or more.
    assert np.abs(samples["force_kN"][samples["time_s"] > off_s]).max() * 1000 / 50.27 < 40
    assert aftermath(record).force_kN * 1000 / 50.27 < 100


def test_at_fracture_in_force_control_the_actuator_holds_its_position(lcf, simulate, aftermath):
    def snap(_, bench):
        bench.servo.catch_up()
        bench.servo.specimen.broken = True

    loading = {"strain_range": None, "force_range": "10 kN", "ratio": 0.3, "frequency": "1 Hz"}
    record = simulate(lcf(cold=True, loading=loading, stop={"cycles": 100}), at={40.3: snap})
    after = aftermath(record)
    assert record.status == "finished"
    assert steps(record)[-2] == "hold position"
    assert after.servo.mode == "displacement"
    assert after.servo.tripped is None
    assert abs(after.servo.specimen.displacement_mm) < 3


def test_about_the_wanted_number_of_points_is_stored(lcf, simulate):
    samples = join(list(simulate(lcf(cold=True, acquisition={"points_per_cycle": 200})).samples()))
    assert 200 <= (samples["cycle"] == 3).sum() <= 225
    by_interval = lcf(cold=True, acquisition={"points_per_cycle": None, "interval": "3 s"})
    assert 40 <= (join(list(simulate(by_interval).samples()))["cycle"] == 3).sum() <= 60


def test_the_operator_is_asked_to_enable_an_external_command_that_is_still_off(lcf, simulate):
    def switch_off(supervisor, bench):
        supervisor.run._hands = None
        bench.servo.dead_weight = True  # the simulated console then heeds no command

    def switch_on(supervisor, bench):
        prompts.append(supervisor.run.state.prompt)
        bench.servo.dead_weight = False
        supervisor.bookkeeper.handle_command("continue")

    prompts = []
    record = simulate(lcf(cold=True), at={0: switch_off, 600: switch_on})
    assert prompts == ["The command now matches the feedback: enable the external command"]
    assert record.status == "finished"


def test_a_modulus_that_is_not_stated_is_measured_and_used(lcf, simulate):
    stated = simulate(lcf(cold=True)).cycle(2)
    measured = simulate(lcf(cold=True, specimen={"modulus": None})).cycle(2)
    assert measured["plastic_strain_range"] == pytest.approx(stated["plastic_strain_range"], rel=0.01)
