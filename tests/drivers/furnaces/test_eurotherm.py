"""Exchanges with unit 2, and those of EI-Bisynch with 16.4 and 22.0, are printed in handbook HA026230."""

import asyncio
import math
import struct

import minimalmodbus
import pytest

from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.furnaces.bisynch import Bisynch
from dogbone.drivers.transport.bus import Bus
from dogbone.drivers.transport.modbus import Modbus, Refused
from dogbone.simulators.clock import run

FLOAT_PV = "01 03 80 02 00 02 4C 0B -> 01 03 04 44 22 A0 00 36 C9"
NEGATIVE_PV = "01 03 00 01 00 01 D5 CA -> 01 03 02 FF FF B9 F4"
SELECT_REMOTE = "01 06 01 14 00 01 09 F2 -> 01 06 01 14 00 01 09 F2"
FLOAT_REMOTE = "01 10 80 34 00 02 04 44 22 A0 00 5C 74 -> 01 10 80 34 00 02 29 C6"
TWO_WORDS = "02 03 00 01 00 02 95 F8 -> 02 03 04 00 B2 00 D8 69 4E"
SETPOINT = "02 06 00 02 00 FA A8 7A -> 02 06 00 02 00 FA A8 7A"
READ_ONLY = "01 06 00 05 19 64 93 B0 -> 01 86 03 02 61"
OVER_TCP = "00 01 00 00 00 06 01 03 80 02 00 02 -> 00 01 00 00 00 07 01 03 04 44 22 A0 00"

PV = "04 30 30 31 31 50 56 05 -> "
BISYNCH_PV = {16.4: "02 50 56 31 36 2E 34 03 18", 23: "02 50 56 32 33 03 04", 24: "02 50 56 32 34 03 03"}
BISYNCH_SL = "04 30 30 31 31 02 53 4C 32 32 2E 30 03 02 -> 06"
BISYNCH_BROKEN = "04 30 30 31 31 53 4F 05 -> 02 53 4F 3E 30 30 33 30 03 22"
BISYNCH_LIMIT = "04 30 30 31 31 45 45 05 -> 02 45 45 3E 30 30 30 38 03 35"


def answers(port, *exchanges):
    for exchange in exchanges:
        request, reply = map(bytes.fromhex, exchange.split("->"))
        heard = []
        call = port.call(heard.append, lambda: None)
        for byte in request:
            call.receive(bytes([byte]))
        assert heard == [reply]


def test_the_drivers_speak_the_known_exchanges(bench):
    async def scenario():
        b = bench("3200")
        await b.driver.connect()
        b.cable.expect(FLOAT_PV)
        assert (await b.driver.read())["temperature_C"] == 650.5
        await b.driver.ramp(25, None)
        assert bytes.fromhex(SELECT_REMOTE.split("->")[0]) in b.cable.sent
        b.cable.expect(FLOAT_REMOTE)
        await b.driver.ramp(650.5, None)

        b = bench("3500")
        b.cable.expect(NEGATIVE_PV)
        assert (await b.driver.read())["temperature_C"] == -0.1

    run(scenario())


def test_modbus_speaks_the_known_exchanges(bench):
    async def scenario():
        b = bench("2400")
        bus = Bus(b.cable, "COM3", 1.0)
        b.cable.expect(TWO_WORDS, SETPOINT, READ_ONLY, OVER_TCP)
        assert struct.unpack(">hh", await Modbus(bus, 2, "rtu").read(1, 2)) == (178, 216)
        await Modbus(bus, 2, "rtu").write_word(2, 250)
        with pytest.raises(Refused) as refusal:
            await Modbus(bus, 1, "rtu").write_word(5, 6500)
        assert refusal.value.code == 3
        assert struct.unpack(">f", await Modbus(bus, 1, "tcp").read(0x8002, 2)) == (650.5,)

    run(scenario())


def test_no_flipped_bit_passes_for_a_reading(bench):
    async def scenario(model, exchange):
        b = bench(model)
        request, reply = exchange.split("->")
        good = bytes.fromhex(reply)
        for bit in range(8 * len(good)):
            b.cable.expect(f"{request} -> {(int.from_bytes(good) ^ 1 << bit).to_bytes(len(good)).hex()}")
            assert (await b.driver.read())["temperature_C"] == 25

    run(scenario("3200", FLOAT_PV))
    run(scenario("bisynch", PV + BISYNCH_PV[16.4]))


def test_the_simulators_answer_the_known_exchanges(bench):
    async def scenario():
        b = bench("3200", zone_count=2)
        b.put_at(650.5, 17.8)
        b.furnace.loop(1).local_C = 21.6
        answers(b.port, FLOAT_PV, SELECT_REMOTE, FLOAT_REMOTE, TWO_WORDS, SETPOINT, READ_ONLY)
        assert (b.furnace.loop(0).target_C, b.furnace.loop(1).target_C) == (650.5, 25.0)
        b.put_at(-0.1, 0)
        answers(b.port, NEGATIVE_PV)

        b = bench("epc3000", simulator={"framing": "tcp"})
        b.put_at(650.5)
        answers(b.port, OVER_TCP)

        for value, reply in BISYNCH_PV.items():
            b = bench("bisynch", simulator={"decimals": int(value == 16.4)})
            b.put_at(value)
            answers(b.port, PV + reply)
        b.furnace.break_thermocouple()
        b.furnace.loop().manual = 0.0
        too_hot = b"\x040011\x02SL9999\x03\x1c".hex() + " -> 15"
        answers(b.port, BISYNCH_SL, BISYNCH_BROKEN, too_hot, BISYNCH_LIMIT, b"\x040011ZZ\x05".hex() + "-> 04")
        assert b.furnace.loop().local_C == 22.0

    run(scenario())


def test_bisynch_speaks_the_known_exchanges(bench):
    async def scenario():
        b = bench("bisynch")
        await b.driver.connect()
        for value, reply in BISYNCH_PV.items():
            b.cable.expect(PV + reply)
            assert (await b.driver.read())["temperature_C"] == value
        b.cable.expect(PV + "02 50 56 30 03 35")
        assert (await b.driver.read())["temperature_C"] == 0
        b.cable.expect(BISYNCH_BROKEN)
        assert math.isnan((await b.driver.read())["temperature_C"])

        unit = Bisynch(Bus(b.cable, "COM3", 1.0), 1)
        b.cable.expect(BISYNCH_SL)
        await unit.put(2, 22)
        b.cable.expect(BISYNCH_LIMIT)
        with pytest.raises(InstrumentError, match=r"SL = 9999\.0 was refused: outside its limits"):
            await unit.put(2, 9999)
        b.cable.expect(PV + "04")
        with pytest.raises(InstrumentError, match="no parameter PV"):
            await unit.get(1)

    run(scenario())


@pytest.mark.parametrize(("fallback_C", "ends_at_C"), [(300, 300), (None, 25)])
def test_when_the_pc_dies_it_goes_to_the_fallback(bench, fallback_C, ends_at_C):
    async def scenario():
        b = bench("3200")
        b.put_at(280)
        await b.driver.connect()
        await b.driver.set_fallback(fallback_C)
        assert b.furnace.loop().target_C == 280  # storing it moves nothing
        await b.driver.ramp(320, None)
        assert (await b.poll(400))[-1]["temperature_C"] == pytest.approx(320, abs=0.5)
        await asyncio.sleep(86_400)
        assert b.furnace.temperature_C == pytest.approx(ends_at_C, abs=0.1)

    run(scenario())


@pytest.mark.parametrize(("left_C", "kept_C"), [(950, 600), (400, 400)])
def test_a_hotter_setpoint_left_by_another_test_is_no_fallback(bench, left_C, kept_C):
    async def scenario():
        b = bench("3200")
        b.furnace.loop().local_C = left_C
        await b.driver.connect()
        await b.driver.ramp(600, 1.0)
        assert b.furnace.loop().local_C == kept_C

    run(scenario())


@pytest.mark.parametrize(("model", "register"), [("3200", 26), ("2400", 26), ("epc3000", 277)])
def test_after_a_link_loss_the_remote_setpoint_is_in_force_again(bench, model, register):
    async def scenario():
        b = bench(model, remote_register=register)
        await b.driver.connect()
        await b.driver.ramp(600, None)
        await b.driver.set_fallback(600)  # so the working set-point cannot show that the remote one lapsed
        b.port.drop(20)
        with pytest.raises(LinkError):
            await b.poll(4)
        await asyncio.sleep(20)
        assert not b.furnace.loop().remote
        await b.driver.read()
        assert b.furnace.loop().remote

    run(scenario())


def test_a_setpoint_that_does_not_take_effect_is_an_error(bench):
    async def scenario():
        b = bench("3200")
        await b.driver.connect()
        await b.driver.ramp(600, None)
        b.cable.before_write = lambda _: setattr(b.furnace.loop(), "remote_C", 80.0)
        await b.poll(8)
        with pytest.raises(InstrumentError, match=r"set-point is 80\.0 °C, not the 600\.0"):
            await b.poll(4)

    run(scenario())


def test_a_write_that_is_dropped_in_silence_is_an_error_and_the_heat_still_goes_off(bench):
    async def scenario():
        b = bench("3200")
        await b.driver.connect()
        b.cable.before_write = lambda _: setattr(b.furnace.loop(), "local_C", 700.0)
        with pytest.raises(InstrumentError, match="register 24 was set to 0 but reads 700"):
            await b.driver.heat_off()
        assert not b.furnace.heating

    run(scenario())


def test_a_target_beyond_the_controllers_limit_is_refused_not_clamped(bench):
    async def scenario():
        b = bench("3200")
        await b.driver.connect()
        with pytest.raises(InstrumentError, match="limits, 0 to 1200 °C"):
            await b.driver.ramp(1250, 1.0)
        assert not b.furnace.heating

    run(scenario())


def test_a_controller_put_in_manual_at_its_panel_stays_so(bench):
    async def scenario():
        b = bench("3200")
        await b.driver.connect()
        await b.driver.ramp(600, None)
        b.furnace.loop().manual = 0.0
        b.port.delay_s = 1.5
        await b.poll(20)
        await b.driver.ramp(500, None)
        assert not b.furnace.heating

    run(scenario())


@pytest.mark.parametrize(
    ("model", "keys", "decimals"),
    [
        ("2400", {}, 1),
        ("epc3000", {}, 1),
        ("bisynch", {}, 0),
        ("3200", {"degrees": "F"}, 2),
        ("3500", {"degrees": "F", "decimals": 0}, 0),
    ],
)
def test_fahrenheit_and_decimal_places_change_no_temperature_or_rate(bench, model, keys, decimals):
    async def scenario():
        b = bench(model, simulator={"fahrenheit": True, "decimals": decimals}, **keys)
        await b.driver.connect()
        await b.driver.ramp(100, 0.25)
        await b.poll(200)
        assert b.furnace.loop().working_C == pytest.approx(75, abs=0.5)
        assert (await b.poll(400))[-1]["temperature_C"] == pytest.approx(100, abs=0.3)
        assert b.furnace.temperature_C == pytest.approx(100, abs=0.3)

    run(scenario())


def test_stated_degrees_must_be_the_controllers(bench):
    with pytest.raises(InstrumentError, match="works in degrees F"):
        run(bench("2400", simulator={"fahrenheit": True}, degrees="C").driver.connect())


def test_minimalmodbus_reads_and_sets_the_simulator(bench, terminal):
    def client(path):
        controller = minimalmodbus.Instrument(path, 1, close_port_after_each_call=True)
        controller.serial.timeout = 5
        controller.write_register(2, 432.1, 1)
        return controller.read_register(1, 1, signed=True), controller.read_float(0x8004)

    async def scenario():
        b = bench("3200")
        b.put_at(-12.3)
        async with terminal(b.port) as path:
            value, target = await asyncio.to_thread(client, path)
        assert value == pytest.approx(-12.3, abs=1)
        assert target == pytest.approx(432.1) == b.furnace.loop().local_C

    asyncio.run(scenario())
