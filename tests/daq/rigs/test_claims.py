"""One owner for each instrument: claims, shared ports, and closing."""

import asyncio
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import tomli_w

from dogbone.api.simulated.building import build
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds import registry as testfile
from dogbone.daq.kinds.registry import kind_named
from dogbone.daq.rigs import claims
from dogbone.daq.rigs.claims import Claims
from dogbone.daq.rigs.rig import Rig, parse_rig
from dogbone.drivers.errors import LinkError
from dogbone.drivers.settings import Connection
from dogbone.drivers.transport.bus import Links
from dogbone.simulators import clock
from dogbone.simulators.transport.wire import MemoryLink, Port

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and users as POSIX has them")

CCG = testfile.parse_test(testfile.template("ccg"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("DOGBONE_CLAIMS", str(tmp_path / "claims"))
    return tmp_path / "claims"


@pytest.fixture
def held():
    """Claims as another dogbone holds them."""
    other = Claims()
    yield other
    other.release()


def is_free(place):
    mine = Claims()
    try:
        mine.take(place)
    except InputError as error:
        if "in use by another dogbone" not in str(error):
            raise
        return False
    mine.release()
    return True


def station(name, **tables):
    """A rig file whose ports do not exist."""
    scanner = {"driver": "keysight-34970a", "inputs": {"temperature": {"channel": 101, "type": "K"}}}
    return {
        "mode": "monitor",
        "frame": scanner | {"port": f"no-{name}-scanner"},
        "dcpd": {
            "meter": {"driver": "keithley-2182a", "port": f"no-{name}-meter"},
            "supply": {"driver": "keysight-e36xx", "port": f"no-{name}-supply"},
            "relay": {"channel": 201},
        },
    } | tables


def made(tables):
    return Rig(parse_rig(tomli_w.dumps(tables), "rig.toml"))


@pytest.mark.parametrize("shared", ["meter", "supply"])
@pytest.mark.parametrize("command", [["check"], ["run", "--yes"]])
def test_a_running_tests_dcpd_instrument_is_sent_nothing_from_another_rig(dogbone, shared, command):
    first, second = station("first"), station("second")
    second["dcpd"][shared] = first["dcpd"][shared]
    Path("ccg.toml").write_text(CCG.source.text, encoding="utf-8")
    Path("second.toml").write_text(tomli_w.dumps(second))
    running = made(first)
    with running.claim():
        kind_named("ccg").accessories(CCG, running)
        outcome = dogbone(*command, "ccg.toml", "--rig", "second.toml", "--trace", "trace.txt")
        assert is_free("no-second-scanner")
    assert (outcome.status, Path("trace.txt").read_text()) == (2, "")
    assert f"second.toml: no-first-{shared} is in use by another dogbone" in outcome.err
    assert is_free(f"no-first-{shared}")


def test_a_test_that_reads_no_potential_leaves_the_dcpd_instruments_to_others():
    with made(station("first")).claim():
        assert (is_free("no-first-scanner"), is_free("no-first-meter")) == (False, True)


def test_a_daq_beside_a_controller_is_claimed_with_it():
    daq = {
        "driver": "ni-daqmx",
        "device": "Dev7",
        "inputs": {"force": {"terminal": "ai0", "scale": "1 kN/V"}},
    }
    frame = {"driver": "instron", "resource": "no-controller", "force_capacity": "100 kN", "daq": daq}
    with made({"frame": frame | {"accept_no_watchdog": True}}).claim():
        assert not is_free("Dev7")


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("GPIB0::7::INSTR", "gpib::7", True),
        ("GPIB0::7::INSTR", "GPIB1::7::INSTR", False),
        ("GPIB0::7::INSTR", "GPIB0::17::INSTR", False),
        ("TCPIP::localhost::5025::SOCKET", "127.0.0.1:5025", True),
        ("TCPIP0::meter::inst0::INSTR", "TCPIP::meter::INSTR", True),
        ("ASRL/dev/no-such::INSTR", "/dev/no-such", True),
        (r"\\.\COM10", "com10", True),
        ("COM1", "COM10", False),
    ],
)
def test_an_instrument_is_known_however_its_place_is_spelt(held, one, other, same):
    held.take(one)
    assert is_free(other) != same


def test_the_folder_of_claims_is_the_same_whatever_a_users_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("DOGBONE_CLAIMS")
    folders = set()
    for user in ("ann", "bo"):
        (tmp_path / user).mkdir()
        monkeypatch.setattr("tempfile.tempdir", None)
        for name in ("TMPDIR", "TEMP", "TMP", "HOME", "USERPROFILE"):
            monkeypatch.setenv(name, str(tmp_path / user))
        folders.add(claims.folder())
    assert len(folders) == 1


@posix
def test_the_next_user_can_use_what_a_user_with_a_strict_umask_has_made(folder, held):
    before = os.umask(0o077)
    try:
        held.take("COM3")
    finally:
        os.umask(before)
    assert [path.stat().st_mode & 0o7777 for path in (folder, *folder.iterdir())] == [0o1777, 0o666]


@pytest.mark.skipif(sys.platform == "win32" or os.geteuid() != 0, reason="only root can become another user")
def test_another_user_is_refused_while_a_claim_is_held_and_gets_it_afterwards(held, monkeypatch):
    script = (
        "import os; from dogbone.daq.rigs.claims import Claims; os.setgid(65534); os.setuid(65534); "
        "Claims().take('COM3')"
    )

    def attempt():
        return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr

    with tempfile.TemporaryDirectory() as shared:
        Path(shared).chmod(0o1777)
        monkeypatch.setenv("DOGBONE_CLAIMS", shared)
        held.take("COM3")
        assert "in use by another dogbone" in attempt()
        held.release()
        next(Path(shared).iterdir()).chmod(0o644)
        assert attempt() == ""


@posix
def test_a_link_under_a_claims_name_is_not_followed(folder, held, tmp_path):
    assert is_free("COM3")
    (claim,) = folder.iterdir()
    claim.unlink()
    claim.symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match=r"cannot be claimed through .* remove that file"):
        held.take("COM3")
    assert not (tmp_path / "elsewhere").exists()


@posix
def test_a_claim_whose_file_was_cleared_away_is_taken_again(folder, held):
    held.take("COM3")
    next(folder.iterdir()).unlink()
    held.renew()
    assert not is_free("COM3")


def sharing_a_port(first, second, other_name="no-port"):
    tables = station("first", furnace={"driver": "eurotherm-3200", "port": other_name, **second})
    tables["frame"] |= {"port": "no-port", **first}
    return made(tables)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"baud": 9600}, {"baud": 19200}, "baud = 19200, but another instrument on no-port has baud = 9600"),
        ({}, {"parity": "even"}, 'parity = "even", but another instrument on no-port has parity = "none"'),
        ({}, {"data_bits": 7}, "data_bits = 7, but"),
        ({"stop_bits": 2}, {"stop_bits": 1}, "stop_bits = 1, but"),
    ],
)
def test_two_instruments_cannot_set_one_port_differently(first, second, message):
    with pytest.raises(InputError, match=f"^rig.toml: furnace.{message}"):
        sharing_a_port(first, second)


@pytest.mark.parametrize("second", [{}, {"baud": 19200}])
def test_a_second_instrument_may_repeat_a_ports_settings_or_leave_them_out(second):
    assert sharing_a_port({"baud": 19200}, second).links.places == ["no-port"]


@posix
def test_a_port_and_a_link_to_it_are_one_bus(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "tty")
    first, link = {"port": str(tmp_path / "tty")}, str(tmp_path / "by-id")
    with sharing_a_port(first, {}, link).claim():
        assert not is_free(link)
    with pytest.raises(InputError, match="baud = 4800, but"):
        sharing_a_port(first, {"baud": 4800}, link)


def test_a_shared_bus_waits_as_long_as_its_slowest_instrument_needs():
    async def main():
        links = Links(lambda _: MemoryLink(Port(lambda send: lambda request: None), serial=True))
        bus, _ = (links.bus(Connection(port="COM3", timeout=seconds)) for seconds in (1, 3))
        with pytest.raises(LinkError):
            await bus.exchange(b"?", bytes, attempts=1)
        return clock.now()

    assert clock.run(main()) == pytest.approx(3)


@pytest.mark.parametrize("trouble", ["raises", "hangs", "is cancelled"])
def test_closing_a_rig_closes_the_frame_whatever_another_driver_does(trouble, caplog):
    async def bad_close():
        if trouble == "hangs":
            await asyncio.Event().wait()
        raise RuntimeError("a lab's own bug") if trouble == "raises" else asyncio.CancelledError

    async def frame_close():
        closed.append("frame")
        await close_frame()

    async def main():
        nonlocal close_frame
        bench = build(CCG, 0)
        opened = Rig(bench.rig_file, bench.links())
        kind_named("ccg").accessories(CCG, opened)
        await opened.connect()
        assert bench.in_use
        close_frame = opened.sensors.close
        opened.furnace.close, opened.sensors.close = bad_close, frame_close
        await asyncio.gather(opened.close(), return_exceptions=trouble == "is cancelled")
        return bench.in_use

    closed, close_frame = [], None
    assert (clock.run(main()), closed) == (False, ["frame"])
    assert ("furnace could not be closed" in caplog.text) == (trouble != "is cancelled")
