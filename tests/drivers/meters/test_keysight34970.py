import asyncio
import math
from contextlib import suppress

import numpy as np
import pytest
from pydantic import ValidationError

from dogbone.daq.base.units import parse
from dogbone.drivers.errors import InstrumentError, LinkError
from dogbone.drivers.meters.keysight34970 import Keysight34970
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.clock import now, run
from dogbone.simulators.meters.keysight34970 import Scanner
from dogbone.simulators.transport.scpi import Scpi
from dogbone.simulators.transport.serving import on_tcp
from dogbone.simulators.transport.wire import MemoryLink

WIRING = {
    "inputs": {
        "temperature": {"channel": 110, "type": "K"},
        "displacement": {"channel": 102, "scale": "0.1 in/V", "zero_volts": "500 mV"},
        "strain": {"channel": 201, "scale": "0.25 %/V"},
        "force": {"channel": 103, "scale": "10 kN/V", "range": "1 V"},
    },
    "thermocouples": {"top": {"channel": 101, "type": "N"}},
}
SIGNALS = {110: 600.0, 102: 2.5, 201: -4.0, 103: 0.5, 101: 603.0}
READING = {
    "temperature_C": 600,
    "displacement_mm": 5.08,
    "strain": -0.01,
    "force_kN": 5,
    "top_temperature_C": 603,
}


def settings(**keys):
    return Keysight34970.Settings.model_validate(keys, context={"parse": parse})


def simulated(signals=SIGNALS, **keys):
    return Scanner(np.random.default_rng(2), {n: lambda n=n: signals[n] for n in signals}, **keys)


def wired(link, wiring=WIRING):
    return Keysight34970(settings(port="COM4", **wiring), Links(lambda _: link))


def test_it_speaks_the_exchanges_of_the_command_reference(cable):
    fine = (b"SYST:ERR?\n", b'+0,"No error"\n')
    script = [(b"*IDN?\n", b"HEWLETT-PACKARD,34970A,0,13-2-2\r\n"), fine]
    for command in ("CONF:TEMP TC,B,", "UNIT:TEMP C,", "SENS:TEMP:TRAN:TC:CHEC ON,", "ROUT:SCAN "):
        script += [(f"{command}(@304)\n".encode(), b""), fine]
    script += [(b"READ?\n", b"+3.65640000E+01\n"), (b"READ?\n", b"-9.90000000E+37\n")]

    async def scenario():
        link = cable(simulated().port)
        link.expect(*(f"{request.hex()}->{reply.hex()}" for request, reply in script))
        scanner = wired(link, {"inputs": {"temperature": {"channel": 304, "type": "B"}}})
        assert await scanner.connect() == "HEWLETT-PACKARD,34970A,0,13-2-2"
        assert await scanner.read() == {"temperature_C": 36.564}
        assert math.isnan((await scanner.read())["temperature_C"])
        assert link.sent == [request for request, _ in script]

    run(scenario())


def test_an_open_thermocouple_and_an_overload_are_no_readings():
    async def scenario():
        scanner = wired(MemoryLink(simulated(SIGNALS | {110: math.nan, 103: 1.3}).port))
        await scanner.connect()
        expected = READING | {"temperature_C": math.nan, "force_kN": math.nan}
        assert await scanner.read() == pytest.approx(expected, rel=2e-4, nan_ok=True)

    run(scenario())


def test_a_scanner_that_restarts_is_set_up_again():
    async def scenario():
        instrument = simulated()
        scanner = wired(MemoryLink(instrument.port))
        await scanner.connect()
        instrument.restart()
        with suppress(LinkError):
            await scanner.read()
        assert await scanner.read() == pytest.approx(READING, rel=2e-4)

    run(scenario())


@pytest.mark.parametrize("serial", [True, False])
@pytest.mark.parametrize("fault", ["corrupt", 1.0, 2.05, 2.5, 3.2, 4.4, 9.0, "drop"])
def test_no_fault_gives_a_stale_or_false_reading(fault, serial):
    async def scenario():
        port = Scanner(np.random.default_rng(2), {101: lambda: 100 * now()}).port
        scanner = wired(MemoryLink(port, serial=serial), {"thermocouples": WIRING["thermocouples"]})
        await scanner.connect()
        if fault == "drop":
            port.drop(5)
        else:
            port.corrupt, port.delay_s = (True, 0.0) if fault == "corrupt" else (False, fault)
        good = 0
        for _ in range(10):
            await asyncio.sleep(1)
            start_s = now()
            with suppress(LinkError):
                assert start_s <= (await scanner.read())["top_temperature_C"] / 100 <= now() + 0.001
                good += 1
        assert good >= (10 if fault in ("corrupt", 1.0) else 6)

    run(scenario())


def test_a_scanner_that_always_times_out_delays_no_other_instrument(bench):
    async def scenario():
        b, port = bench("3200", poll=0.5), simulated(channel_s=60).port
        links = Links(lambda connection: b.cable if connection.port == "COM3" else MemoryLink(port))
        scanner = Keysight34970(settings(port="COM4", **WIRING), links)
        b.driver = type(b.driver)(b.driver.Settings(port="COM3", poll=0.5), links)
        await scanner.connect()

        async def timed():
            await b.poll(2)
            return now()

        failure, done_s = await asyncio.gather(scanner.read(), timed(), return_exceptions=True)
        assert isinstance(failure, LinkError)
        assert done_s == pytest.approx(2)
        assert now() > 4

    run(scenario())


def test_relays_are_switched_and_read_back(cable):
    async def scenario():
        switched = []
        link = cable(simulated(on_relay=lambda *change: switched.append(change)).port)
        scanner = wired(link, {})
        await scanner.connect()
        assert await scanner.read() == {}
        await scanner.set_relay(303, True)
        await scanner.set_relay(303, False)
        assert switched == [(303, True), (303, False)]
        with pytest.raises(InstrumentError, match=r"\(@399\)\" was refused"):
            await scanner.set_relay(399, True)
        link.expect(b"ROUT:CLOS? (@303)\n".hex() + "->" + b"0\n".hex())
        with pytest.raises(InstrumentError, match="relay 303 did not close"):
            await scanner.set_relay(303, True)

    run(scenario())


def test_another_instrument_is_sent_no_setting(cable):
    link = cable(Scpi("KEITHLEY INSTRUMENTS INC.,MODEL 2182A,1,C04  /A02", {}).port)
    with pytest.raises(InstrumentError, match="expected a 34970 or 34972, but found"):
        run(wired(link).connect())
    assert link.sent == [b"*IDN?\n"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (WIRING | {"thermocouples": {"top": {"channel": 110, "type": "K"}}}, "channel 110 twice"),
        ({"thermocouples": {"top": {"channel": 101, "type": "K;*RST"}}}, "type"),
        ({"thermocouples": {'a"b': {"channel": 101, "type": "K"}}}, "pattern"),
        ({"inputs": {"force": {"channel": 101, "scale": "0 kN/V"}}}, "cannot be zero"),
    ],
)
def test_wiring_that_cannot_be_right_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        settings(port="COM4", **keys)


async def read_through(**place):
    scanner = Keysight34970(settings(**place, **WIRING), Links())
    try:
        await scanner.connect()
        assert await scanner.read() == pytest.approx(READING, rel=2e-4)
    finally:
        await scanner.close()


def socket_resource(address):
    return f"TCPIP::{address.replace(':', '::')}::SOCKET"


def test_it_runs_through_pyvisa_py_and_a_plain_socket():
    async def scenario():
        async with on_tcp(simulated().port) as address:
            await read_through(resource=socket_resource(address), visa_library="@py", timeout="5 s")
            await read_through(address=address)

    asyncio.run(scenario())


def test_it_runs_through_pyserial(terminal):
    async def scenario():
        async with terminal(simulated().port) as path:
            await read_through(port=path)

    asyncio.run(scenario())


def test_pymeasure_reads_the_simulator():
    from pymeasure.instruments import Instrument, SCPIMixin

    class Generic(SCPIMixin, Instrument):
        pass

    def client(address):
        line = {"read_termination": "\n", "write_termination": "\n"}
        scanner = Generic(socket_resource(address), "scanner", visa_library="@py", timeout=5000, **line)
        try:
            scanner.write("CONFigure:TEMPerature TCouple,K,(@110,101);:UNIT:TEMP F,(@110)")
            scanner.write("ROUT:NONSENSE")
            return scanner.id, scanner.values("read?"), scanner.next_error[0], scanner.next_error[0]
        finally:
            scanner.adapter.close()

    async def scenario():
        async with on_tcp(simulated().port) as address:
            return await asyncio.to_thread(client, address)

    assert asyncio.run(scenario()) == (
        "HEWLETT-PACKARD,34970A,0,13-2-2",
        pytest.approx([603, 1112], abs=0.2),
        -113,
        0,
    )
