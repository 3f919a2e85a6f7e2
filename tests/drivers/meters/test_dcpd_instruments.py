import asyncio
import io
import math
from contextlib import closing

import numpy as np
import pytest
from pymeasure.adapters import VISAAdapter
from pymeasure.instruments.hp import HP34401A
from pymeasure.instruments.keithley import Keithley2182 as TheirKeithley
from pymeasure.instruments.keysight import KeysightE3631A, KeysightE36312A

from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.meters.nanovoltmeters import Keithley2182, Keysight34420
from dogbone.drivers.meters.supply import KeysightE36
from dogbone.drivers.transport.bus import Links
from dogbone.simulators import clock
from dogbone.simulators.cracked import CrackedSpecimen, Outline
from dogbone.simulators.cracked_steels import STEELS
from dogbone.simulators.meters.dcpd import Circuit
from dogbone.simulators.meters.nanovoltmeters import Nanovoltmeter
from dogbone.simulators.meters.supply import Supply
from dogbone.simulators.transport.serving import on_tcp
from dogbone.simulators.transport.wire import MemoryLink, Port

METERS = [(Keithley2182, "2182a"), (Keysight34420, "34420a")]
SUPPLIES = [("E3633A", None), ("E3631A", 1), ("E36312A", 1)]


def two_inputs(channel, line_cycles):
    return {1: 4.12e-4, 2: 2e-4}[channel]


def circuit():
    specimen = CrackedSpecimen(STEELS["a723"], Outline("compact", 50, 25, 25), 25)
    return Circuit(specimen, 8, np.random.default_rng(0))


def wired(driver, port, trace=None, /, **keys):
    keys = keys if "port" in keys else {"resource": "GPIB::7", **keys}
    return driver(driver.Settings(**keys), Links(lambda _: MemoryLink(port), trace))


def resource(address):
    return "TCPIP::{}::{}::SOCKET".format(*address.split(":"))


def scripted(identity, replies, heard):
    """An instrument that answers each query from a list, byte for byte."""
    always = {b"*IDN?\n": identity, b"SYST:ERR?\n": b'+0,"No error"\n'}

    def answerer(send):
        def receive(data):
            if data in always:
                return send(always[data])
            heard.append(data)
            return send(replies.pop(0)) if b"?" in data else None

        return receive

    return Port(answerer)


def test_2182a_exchanges_the_manuals_bytes():
    heard, replies = [], [b"+1.10000000E-04\n", b"-9.00000000E-05\n", b"+9.9E37\n"]

    async def main():
        meter = wired(
            Keithley2182, scripted(b"KEITHLEY INSTRUMENTS INC.,MODEL 2182A,1,C04  /A02  \n", replies, heard)
        )
        await meter.connect()
        heard.clear()
        return [await meter.volts(1) for _ in range(3)]

    forward, reverse, overflow = clock.run(main())
    assert heard == [b":SENS:CHAN 1\n", *[bytes.fromhex("3A 52 45 41 44 3F 0A")] * 3]
    assert ((forward - reverse) / 2, math.isnan(overflow)) == (pytest.approx(100e-6), True)


@pytest.mark.parametrize(("keys", "ending"), [({}, b"\n"), ({"port": "COM3"}, b"\r\n")])
def test_34420a_exchanges_the_recorded_bytes(keys, ending):
    heard = []

    async def main():
        port = scripted(
            b"HEWLETT-PACKARD,34420A,0,10.0-5.0-3.0" + ending, [b"+6.80000000E-08" + ending], heard
        )
        meter = wired(Keysight34420, port, line_cycles=10, **keys)
        await meter.connect()
        return await meter.volts(2)

    assert clock.run(main()) == 6.8e-8
    assert heard[-2:] == [b"ROUT:TERM FRON2\n", b"READ?\n"]
    assert b"SENS:VOLT:NPLC 10\n" in heard
    assert (heard[0] == b"SYST:REM\n") == bool(keys)


def test_the_simulated_34420a_answers_as_the_recorded_one_did():
    async def main():
        link = MemoryLink(Nanovoltmeter("34420a", lambda *_: 6.8e-8).port)
        await link.open()
        await link.write(b"ROUT:TERM FRON2\nROUT:TERM?\nSENS:VOLT:NPLC 10\nSENS:VOLT:NPLC?\nREAD?\n")
        await asyncio.sleep(1)
        return await link.read(1)

    assert clock.run(main()) == b"FRON2\n+1.00000000E+01\n+6.80000000E-08\n"


@pytest.mark.parametrize(("driver", "model"), METERS)
def test_a_meter_reads_both_channels_through_pyvisa_py(driver, model):
    async def main():
        async with on_tcp(Nanovoltmeter(model, two_inputs).port) as address:
            meter = driver(
                driver.Settings(resource=resource(address), visa_library="@py", line_cycles=0.2), Links()
            )
            assert model.upper() in await meter.connect()
            volts = [await meter.volts(channel) for channel in (1, 2, 1)]
            await meter.close()
            return volts

    assert asyncio.run(main()) == [4.12e-4, 2e-4, 4.12e-4]


@pytest.mark.parametrize(("driver", "model"), METERS)
@pytest.mark.parametrize("fault", ["late", "corrupt", "restart"])
def test_a_faulty_link_never_gives_the_other_channels_reading(driver, model, fault):
    async def main():
        simulated = Nanovoltmeter(model, two_inputs)
        meter, read = wired(driver, simulated.port), []
        await meter.connect()
        await meter.volts(2)
        simulated.port.delay_s, simulated.port.corrupt = 4.0 * (fault == "late"), fault == "corrupt"
        if fault == "restart":
            simulated.port.drop(0)
            simulated.reset()
        for channel in (2, 2, 1, 2):
            try:
                read.append(await meter.volts(channel))
            except LinkError:
                read.append(None)
        return read

    first, *rest = clock.run(main())
    assert first in (None, 2e-4)
    assert rest == [2e-4, 4.12e-4, 2e-4]


@pytest.mark.parametrize(("driver", "model"), METERS)
def test_a_potential_beyond_the_range_is_no_reading(driver, model):
    async def main():
        meter = wired(driver, Nanovoltmeter(model, lambda *_: 0.02).port)
        await meter.connect()
        return await meter.volts(1)

    assert math.isnan(clock.run(main()))


def test_replies_that_end_in_cr_are_refused_on_a_visa_link_which_would_wait_for_lf():
    with pytest.raises(ValueError, match="use port"):
        Keithley2182.Settings(resource="ASRL3::INSTR", terminator="CR")


def test_another_model_is_refused():
    with pytest.raises(InstrumentError, match="expected a 2182"):
        clock.run(wired(Keithley2182, Nanovoltmeter("34420a", two_inputs).port).connect())


@pytest.mark.parametrize(("model", "output"), SUPPLIES)
def test_a_supply_is_switched_and_read_back_through_pyvisa_py(model, output):
    simulated = Supply(circuit(), model)

    async def main():
        async with on_tcp(simulated.port) as address:
            keys = {
                "resource": resource(address),
                "visa_library": "@py",
                "output": output,
                "voltage_limit": 0.6,
            }
            supply = KeysightE36(KeysightE36.Settings(**keys), Links())
            await supply.connect()
            assert not simulated.on
            await supply.switch_on(2)
            assert await supply.amps() == 2
            await supply.switch_on(5)
            assert await supply.amps() == 4  # all that 0.6 V drives through the leads' 0.15 Ω
            await supply.switch_off()
            await supply.close()

    asyncio.run(main())
    assert not simulated.on


def test_a_current_beyond_the_supply_is_refused_and_never_switched_on():
    simulated, trace = Supply(circuit()), io.StringIO()
    with pytest.raises(InstrumentError, match='"CURR 30" was refused'):
        clock.run(wired(KeysightE36, simulated.port, trace).switch_on(30))
    assert not simulated.on


def theirs(port, use):
    def client(address):
        adapter = VISAAdapter(resource(address), "@py", read_termination="\n", write_termination="\n")
        with closing(adapter.connection):
            return use(adapter)

    async def main():
        async with on_tcp(port) as address:
            return await asyncio.to_thread(client, address)

    return asyncio.run(main())


def test_pymeasure_reads_the_simulated_2182a():
    def use(adapter):
        meter = TheirKeithley(adapter)
        meter.ch_2.setup_voltage(nplc=0.1)
        filtered = [meter.voltage, meter.voltage]
        return (
            filtered,
            meter.active_channel,
            meter.voltage_nplc,
            meter.channel_function,
            meter.check_errors(),
        )

    assert theirs(Nanovoltmeter("2182a", two_inputs).port, use) == ([1e-4, 2e-4], 2, 0.1, "voltage", [])


@pytest.mark.filterwarnings("ignore:It is not known whether this device support:FutureWarning")
def test_pymeasure_reads_the_simulated_34420a_as_its_sibling():
    def use(adapter):
        meter = HP34401A(adapter)
        return meter.terminals_used, meter.reading

    assert theirs(Nanovoltmeter("34420a", two_inputs).port, use) == ("FRONT", 4.12e-4)


@pytest.mark.parametrize(("model", "client"), [("E3631A", KeysightE3631A), ("E36312A", KeysightE36312A)])
def test_pymeasure_drives_the_simulated_supplies(model, client):
    def use(adapter):
        supply = client(adapter)
        supply.ch_1.voltage_setpoint, supply.ch_1.current_limit = 3, 2
        (supply if model == "E3631A" else supply.ch_1).output_enabled = True
        return supply.ch_1.current, supply.ch_1.voltage, supply.ch_2.current

    assert theirs(Supply(circuit(), model).port, use) == (2, 0.3, 0)
