import asyncio

import minimalmodbus
import pytest

from dogbone.drivers.errors import InstrumentError
from dogbone.drivers.transport.bus import Bus
from dogbone.drivers.transport.modbus import Modbus
from dogbone.simulators.clock import run

PV_1202_F = "01 03 01 68 00 02 44 2B -> 01 03 04 40 00 44 96 5C 9D"
SETPOINT_75 = "01 10 08 70 00 02 04 00 00 42 96 23 85 -> 01 10 08 70 00 02 42 73"
UNITS_C = "01 06 09 BA 00 0F EB B7"
SAVE_OFF = "01 06 09 BE 00 3B AB A1"


def test_the_driver_speaks_the_known_exchanges(bench):
    async def scenario():
        b = bench("pm-1")
        await b.driver.connect()
        b.cable.expect(PV_1202_F)
        assert (await b.driver.read())["temperature_C"] == pytest.approx(650)
        await b.driver.ramp(25, None)
        assert bytes.fromhex(SAVE_OFF) in b.cable.sent
        b.cable.expect(SETPOINT_75)
        await b.driver.ramp((75 - 32) / 1.8, None)

    run(scenario())


def test_the_simulator_answers_the_known_exchanges(bench):
    async def scenario():
        b = bench("pm-1")
        b.put_at(650)
        for exchange in (PV_1202_F, f"{SAVE_OFF}->{SAVE_OFF}", f"{UNITS_C}->{UNITS_C}", SETPOINT_75):
            request, reply = map(bytes.fromhex, exchange.split("->"))
            heard = []
            b.port.call(heard.append, lambda: None).receive(request)
            assert heard == [reply]
        assert b.furnace.loop().local_C == 75

    run(scenario())


@pytest.mark.parametrize(("model", "keys"), [("pm-1", {}), ("pm-2", {"degrees": "C"}), ("f4t", {})])
def test_celsius_and_the_other_word_order(bench, model, keys):
    async def scenario():
        b = bench(model, simulator={"fahrenheit": False, "low_first": False}, word_order="high-first", **keys)
        await b.driver.connect()
        await b.driver.ramp(100, 0.25)
        assert (await b.poll(200))[-1]["setpoint_C"] == pytest.approx(75, abs=0.3)
        assert b.furnace.loop().working_C == pytest.approx(75, abs=0.3)

    run(scenario())


def test_a_ramp_scale_in_hours_is_used_as_it_is(bench):
    async def scenario():
        b = bench("pm-2")
        await Modbus(Bus(b.cable, "COM3", 1.0), 1, "rtu").write_word(2668, 39)
        await b.driver.connect()
        await b.driver.ramp(100, 0.25)
        assert b.furnace.loop().rising_K_s == pytest.approx(0.25)

    run(scenario())


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("pm-1", {"word_order": "high-first"}, "650 °C with its words swapped; check word_order"),
        ("pm-2", {"data_map": 1}, "data map"),
        ("pm-1", {"degrees": "C"}, "units are F"),
    ],
)
def test_a_rig_file_that_does_not_fit_the_controller_is_found_out(bench, model, keys, message):
    async def scenario():
        b = bench(model, **keys)
        b.put_at(650)
        with pytest.raises(InstrumentError, match=message):
            await b.driver.connect()

    run(scenario())


def test_off_is_saved_so_that_it_outlasts_a_power_cut(bench):
    async def scenario():
        b = bench("pm-1")
        await b.driver.connect()
        await b.driver.ramp(600, None)
        stored = b.furnace.eeprom_writes
        await b.driver.heat_off()
        assert b.furnace.eeprom_writes == stored + 2  # saving on, then the mode

    run(scenario())


@pytest.mark.parametrize(("model", "value", "setpoint"), [("pm-1", 360, 2160), ("f4t", 2820, 2782)])
def test_minimalmodbus_reads_and_sets_the_simulator(bench, terminal, model, value, setpoint):
    def client(path):
        controller = minimalmodbus.Instrument(path, 1, close_port_after_each_call=True)
        controller.serial.timeout = 5
        controller.write_float(setpoint, 212.0, byteorder=minimalmodbus.BYTEORDER_LITTLE_SWAP)
        return controller.read_float(value, byteorder=minimalmodbus.BYTEORDER_LITTLE_SWAP)

    async def scenario():
        b = bench(model)
        async with terminal(b.port) as path:
            assert await asyncio.to_thread(client, path) == pytest.approx(77, abs=1)
        assert b.furnace.loop().local_C == pytest.approx(100)

    asyncio.run(scenario())
