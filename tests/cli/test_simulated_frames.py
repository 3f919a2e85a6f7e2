import pytest

from dogbone.api.running import resume, run
from dogbone.daq.kinds.registry import parse_test
from dogbone.daq.record import Record

SPECIMEN = 'specimen = { shape = "round", diameter = "%s mm", gauge_length = "10 mm" }\n'
LCF = f"""
kind = "lcf"
{SPECIMEN % 6}
loading = {{ strain_range = "0.8 %", frequency = "FREQUENCY Hz" }}
stop.cycles = 4
limits = {{ force = ["-40 kN", "40 kN"], strain = ["-2 %", "2 %"], displacement = ["-5 mm", "5 mm"] }}
"""
TENSILE = f"""
kind = "tensile"
{SPECIMEN % 1.2}
loading.speed = "3 mm/min"
acquisition.interval = "0.05 s"
limits = {{ force = ["-0.5 kN", "1.4 kN"], strain = ["-1 %", "60 %"], displacement = ["-2 mm", "8 mm"] }}
"""
SCANNED = [("labjack-t7", 0.01), ("ni-daqmx", 0.01), ("instron", 0.05)]  # so quick, it has a DAQ beside it
POLLED = ("instron", 0.01)  # between two polls the servo has chased a slip


def on(frame, text, frequency=0):
    return parse_test(f'{text}simulation.frame = "{frame}"\n'.replace("FREQUENCY", str(frequency)))


def specimen(path):
    with Record(path) as record:
        return record.fact("simulated")["specimen"]


@pytest.mark.parametrize(("frame", "frequency"), [*SCANNED, POLLED])
def test_each_servo_frame_cycles_through_a_garbled_reply_and_unloads(tmp_path, frame, frequency):
    summary = run(on(frame, LCF, frequency), "sim", tmp_path / "a.db", faults=["corrupt-reply@110s"])
    assert (summary["status"], summary["cycles"]) == ("finished", 4)
    assert summary["half_life"]["strain_max"] == pytest.approx(0.004, rel=0.01)
    assert summary["half_life"]["strain_min"] == pytest.approx(-0.004, rel=0.01)
    assert specimen(tmp_path / "a.db")["force_kN"] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(("frame", "frequency"), SCANNED)
def test_each_scanned_frame_unloads_when_the_extensometer_slips_and_can_resume(tmp_path, frame, frequency):
    path = tmp_path / "a.db"
    summary = run(on(frame, LCF, frequency), "sim", path, faults=[f"extensometer-slip@{2 / frequency + 60}s"])
    assert (summary["status"], 1 <= summary["cycles"] <= 4) == ("tripped", True)
    assert specimen(path)["force_kN"] == pytest.approx(0, abs=0.05)
    assert resume(path)["status"] == "finished"


def test_a_screw_frame_and_a_servo_frame_find_the_same_strength(tmp_path):
    forces = []
    for frame in ("mark-10", "labjack-t7"):
        summary = run(on(frame, TENSILE), "sim", tmp_path / f"{frame}.db")
        assert (summary["status"], specimen(tmp_path / f"{frame}.db")["broken"]) == ("finished", True)
        forces.append(summary["channels"]["force_kN"]["max"])
    assert forces[0] == pytest.approx(forces[1], rel=0.005)


def test_a_screw_frame_that_was_out_of_reach_is_unloaded_by_its_crosshead(tmp_path):
    summary = run(on("mark-10", TENSILE), "sim", tmp_path / "a.db", faults=["frame-link-drop@8s+15s"])
    assert (summary["status"], summary["channels"]["force_kN"]["max"] > 0.8) == ("tripped", True)
    assert specimen(tmp_path / "a.db")["force_kN"] == pytest.approx(0, abs=0.03)
