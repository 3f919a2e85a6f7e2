import asyncio
import sys

import numpy as np
import pytest

from dogbone.drivers.errors import InstrumentError
from dogbone.drivers.frames.mark10 import Mark10
from dogbone.drivers.interfaces import Move
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.clock import run
from dogbone.simulators.frames import mark10
from dogbone.simulators.transport.serving import on_terminal


async def pulling(rig, *moves):
    await rig.frame.connect()
    await rig.frame.engage("displacement", 0.0)
    rig.frame.follow(iter(moves))


def test_the_documented_exchanges_give_a_reading_and_start_a_move(transcript):
    reading = (b"n", b"1.000 N\r\n2.00 mm\r\n")
    links = transcript(
        *[(b"/", None), (b"AOUT0\r", None)],
        (b"LIST\r", b"V1.00;N;CUR;FLTC3;FLTP1;AOUT0;AOFF5;FULL;IPOL1;OPOL0;B0\r\n"),
        *[(b"RM\r", b"M5-200\r\n"), (b"RS\r", b"123\r\n"), (b"\\", None), reading],
        *[(command, None) for command in (b"s", b"i", b"g-007.52", b"h020.00", b"l")],
        *[(command, None) for command in (b"g-007.52", b"h010.70", b"e0200.3", b"o", b"l", b"u")],
        (b"n", b"1.000 N\n2.00 mm\n"),
    )

    async def main():
        keys = {"force_capacity": 1.0, "travel": (-7.52, 20.0), "speed": (13.0, 330.0)}
        frame = Mark10(Mark10.Settings(port="COM3", **keys), links)
        assert "M5-200" in await frame.connect()
        await frame.engage("displacement", 2.0)
        frame.follow(iter([Move(10.7, 8.7 / 200.3 * 60)]))
        block = (await frame.read()).block
        assert (block["force_kN"][0], block["displacement_mm"][0]) == (0.001, 2.0)

    run(main())


@pytest.mark.parametrize("refusal", [None, b"*10\r\n"])
def test_a_gauge_that_does_not_list_its_polarity_is_set_to_the_normal_one(transcript, refusal):
    manuals = (b"LIST\r", b"V1.00;LBF;CUR;FLTC8;FLTP1;AOUT00;AOFF5;FULL;MIT;POL;B0\r\n")
    reading = (b"n", b"-18.78 lbF\r\n2.00 mm\r\n")
    links = transcript(
        *[(b"/", None), (b"AOUT0\r", None), manuals, (b"IPOL0\r", refusal), (b"OPOL0\r", refusal), manuals],
        *[(b"RM\r", b"M5-200\r\n"), (b"RS\r", b"123\r\n"), (b"\\", None), reading, reading],
    )

    async def main():
        frame = Mark10(Mark10.Settings(port="COM3", force_capacity=1, travel=(0, 9), speed=(13, 330)), links)
        await frame.connect()
        assert (await frame.read()).block["force_kN"] == pytest.approx(0.08354, rel=1e-3)

    run(main())


def test_the_simulators_gauge_refuses_an_unknown_command(mark10_rig, ask):
    async def main():
        assert ask(mark10_rig().stand.port, b"/", b"XYZ\r", b"\\", b"x") == b"*10\r\n0.00 mm\r\n"

    run(main())


@pytest.mark.parametrize("gauge", [{}, {"IPOL": "1"}, {"unit": "lbF"}, {"unit": "kgF", "AOUT": "4"}])
def test_tension_is_positive_and_in_kn_however_the_gauge_is_set(mark10_rig, watch, gauge):
    async def main():
        rig = mark10_rig()
        rig.stand.gauge |= gauge
        rig.stand.inches = True
        await pulling(rig, Move(5.0, 5.0))
        seen = await watch(rig.frame, 6)
        assert seen.force_kN[-1] == pytest.approx(0.5, abs=0.001)
        assert np.abs(seen.displacement_mm - seen.command).max() < 0.02

    run(main())


@pytest.mark.parametrize("gauge", [{"OPOL": "1"}, {"mode": "PT"}])
def test_a_gauge_that_drops_the_sign_or_holds_a_peak_is_refused(mark10_rig, gauge):
    rig = mark10_rig()
    rig.stand.gauge |= gauge
    with pytest.raises(InstrumentError, match="would be misread"):
        run(rig.frame.connect())


def test_when_the_pc_dies_the_stand_stops_at_the_moves_target(mark10_rig, watch):
    async def main():
        rig = mark10_rig()
        await pulling(rig, Move(5.0, 10.0), Move(10.0, 10.0))
        await watch(rig.frame, 1)
        await asyncio.sleep(600)
        rig.servo.catch_up()
        assert rig.specimen.displacement_mm == pytest.approx(5.0)

    run(main())


@pytest.mark.parametrize("duration_s", [0.1, 3600.0])
def test_a_speed_that_the_stand_does_not_have_is_refused(mark10_rig, duration_s):
    async def main():
        rig = mark10_rig()
        await pulling(rig, Move(5.0, duration_s))
        with pytest.raises(InstrumentError, match="330 mm/min, not"):
            await rig.frame.read()
        assert "u" not in rig.sent()

    run(main())


def test_a_stand_that_is_not_under_pc_control_is_reported(mark10_rig):
    async def main():
        rig = mark10_rig()
        rig.stand.pc_control = False
        await pulling(rig, Move(1.0, 1.0))
        assert any(
            "PC control" in str(scans.tripped) for scans in [await rig.frame.read() for _ in range(80)]
        )

    run(main())


def test_a_crosshead_that_runs_through_its_limit_is_stopped(mark10_rig, watch):
    async def main():
        rig = mark10_rig()
        await pulling(rig, Move(1.0, 1.0))
        await rig.frame.read()
        rig.servo.ramp_to(20.0, 20.0)
        await watch(rig.frame, 5)
        assert rig.specimen.displacement_mm < 1.1
        rig.servo.ramp_to(20.0, 20.0)  # and someone presses UP
        assert "not sent" in (await watch(rig.frame, 1)).tripped
        assert rig.specimen.displacement_mm < 1.5

    run(main())


@pytest.mark.parametrize(("fault", "value"), [("delay_s", 0.4), ("corrupt", True)])
def test_a_late_or_garbled_reply_shifts_no_reading(mark10_rig, watch, fault, value):
    async def main():
        rig = mark10_rig()
        await pulling(rig, Move(10.0, 10.0))
        await watch(rig.frame, 1)
        setattr(rig.stand.port, fault, value)
        seen = await watch(rig.frame, 2)
        assert np.abs(seen.displacement_mm - seen.command).max() < 0.02

    run(main())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_it_moves_a_stand_through_pyserial(servo, mark10_keys):
    async def main():
        async with on_terminal(mark10.Mark10(servo, np.random.default_rng(1)).port) as port:
            frame = Mark10(Mark10.Settings(port=port, timeout=5.0, **mark10_keys), Links())
            await frame.connect()
            await frame.engage("displacement", 0.0)
            frame.follow(iter([Move(0.2, 0.2, tag=1)]))
            while (block := (await frame.read()).block)["tag"][-1] == 1:
                pass
            await frame.close()
            return block["force_kN"][-1]

    assert asyncio.run(main()) == pytest.approx(20, abs=0.01)
