import asyncio
from contextlib import suppress

import numpy as np
import pytest
from pydantic import ValidationError

from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.frames.instron import Instron
from dogbone.drivers.interfaces import Move
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.clock import run
from dogbone.simulators.frames import instron
from dogbone.simulators.transport.serving import on_tcp

KEYS = {"resource": "GPIB0::3::INSTR", "accept_no_watchdog": True, "force_capacity": 50.0}


def wrapped(command):
    return [(b"P909,1", None), (b"C904,0", None), (command, None), (b"P909,0", None)]


def test_the_documented_exchanges_give_readings_in_dogbones_units_and_start_a_ramp(transcript):
    readings = [(b"Q134,2,0", b"0.1"), (b"Q134,1,0", b"-0.02"), (b"Q134,3,0", b"0.05")]
    links = transcript(
        *[(b"Q308,2", b"50000.0"), (b"Q308,1", b"0.05"), (b"Q307,3", b"0,4")],
        *[(b"Q308,3", b"0.0025"), (b"Q340,3", b"12.5")],
        *[*readings, (b"Q22", b"7680")],
        *[(b"Q22", b"7680"), (b"Q1", b"0"), (b"Q300", b"2"), *wrapped(b"C300,3"), (b"Q300", b"3")],
        *[(b"Q2,3", b"0"), *wrapped(b"C2,3,3"), (b"Q2,3", b"3")],
        *[*wrapped(b"C86,3,10.000000"), (b"Q86,3", b"10.0"), *wrapped(b"C4,3,0.060000"), (b"Q4,3", b"0.06")],
        *[(b"Q300", b"3"), *wrapped(b"C1,1"), (b"Q1", b"1")],
        *[(b"C904,0", None), (b"Q1", b"1"), *readings, (b"Q300", b"3"), (b"Q22", b"7680")],
    )

    async def main():
        frame = Instron(Instron.Settings(**KEYS), links)
        assert "±2.5 mm on 12.5 mm" in await frame.connect()
        scans = await frame.read()
        found = [scans.block[name][0] for name in ("force_kN", "displacement_mm", "strain")]
        assert (found, scans.tripped) == (pytest.approx([5.0, -1.0, 0.01]), None)
        await frame.engage("strain", 0.01)
        frame.follow(iter([Move(0.012, 10.0)]))
        await frame.read()

    run(main())


def test_the_simulator_gives_the_documented_replies_and_trips_on_a_bare_command(instron_rig, ask):
    async def main():
        rig = instron_rig()
        port = rig.controller.gpib
        assert [ask(port, query) for query in (b"Q300", b"Q308,2", b"Q22")] == [b"2", b"50000.0", b"7680"]
        assert ask(port, b"P909,1", b"C904,0", b"C300,3", b"P909,0", b"Q300") == b"3"
        assert int(ask(port, b"C300,2", b"Q22")) & 8

    run(main())


def test_the_rig_file_must_opt_in():
    with pytest.raises(ValidationError, match="nothing stops the frame if the PC dies"):
        Instron.Settings(resource="GPIB0::3::INSTR", force_capacity=50.0)


@pytest.mark.parametrize("daq", [{"driver": "watlow-pm"}, {"driver": "labjack-t7", "command": {}}, {}, "T7"])
def test_the_daq_beside_it_must_be_one_that_only_reads(daq):
    with pytest.raises(ValidationError, match="must"):
        Instron.Settings(**KEYS, daq=daq)


def test_a_misspelt_key_of_the_daq_is_named():
    with pytest.raises(ValidationError, match="has scanrate, which is not among the keys of labjack-t7"):
        Instron.Settings(**KEYS, daq={"driver": "labjack-t7", "scanrate": 1})


def test_a_full_scale_other_than_the_stated_one_is_refused(instron_rig):
    rig = instron_rig(machine={"force_kN": 11.24})  # 50 kN in pounds
    with pytest.raises(InstrumentError, match="SI units"):
        run(rig.frame.connect())


def test_without_an_extensometer_there_is_no_strain(instron_rig):
    rig = instron_rig(machine={"extensometer_mm": None})
    run(rig.frame.connect())
    assert set(rig.frame.abilities.modes) == {"force", "displacement"}


def test_a_frame_that_is_only_read_is_sent_nothing_but_queries(instron_rig, watch):
    async def main():
        rig = instron_rig()
        await rig.frame.connect()
        await watch(rig.frame, 5)
        await rig.frame.release()
        await rig.frame.close()
        assert {message[0] for message in rig.sent()} == {"Q"}

    run(main())


@pytest.mark.parametrize("daq", [False, True])
def test_ramps_reach_their_peaks_and_the_command_is_known_throughout(instron_rig, watch, daq):
    async def main():
        rig = instron_rig(daq)
        await rig.frame.connect()
        await rig.frame.engage("strain", 0.0)
        rig.frame.follow(iter([Move(0.002, 5.0, tag=0), Move(-0.002, 10.0, tag=1)]))
        seen = await watch(rig.frame, 18)
        assert seen.force_kN[seen.tag == 0][-1] == pytest.approx(20, abs=0.05)
        assert seen.displacement_mm[-1] == pytest.approx(-0.2, abs=0.005)
        assert np.abs(seen.strain - seen.command).max() < 1e-5
        assert len(seen.time_s) == pytest.approx(1800 if daq else 90, rel=0.05)
        assert (seen.tag[-1], seen.tripped) == (-1, None)

    run(main())


def test_a_stalled_controller_does_not_hold_up_the_daqs_scans(instron_rig):
    async def main():
        rig, loop = instron_rig(daq=True), asyncio.get_running_loop()
        await rig.frame.connect()
        await rig.frame.read()
        rig.controller.gpib.delay_s = 2.0
        for _ in range(150):
            assert (await rig.frame.read()).block["time_s"][-1] == pytest.approx(loop.time(), abs=0.01)
        assert rig.controller.gpib.delay_s == 0
        await rig.frame.close()

    run(main())


def test_the_daqs_scans_do_not_hide_a_controller_that_has_gone(instron_rig):
    async def main():
        rig, loop = instron_rig(daq=True), asyncio.get_running_loop()
        await rig.frame.connect()
        scans = await rig.frame.read()
        rig.controller.gpib.drop(60)
        while not scans.tripped and loop.time() < 12:
            with suppress(LinkError):
                scans = await rig.frame.read()
        assert "does not answer" in scans.tripped
        assert np.isnan(scans.block["displacement_mm"]).all()
        await rig.frame.close()

    run(main())


@pytest.mark.parametrize(("fault", "value"), [("delay_s", 3.0), ("corrupt", True)])
def test_a_late_or_garbled_reply_is_not_taken_for_another_channels(instron_rig, watch, fault, value):
    async def main():
        rig = instron_rig()
        await rig.frame.connect()
        rig.servo.hang(10.0)
        await asyncio.sleep(1)
        setattr(rig.controller.gpib, fault, value)
        seen = await watch(rig.frame, 6)
        assert seen.force_kN == pytest.approx(10, abs=0.01)
        assert seen.displacement_mm == pytest.approx(0.1, abs=0.01)

    run(main())


def test_a_freeze_that_cannot_get_through_is_sent_when_the_link_is_back(instron_rig, watch):
    async def main():
        rig = instron_rig()
        await rig.frame.connect()
        await rig.frame.engage("force", 0.0)
        rig.frame.follow(iter([Move(40.0, 40.0)]))
        await watch(rig.frame, 2)
        rig.controller.gpib.drop(1.0)
        with pytest.raises(LinkError):
            await rig.frame.freeze()
        await asyncio.sleep(1)
        await watch(rig.frame, 10)
        assert rig.specimen.peak_kN < 4

    run(main())


def test_trips_and_a_mode_changed_at_the_console_are_reported(instron_rig):
    async def main():
        rig = instron_rig()
        await rig.frame.connect()
        await rig.frame.engage("force", 0.0)
        rig.servo.select("displacement")
        assert "changed at the console" in (await rig.frame.read()).tripped
        rig.servo.trip("its travel limit")
        assert "travel limit" in (await rig.frame.read()).tripped
        with pytest.raises(InstrumentError, match="reset it at the console"):
            await rig.frame.engage("force", 0.0)

    run(main())


def test_the_last_resort_switches_the_actuator_off_and_leaves_its_button_unlocked(instron_rig):
    async def main():
        rig = instron_rig()
        await rig.frame.connect()
        assert await rig.frame.open_interlock()
        assert (rig.servo.tripped, rig.controller.locked) == ("the actuator was switched off", False)

    run(main())


def test_a_sine_is_refused_not_straightened(instron_rig):
    async def main():
        rig = instron_rig()
        await rig.frame.connect()
        await rig.frame.engage("force", 0.0)
        rig.frame.follow(iter([Move(5.0, 1.0, "cosine")]))
        with pytest.raises(InstrumentError, match="only straight ramps"):
            await rig.frame.read()

    run(main())


def test_it_moves_a_frame_through_pyvisa_on_a_socket(servo):
    async def main():
        async with on_tcp(instron.Instron(servo, np.random.default_rng(1)).port) as address:
            resource = f"TCPIP::{address.replace(':', '::')}::SOCKET"
            frame = Instron(Instron.Settings(**KEYS | {"resource": resource}, visa_library="@py"), Links())
            await frame.connect()
            await frame.engage("force", 0.0)
            frame.follow(iter([Move(5.0, 0.2, tag=1)]))
            while (block := (await frame.read()).block)["tag"][-1] == 1:
                pass
            await frame.close()
            return block["force_kN"][-1]

    assert asyncio.run(main()) == pytest.approx(5, abs=0.01)
