import asyncio
import math

import pytest

from dogbone.drivers.errors import BadReply, InstrumentError
from dogbone.drivers.transport.bus import Bus
from dogbone.drivers.transport.scpi import Scpi
from dogbone.simulators.clock import now, run
from dogbone.simulators.transport import scpi as simulator
from dogbone.simulators.transport.wire import MemoryLink


def pair(commands, link=MemoryLink, **keys):
    instrument = simulator.Scpi("MAKER,METER,0,1.0", commands, **keys)
    return instrument, Scpi(Bus(link(instrument.port), "meter", 1.0))


@pytest.mark.parametrize("terminator", ["\n", "\r", "\r\n"])
def test_numbers_and_overloads_with_any_terminator(terminator):
    _, scpi = pair({"READ?": lambda _: "+1.10000000E-04,-9E-5,+9.9E37,+9.91e37,7"}, terminator=terminator)
    assert run(scpi.numbers("READ?", 5)) == pytest.approx([1.1e-4, -9e-5, math.nan, math.nan, 7], nan_ok=True)


@pytest.mark.parametrize(
    "reply", ["nan", "inf", "1_0", "1.0E", "1,2", "1.0\n2.0", '+0,"No error"', "1\x1b[2J"]
)
def test_what_is_not_one_number_is_no_reading(reply):
    _, scpi = pair({"READ?": lambda _: reply})
    with pytest.raises(BadReply):
        run(scpi.number("READ?"))


def test_a_late_reply_does_not_shift_those_after_it(cable):
    async def scenario():
        instrument, scpi = pair({"A?": lambda _: "1", "B?": lambda _: "2"}, cable)
        instrument.port.delay_s = 1.6
        assert [await scpi.number(query) for query in ("A?", "B?", "A?", "B?")] == [1, 2, 1, 2]

    run(scenario())


def test_a_command_lost_with_the_link_is_sent_again(cable):
    async def scenario():
        levels = []
        instrument = simulator.Scpi("MAKER,SUPPLY,0,1", {"CURRent": lambda a: levels.append(a[0])})
        link = cable(instrument.port)
        link.expect(b"CURR 5\n".hex() + "->")  # swallowed
        link.before_write = lambda _: len(link.sent) == 2 and instrument.port.drop(0)
        await Scpi(Bus(link, "supply", 1.0)).command("CURR 5")
        assert levels == ["5"]

    run(scenario())


def test_the_error_that_draining_a_gpib_link_causes_is_not_blamed_on_a_command():
    class Gpib(MemoryLink):
        async def read(self, timeout_s):
            try:
                return await super().read(timeout_s)
            except TimeoutError:
                instrument.errors.append('-420,"Query UNTERMINATED"')
                raise

    levels = []
    instrument, scpi = pair({"CURRent": lambda arguments: levels.append(arguments[0])}, Gpib)
    instrument.port.corrupt = True
    run(scpi.command("CURR 1", "CURR 2"))
    assert levels[-1] == "2"


def test_a_refused_command_is_named_with_the_instruments_reason():
    _, scpi = pair({"CURRent": lambda arguments: simulator.number(arguments, 0, 1) and None})
    with pytest.raises(InstrumentError, match=r'meter: "CURR 5" was refused: Data out of range \(-222\)'):
        run(scpi.command("CURR 1", "CURR 5"))


def test_a_command_is_one_line():
    with pytest.raises(InstrumentError, match="one line"):
        run(pair({})[1].write("CURR 1\nOUTP 1"))


@pytest.mark.parametrize(
    ("header", "known"),
    [
        ("VOLT:NPLC", True),
        (":sense:voltage:dc:nplcycles", True),
        ("SENS:VOLT:CHAN1:NPLC", True),
        ("VOLT:RANG 1;NPLC", True),
        ("VOLTA:NPLC", False),
        ("VOLT:CHAN2:NPLC", False),
        ("VOLT:RANG 1;:NPLC", False),
    ],
)
def test_the_simulator_takes_short_and_long_forms_and_nothing_between(header, known):
    heard = []
    commands = {"[SENSe:]VOLTage[:DC][:CHANnel[1]]:NPLCycles": heard.append, "VOLTage:RANGe": lambda _: None}
    instrument, scpi = pair(commands)
    run(scpi.write(f"{header} 10, (@1,2)"))
    assert heard == ([["10", "(@1,2)"]] if known else [])
    assert list(instrument.errors) == ([] if known else ['-113,"Undefined header"'])


def test_the_simulators_error_queue_overflows():
    async def scenario():
        _, scpi = pair({}, queue=3)
        await scpi.write("A;B;C;D;E")
        assert await scpi.errors() == [*["Undefined header (-113)"] * 2, "Queue overflow (-350)"]
        assert await scpi.errors() == []

    run(scenario())


def test_commands_wait_behind_a_slow_one():
    async def scenario():
        _, scpi = pair({"INITiate": lambda _: simulator.Slow(0.7, lambda: None)})
        await scpi.write("INIT")
        await asyncio.sleep(0.1)
        assert await scpi.choice("*OPC?", "1") == "1"
        assert now() == pytest.approx(0.7)

    run(scenario())
