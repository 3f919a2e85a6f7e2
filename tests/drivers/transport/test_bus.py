import asyncio
import io
import itertools
import sys
import time
from types import SimpleNamespace

import pytest

from dogbone.drivers.errors import BadReply, LinkError
from dogbone.drivers.settings import Connection
from dogbone.drivers.transport.bus import Links, Probe
from dogbone.simulators.clock import now, run
from dogbone.simulators.transport.serving import on_tcp, on_terminal
from dogbone.simulators.transport.wire import MemoryLink, Port

PROBE = Probe(b"who\n", lambda data: data.endswith(b"WHO\n"))
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


def shouter(delay_s=0.0):
    """An instrument that repeats what it hears, in capitals."""

    def answerer(send):
        if not delay_s:
            return lambda data: send(data.upper())
        return lambda data: asyncio.get_running_loop().call_later(delay_s, send, data.upper())

    return Port(answerer)


def on_serial(port, trace=None):
    return Links(lambda _: MemoryLink(port, serial=True), trace).bus(Connection(port="COM3"))


def say(bus, word, **options):
    def parse(data):
        return data.decode().strip() if data.endswith(b"\n") else None

    return bus.exchange(f"{word}\n".encode(), parse, probe=PROBE, **options)


@pytest.mark.parametrize("late_s", [1.05, 1.5, 2.5, 7.0])
def test_a_reply_that_comes_after_its_time_out_is_not_taken_for_a_later_one(late_s):
    async def main():
        bus, answers = on_serial(port := shouter()), {}
        port.delay_s = late_s
        for word in "abcdefghij":
            try:
                answers[word] = await say(bus, word, attempts=1)
            except LinkError:
                answers[word] = None
        assert (answers["a"], answers["j"]) == (None, "J")
        assert all(answer in (None, word.upper()) for word, answer in answers.items())

    run(main())


def test_the_reply_to_a_cancelled_request_is_not_taken_for_the_next():
    async def main():
        bus = on_serial(shouter(delay_s=0.5))
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(say(bus, "a"), 0.1)
        assert await say(bus, "b") == "B"

    run(main())


def test_tasks_on_one_bus_get_their_own_replies():
    async def main():
        port = shouter(delay_s=0.01)
        links = Links(lambda _: MemoryLink(port, serial=True))
        zones = [links.bus(Connection(port="COM3")) for _ in range(4)]
        assert await asyncio.gather(*map(say, zones, "abcd")) == list("ABCD")
        assert now() == pytest.approx(0.04)

    run(main())


def test_a_fault_that_is_ridden_out_is_still_told():
    async def main():
        port, heard = shouter(), []
        links = Links(lambda _: MemoryLink(port))
        bus, links.on_retry, port.delay_s = links.bus(Connection(port="COM3")), heard.append, 1.5
        assert (await say(bus, "a"), await say(bus, "b"), heard) == ("A", "B", ["COM3: no answer"])

    run(main())


def test_an_outage_is_logged_at_its_start_and_its_end_however_long_it_lasts(caplog):
    async def main():
        bus = on_serial(port := shouter())
        await say(bus, "a")
        port.drop(60)
        for _ in range(10):
            with pytest.raises(LinkError):
                await say(bus, "b", attempts=1)
        await asyncio.sleep(60)
        await say(bus, "c")

    with caplog.at_level("INFO", "dogbone"):
        run(main())
    assert caplog.messages[0] == "COM3: the link is open"
    assert caplog.messages[-1] == "COM3: it answers again, after 10 failed attempt(s)"
    assert len(caplog.messages) <= 4


def test_a_request_that_must_not_be_repeated_is_sent_once():
    async def main():
        bus = on_serial(port := shouter(), trace := io.StringIO())
        port.delay_s = 5
        with pytest.raises(LinkError, match="COM3: no answer"):
            await say(bus, "a", attempts=1)
        assert trace.getvalue() == "0.0000 COM3 > 61 0a\n"

    run(main())


def test_a_reply_without_end_is_given_up():
    def answerer(send):
        def babble(data):
            send(bytes(10_000))
            asyncio.get_running_loop().call_later(0.01, babble, data)

        return babble

    async def main():
        bus = on_serial(Port(answerer))
        for complaint in ("has no end", "never stops sending"):
            with pytest.raises(BadReply, match=complaint):
                await say(bus, "a", attempts=1)

    run(main())


def test_a_link_that_is_down_is_retried_with_back_off():
    async def main():
        bus, failures = on_serial(port := shouter()), 0
        port.drop(60)
        while port.down:
            try:
                await bus.open()
            except LinkError:
                failures += 1
        assert 30 <= failures <= 36  # every 2 s, after a few quick tries
        assert (await say(bus, "a"), now() < 62.5) == ("A", True)

    run(main())


@pytest.mark.parametrize("through", ["tcp", "visa"])
def test_one_instrument_reconnects_without_disturbing_another(through):
    def connection(address):
        if through == "tcp":
            return Connection(address=address, timeout=0.3)
        return Connection(
            resource=f"TCPIP::{address.replace(':', '::')}::SOCKET", visa_library="@py", timeout=0.3
        )

    async def main():
        ports, links = [shouter(), shouter()], Links()
        async with on_tcp(ports[0]) as first, on_tcp(ports[1]) as second:
            buses = [links.bus(connection(address)) for address in (first, second)]
            assert [await say(bus, "a") for bus in buses] == ["A", "A"]
            ports[0].drop(0)
            assert [await say(bus, "b") for bus in buses] == ["B", "B"]
            assert [bus.openings for bus in buses] == [2, 1]
            await links.close()

    asyncio.run(main())


@posix
def test_a_second_program_is_told_that_the_port_is_taken():
    async def main():
        async with on_terminal(shouter()) as name:
            ours, theirs = (Links().bus(Connection(port=name)) for _ in range(2))
            assert await say(ours, "a") == "A"
            with pytest.raises(LinkError, match="taken by another program"):
                await theirs.open()
            assert await say(ours, "b") == "B"
            await ours.close()

    asyncio.run(main())


@posix
def test_an_adapter_that_comes_back_under_a_new_name_is_found_by_its_serial_number(monkeypatch):
    plugged = []
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: plugged)

    async def main():
        bus = Links().bus(Connection(serial_number="FT123", timeout=0.5))
        async with on_terminal(shouter()) as new_name:
            async with on_terminal(shouter()) as old_name:
                plugged.append(SimpleNamespace(device=old_name, serial_number="FT123"))
                assert await say(bus, "a") == "A"
            plugged.clear()
            with pytest.raises(LinkError, match="no USB-serial adapter has the serial number FT123"):
                await say(bus, "b")
            plugged.append(SimpleNamespace(device=new_name, serial_number="FT123"))
            assert (await say(bus, "c"), bus.openings) == ("C", 2)
            await bus.close()

    asyncio.run(main())


@posix
def test_a_serial_line_is_left_silent_between_a_reply_and_the_next_request():
    heard_s = []

    def answerer(send):
        return lambda data: (heard_s.append(time.perf_counter()), send(data.upper()))

    async def main():
        async with on_terminal(Port(answerer)) as name:
            bus = Links().bus(Connection(port=name, baud=300, timeout=5))
            assert [await say(bus, word) for word in "abcd"] == list("ABCD")
            await bus.close()

    asyncio.run(main())
    assert min(b - a for a, b in itertools.pairwise(heard_s)) > 3.5 * 11 / 300  # Modbus RTU's frame gap


@posix
def test_an_adapter_that_fails_while_it_is_set_up_is_a_link_fault(monkeypatch):
    import termios

    def unplugged(*_):
        raise termios.error(5, "Input/output error")

    async def main():
        async with on_terminal(shouter()) as name:
            monkeypatch.setattr(termios, "tcflush", unplugged)
            with pytest.raises(LinkError, match="Input/output error"):
                await Links().bus(Connection(port=name)).open()

    asyncio.run(main())


def test_an_address_with_a_doubled_dot_is_refused():
    with pytest.raises(ValueError, match="write it as host:port"):
        Connection(address="127.0..1:502")
