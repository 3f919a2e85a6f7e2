import asyncio
import dataclasses
import textwrap

import pytest

from dogbone.daq.rigs.rig import Rig, parse_rig
from dogbone.drivers.conformance import Nonconformance, check_frame, check_meter, check_sensors
from dogbone.simulators.clock import run

TRIAL = {"mode": "force", "amount": 5.0, "duration_s": 4.0}
READ_ONLY = {"command": None, "watchdog": None, "mode_line": None}


@pytest.mark.parametrize(("mode", "amount"), [("force", 5.0), ("strain", -0.001)])
def test_the_t7_conforms(t7_rig, mode, amount):
    rig = t7_rig()
    run(check_frame(rig.frame, mode=mode, amount=amount, duration_s=2, cut_link=lambda: rig.t7.drop_link(1)))


def test_a_daqmx_device_conforms(daqmx_rig):
    rig = daqmx_rig()
    run(check_frame(rig.frame, **TRIAL, cut_link=lambda: rig.device.unplug(1)))


@pytest.mark.parametrize("daq", [False, True])
def test_the_instron_conforms(instron_rig, daq):
    rig = instron_rig(daq)
    run(check_frame(rig.frame, **TRIAL, cut_link=None if daq else lambda: rig.controller.gpib.drop(1)))


def test_the_mark10_conforms(mark10_rig):
    rig = mark10_rig()
    trial = {"mode": "displacement", "amount": 2.0, "duration_s": 2.0}
    run(check_frame(rig.frame, **trial, cut_link=lambda: rig.stand.port.drop(1)))


def test_devices_without_a_command_conform_as_sensors(t7_rig, daqmx_rig):
    run(check_sensors(t7_rig(**READ_ONLY).frame))
    run(check_sensors(daqmx_rig(**READ_ONLY).frame))


def altering_scans(change):
    def spoil(frame):
        read = frame.read

        async def altered():
            scans = await read()
            change(scans.block)
            return scans

        frame.read = altered

    return spoil


def altering_moves(change):
    def spoil(frame):
        follow = frame.follow
        frame.follow = lambda moves: follow(change(moves))

    return spoil


def each_move(**changes):
    return altering_moves(
        lambda moves: (dataclasses.replace(m, **{k: f(m) for k, f in changes.items()}) for m in moves)
    )


def replacing(name, call):
    return lambda frame: setattr(frame, name, call)


async def nothing(*arguments):
    return 2.5


async def lost_socket():
    raise ConnectionResetError


@pytest.mark.parametrize(
    ("spoil", "promise"),
    [
        (altering_scans(lambda block: block.update(time_s=block["time_s"] + 1.7e9)), "event loop's clock"),
        (altering_scans(lambda block: block.update(time_s=block["time_s"].round(1))), "must rise"),
        (altering_scans(lambda block: block.update(strain=list(block["strain"]))), "array of float64"),
        (altering_scans(lambda block: block.update(force_kN=block["force_kN"] * 1e6)), "check its unit"),
        (altering_scans(lambda block: block.pop("strain")), "has no strain"),
        (each_move(target=lambda move: min(move.target, 49.0)), "beyond abilities.modes must raise"),
        (each_move(target=lambda move: move.target / 2), "reach its target"),
        (each_move(duration_s=lambda move: move.duration_s * 0.9), "two moves of 4 s took"),
        (each_move(tag=lambda move: 0), "came back as"),
        (altering_moves(lambda moves: iter(list(moves))), "only as it needs them"),
        (replacing("freeze", nothing), "freeze must stop"),
        (replacing("set_output", nothing), "an output that it does not have"),
        (replacing("read", lost_socket), "raises LinkError or InstrumentError"),
        (replacing("read", lambda: asyncio.sleep(1e6)), "did not return"),
    ],
)
def test_a_faulty_driver_fails(t7_rig, spoil, promise):
    rig = t7_rig(scan_rate=40.0, tick=0.25)
    spoil(rig.frame)
    with pytest.raises(Nonconformance, match=promise):
        run(check_frame(rig.frame, **TRIAL))
    assert rig.specimen.peak_kN < 5.1


def test_a_labs_own_driver_is_found_by_its_entry_point(tmp_path, monkeypatch):
    source = """
        from dogbone.drivers.settings import Celsius, Settings

        class Pyrometer:
            class Settings(Settings):
                shows: Celsius

            poll_s = 1.0

            def __init__(self, settings, links):
                self._shows = settings.shows

            async def connect(self):
                return "our pyrometer"

            async def read(self):
                return {"spot_temperature_C": self._shows}

            async def close(self):
                pass
    """
    (tmp_path / "our_pyrometer.py").write_text(textwrap.dedent(source))
    (info := tmp_path / "our_pyrometer-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: our-pyrometer\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[dogbone.drivers]\npyrometer = our_pyrometer:Pyrometer\n")
    monkeypatch.syspath_prepend(tmp_path)
    table = 'driver = "pyrometer"\nshows = "1112 degF"\n'
    (meter,) = Rig(parse_rig(f'mode = "monitor"\n[frame]\n{table}[[meters]]\n{table}')).meters.values()
    run(check_meter(meter))
    assert run(meter.read()) == {"spot_temperature_C": pytest.approx(600)}
