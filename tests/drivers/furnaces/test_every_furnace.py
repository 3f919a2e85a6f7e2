"""What every make of controller must do, judged from the simulated furnace's own state."""

import asyncio
import math
from contextlib import suppress

import pytest
from pydantic import ValidationError

from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.clock import now, run
from dogbone.simulators.furnaces.furnace import INDUCTION
from dogbone.simulators.transport.serving import on_tcp

STREAMING = ["3200", "3500", "pm-1"]


def test_connecting_and_reading_change_nothing(bench, model):
    async def scenario():
        b = bench(model)
        before = b.furnace.state()["loops"][0]
        assert "COM3 unit 1" in await b.driver.connect()
        assert await b.driver.read() == pytest.approx({"temperature_C": 25.0, "setpoint_C": 0.0}, abs=1e-4)
        await b.driver.close()
        await b.driver.close()
        assert b.furnace.state()["loops"][0] | {"settings": {}} == before
        assert b.furnace.eeprom_writes == 0

    run(scenario())


def test_a_whole_test_ramps_holds_and_ends_cold_in_a_few_stored_writes(bench, model):
    async def scenario():
        b = bench(model)
        await b.driver.connect()
        await b.driver.ramp(600, 20 / 60)
        assert (await b.poll(900))[-1]["setpoint_C"] == pytest.approx(25 + 15 * 20, abs=0.5)
        await b.poll(900)
        await b.driver.set_fallback(600)
        assert (await b.poll(200))[-1]["temperature_C"] == pytest.approx(600, abs=0.3)
        assert b.furnace.temperature_C == pytest.approx(600, abs=0.3)
        assert b.furnace.heating
        await b.driver.heat_off()
        await b.poll(20)
        await asyncio.sleep(86_400)
        assert not b.furnace.heating
        assert b.furnace.temperature_C == pytest.approx(25, abs=0.1)
        assert b.furnace.eeprom_writes <= 8

    run(scenario())


def test_it_heats_again_after_heat_off_from_the_temperature_it_finds(bench, model):
    async def scenario():
        b = bench(model)
        b.put_at(400)
        await b.driver.connect()
        await b.driver.heat_off()
        await b.driver.ramp(420, 0.1)
        assert (await b.poll(100))[-1]["setpoint_C"] == pytest.approx(410, abs=0.3)
        assert (await b.poll(400))[-1]["temperature_C"] == pytest.approx(420, abs=0.5)

    run(scenario())


def test_a_broken_thermocouple_is_never_a_number_and_is_not_heated(bench, model):
    async def scenario():
        b = bench(model)
        await b.driver.connect()
        b.furnace.break_thermocouple()
        assert math.isnan((await b.driver.read())["temperature_C"])
        with pytest.raises(InstrumentError, match="thermocouple is broken"):
            await b.driver.ramp(600, 1)
        assert not b.furnace.heating

        sent = len(b.cable.sent)  # it mends between the reading of its value and of its status
        b.cable.before_write = lambda _: b.furnace.break_thermocouple(broken=len(b.cable.sent) < sent + 2)
        assert (await b.driver.read())["temperature_C"] == pytest.approx(25)

    run(scenario())


def test_heat_off_ends_a_runaway(bench, model):
    async def scenario():
        b = bench(model)
        await b.driver.connect()
        await b.driver.ramp(50, None)
        b.furnace.run_away()
        hottest_C = (await b.poll(200))[-1]["temperature_C"]
        await b.driver.heat_off()
        await asyncio.sleep(600)
        assert hottest_C > 150
        assert b.furnace.temperature_C < hottest_C
        assert not b.furnace.heating

    run(scenario())


def test_a_temperature_below_zero_keeps_its_sign(bench, model):
    async def scenario():
        b = bench(model)
        await b.driver.connect()
        b.put_at(-0.1)
        assert (await b.driver.read())["temperature_C"] == pytest.approx(-0.1, abs=1e-4)

    run(scenario())


@pytest.mark.parametrize("fault", ["corrupt", 0.9, 1.05, 1.5, 2.15, 3.3, 7.0, "drop"])
def test_no_fault_at_any_exchange_gives_a_false_reading(bench, model, fault):
    async def scenario(exchange):
        b = bench(model, heater=INDUCTION, poll=1.0)
        await b.driver.connect()
        await b.driver.ramp(1100, 2.0)  # so that a stale reading is a wrong one
        await b.poll(10)
        strike = len(b.cable.sent) + exchange

        def strike_once(_):
            if len(b.cable.sent) == strike and fault == "drop":
                b.port.drop(5)
            elif len(b.cable.sent) == strike:
                b.port.corrupt, b.port.delay_s = (True, 0.0) if fault == "corrupt" else (False, fault)

        b.cable.before_write, good = strike_once, []
        for _ in range(10):
            await asyncio.sleep(1)
            start_s, start_C = now(), b.furnace.thermocouple_C()
            with suppress(LinkError):
                reading = await b.driver.read()
                low, high = sorted([start_C, b.furnace.thermocouple_C()])
                if now() - start_s < 5:  # or the remote set-point has lapsed on the way
                    assert low - 0.06 <= reading["temperature_C"] <= high + 0.06
                good.append(reading)
        assert len(good) >= (10 if fault in ("corrupt", 0.9, 1.05, 1.5) else 6)
        assert good[-1]["setpoint_C"] == pytest.approx(25 + 2 * now(), abs=0.5)
        assert b.furnace.loop().working_C == pytest.approx(25 + 2 * now(), abs=0.5)

    for exchange in range(1, 5):
        run(scenario(exchange))


def two_zones(bench, model, **keys):
    second = {
        "3500": {"loop": 2, "sensor_break_register": 258 + 1024},
        "f4t": {"loop": 2, "sensor_break_register": 27590},
    }.get(model, {"unit": 2})
    return bench(model, zone_count=2, zones=[second | {"offset": 15.0}], **keys)


def test_zones_keep_their_offsets_and_their_own_sensor_breaks(bench, model):
    async def scenario():
        b = two_zones(bench, model)
        await b.driver.connect()
        await b.driver.ramp(100, 1.0)
        assert (await b.poll(400))[-1] == pytest.approx(
            {"temperature_C": 100, "setpoint_C": 100, "zone2_temperature_C": 115}, abs=0.3
        )
        b.furnace.break_thermocouple(1)
        reading = await b.driver.read()
        assert math.isnan(reading["zone2_temperature_C"])
        assert reading["temperature_C"] == pytest.approx(100, abs=0.3)
        await b.driver.heat_off()
        assert not b.furnace.heating

    run(scenario())


@pytest.mark.parametrize("model", ["3200", "bisynch"])
def test_two_tasks_on_one_bus_never_get_each_others_replies(bench, model):
    async def scenario():
        b = bench(model, zone_count=2)
        b.put_at(100, 200)
        kind, links = type(b.driver), Links(lambda _: b.cable)
        drivers = [kind(kind.Settings(port="COM3", unit=unit), links) for unit in (1, 2)]

        async def watch(driver):
            await driver.connect()
            return {(await driver.read())["temperature_C"] for _ in range(20)}

        assert await asyncio.gather(*map(watch, drivers)) == [{100.0}, {200.0}]
        assert now() == 0  # nothing had to be asked again

    run(scenario())


def test_the_zone_that_was_late_is_asked_first(bench):
    async def scenario():
        b = two_zones(bench, "bisynch")  # its replies do not say whose they are
        await b.driver.connect()
        b.cable.before_write = lambda data: b"0022PV" in data and setattr(b.port, "delay_s", 3.0)
        with pytest.raises(LinkError):
            await b.driver.read()
        b.cable.before_write, b.cable.sent = lambda _: None, []
        await b.driver.read()
        assert b.cable.sent[0] == b"\x040022II\x05"

    run(scenario())


def test_heat_off_reaches_the_other_zones_when_one_is_dead(bench):
    async def scenario():
        b = bench("3200", unit=7, zones=[{"unit": 1}])
        b.furnace.loop().local_C = 600
        with pytest.raises(LinkError):
            await b.driver.heat_off()
        assert not b.furnace.heating

    run(scenario())


def test_a_poll_under_way_cannot_undo_heat_off(bench, model):
    async def scenario():
        b = bench(model)
        await b.driver.connect()
        await b.driver.ramp(600, None)
        b.port.delay_s = 1.5
        await asyncio.gather(
            b.driver.read(), b.driver.heat_off(), b.driver.read(), b.driver.set_fallback(600)
        )
        assert not b.furnace.heating
        assert not b.furnace.loop().remote

    run(scenario())


@pytest.mark.parametrize("model", STREAMING)
def test_streaming_a_triangle_stores_nothing(bench, model):
    async def scenario():
        b = bench(model, heater=INDUCTION, poll=0.5)
        await b.driver.connect()
        assert b.driver.streams_setpoint
        await b.driver.ramp(350, None)
        stored = b.furnace.eeprom_writes
        for step in range(240):
            wanted_C = 600 - 250 * abs(step - 120) / 120
            await b.driver.ramp(wanted_C, None)
            assert (await b.poll(0.5))[0]["setpoint_C"] == pytest.approx(wanted_C, abs=0.06)
        assert b.furnace.eeprom_writes == stored

    run(scenario())


@pytest.mark.parametrize("model", ["2400", "epc3000", "bisynch", "pm-2", "f4t"])
def test_a_stored_setpoint_cannot_be_streamed_but_can_always_be_turned_off(bench, model):
    async def scenario():
        b = bench(model)
        await b.driver.connect()
        assert not b.driver.streams_setpoint
        assert not b.driver.falls_back

        async def stream():
            for step in range(100):
                await b.driver.ramp(100 + step, None)
                await asyncio.sleep(1)

        with pytest.raises(InstrumentError, match="wear out"):
            await stream()
        await b.driver.heat_off()
        assert not b.furnace.heating

    run(scenario())


def test_a_setpoint_changed_behind_its_back_is_put_right(bench, model):
    async def scenario():
        b = bench(model)
        await b.driver.connect()
        await b.driver.ramp(100, None)
        loop = b.furnace.loop()
        loop.remote, loop.local_C = False, 900
        await b.poll(4)
        assert b.furnace.loop().target_C == pytest.approx(100)

    run(scenario())


@pytest.mark.parametrize(("target_C", "rate_K_s"), [(math.nan, 1), (math.inf, 1), (600, 0), (600, math.nan)])
def test_an_impossible_ramp_sends_nothing(bench, model, target_C, rate_K_s):
    async def scenario():
        b = bench(model)
        await b.driver.connect()
        b.cable.sent.clear()
        with pytest.raises(InstrumentError):
            await b.driver.ramp(target_C, rate_K_s)
        assert not b.cable.sent

    run(scenario())


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("3200", {"zones": [{"unit": 1}]}, "twice"),
        ("3200", {"loop": 2}, "loop 2"),
        ("3200", {"remote_register": 24}, "26"),
        ("2400", {"remote_register": 277}, "26 or 485"),
        ("3200", {"sensor_break_register": 5}, "take it out"),
        ("3500", {"decimals": None}, "decimals"),
        ("3500", {"zones": [{"loop": 2}]}, "sensor_break_register"),
        ("f4t", {"sensor_break_register": None}, "sensor_break_register"),
        ("pm-2", {"degrees": None}, "needs degrees"),
        ("bisynch", {"unit": 100}, "end at 99"),
    ],
)
def test_settings_that_could_misread_or_harm_are_refused(bench, model, keys, message):
    with pytest.raises(ValidationError, match=message):
        bench(model, **keys)


def test_a_visa_resource_is_refused_as_it_reads_only_whole_lines(bench, model):
    b = bench(model)
    with pytest.raises(ValidationError, match="use port or address"):
        b.reached(resource="ASRL3::INSTR")


async def heat_and_stop(b, driver):
    try:
        await driver.connect()
        await driver.ramp(300, None)
        reading = await driver.read()
        assert b.furnace.loop().target_C == pytest.approx(300)
        assert reading == pytest.approx({"temperature_C": 25, "setpoint_C": 300}, abs=2)
        await driver.heat_off()
        assert not b.furnace.heating
    finally:
        await driver.close()


def test_it_runs_through_pyserial(bench, model, terminal):
    async def scenario():
        b = bench(model)
        async with terminal(b.port) as path:
            await heat_and_stop(b, b.reached(port=path))

    asyncio.run(scenario())


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
@pytest.mark.parametrize("model", ["2400", "3500", "epc3000", "pm-1", "f4t"])
def test_it_runs_over_a_socket(bench, model, framing):
    async def scenario():
        b = bench(model, simulator={"framing": framing})
        async with on_tcp(b.port) as address:
            await heat_and_stop(b, b.reached(address=address, framing="rtu" if framing == "rtu" else None))

    asyncio.run(scenario())
