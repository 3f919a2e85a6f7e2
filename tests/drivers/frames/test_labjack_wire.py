import asyncio
import struct

import numpy as np
import pytest
from pymodbus.client import AsyncModbusTcpClient

from dogbone.daq.base import document
from dogbone.daq.base.errors import InputError
from dogbone.drivers.errors import BadReply, InstrumentError
from dogbone.drivers.frames.labjack import LabJackT7
from dogbone.drivers.frames.labjack_stream import Unpacker
from dogbone.drivers.interfaces import Move
from dogbone.drivers.transport.bus import Links
from dogbone.simulators.clock import run
from dogbone.simulators.frames.labjack import T7
from dogbone.simulators.transport.serving import on_tcp

NOMINAL = np.array([[3.1580578e-4, -3.158058e-4, 33523.0]] * 2)
PACKET = bytes.fromhex("00 00 00 00 00 0E 01 4C 10 00 00 00 00 00 00 00 8F 52 76 94")
TEST_WORD = "00 01 00 00 00 06 01 03 D7 3C 00 02", "00 01 00 00 00 07 01 03 04 00 11 22 33"


def packet(*samples, status=0, extra=0):
    head = struct.pack(">4xH4B3H", 10 + 2 * len(samples), 1, 76, 16, 0, 0, status, extra)
    return head + struct.pack(f">{len(samples)}H", *samples)


def write(register, form, *values):
    data = struct.pack(f">{len(values)}{form}", *values)
    return struct.pack(">HHHBBHHB", 9, 0, 7 + len(data), 1, 16, register, len(data) // 2, len(data)) + data


def test_the_driver_opens_with_the_documented_test_word_and_refuses_a_t4(transcript, t7_keys):
    product = "00 02 00 00 00 06 01 03 EA 60 00 02", "00 02 00 00 00 07 01 03 04 40 80 00 00"
    links = transcript(*(tuple(map(bytes.fromhex, exchange)) for exchange in (TEST_WORD, product)))
    with pytest.raises(InstrumentError, match="is not a LabJack T7"):
        run(LabJackT7(LabJackT7.Settings(**t7_keys), links).connect())


def test_the_simulator_gives_the_documented_replies(t7_rig, ask):
    async def main():
        port = t7_rig().t7.commands
        ask(port, write(4002, "f", 100), write(4004, "I", 1))
        for request, reply in (
            TEST_WORD,
            ("00 02 00 00 00 0B 01 10 75 30 00 02 04 C0 20 00 00", "00 02 00 00 00 06 01 10 75 30 00 02"),
            ("00 03 00 00 00 0B 01 10 13 7E 00 02 04 00 00 00 01", "00 03 00 00 00 06 01 10 13 7E 00 02"),
        ):
            assert ask(port, bytes.fromhex(request)) == bytes.fromhex(reply)

    run(main())


def test_the_simulators_output_buffer_repeats_with_no_host(t7_rig, ask):
    async def main():
        t7, levels = t7_rig().t7, set()
        setup = [(4040, 1000), (4050, 32), (4090, 1), (4060, 2), (4004, 1), (4100, 4800)]
        ask(t7.commands, *(write(register, "I", value) for register, value in setup))
        ask(
            t7.commands,
            write(4400, "f", 1, 2, 3),
            write(4070, "I", 1),
            write(4002, "f", 1),
            write(4990, "I", 1),
        )
        await asyncio.sleep(3600.5)
        for _ in range(4):
            await asyncio.sleep(1)
            t7.catch_up()
            levels.add(round(t7.panel.volts, 2))
        assert levels == {2, 3}

    run(main())


@pytest.mark.parametrize("cut", range(len(PACKET)))
def test_the_documented_packet_is_read_wherever_it_is_cut(cut):
    unpacker = Unpacker("T7", NOMINAL, 0)
    unpacker.add(PACKET[:cut])
    assert unpacker.take() is None
    unpacker.add(PACKET[cut:])
    assert unpacker.take().volts[:, 0] == pytest.approx([1.0002, -1.0002], abs=5e-5)


def test_saturated_inputs_are_a_reading_unless_a_gap_was_announced():
    unpacker, top = Unpacker("T7", NOMINAL, 0), 0xFFFF
    unpacker.add(packet(top, top, 1) + packet(2, 3, 4, status=2941, extra=5))
    assert list(unpacker.take().scans) == [0, 1, 2]
    unpacker.add(packet(top, top, 5, 6, top, top))
    assert list(unpacker.take().scans) == [8, 9]


def test_bytes_that_are_no_packet_and_overlapping_scans_are_errors():
    with pytest.raises(BadReply, match="garbled"):
        Unpacker("T7", NOMINAL, 0).add(PACKET[1:])
    with pytest.raises(InstrumentError, match=r"lower frame\.scan_rate"):
        Unpacker("T7", NOMINAL, 0).add(packet(1, 2, status=2942))


def test_it_moves_a_frame_over_tcp_and_another_client_reads_the_simulator(servo, t7_keys):
    async def main():
        t7 = T7(servo, np.random.default_rng(1))
        async with on_tcp(t7.commands) as address, on_tcp(t7.stream) as stream:
            keys = {"address": address, "stream_address": stream, "scan_rate": 2000.0, "timeout": 10.0}
            keys["watchdog"] = t7_keys["watchdog"] | {"timeout": 30.0}
            frame = LabJackT7(LabJackT7.Settings(**t7_keys | keys), Links())
            await frame.connect()
            await frame.engage("force", 0.0)
            frame.follow(iter([Move(10.0, 0.1), Move(10.0, 0.1), Move(10.0, 60.0, tag=1)]))
            while (await frame.read()).block["tag"][-1] != 1:
                pass
            reading = asyncio.create_task(frame.read())
            await asyncio.sleep(0.005)
            assert await frame.freeze() == 10
            assert (await reading).block["force_kN"] == pytest.approx(10, abs=0.03)
            await frame.release()
            await frame.close()
            async with AsyncModbusTcpClient("127.0.0.1", port=int(address.split(":")[1])) as client:
                words = (await client.read_holding_registers(0, count=2)).registers
                return client.convert_from_registers(words, client.DATATYPE.FLOAT32)

    assert asyncio.run(main()) == pytest.approx(1.0, abs=0.003)


RIG = """
address = "127.0.0.1:502"
scan_rate = "1 kHz"
watchdog = { timeout = "2 s", interlock_line = "FIO0" }
mode_line = "FIO1"
[inputs]
force = { terminal = "AIN0", scale = "10 kN/V" }
strain = { terminal = "AIN1", scale = "0.25 %/V" }
temperature = { terminal = "AIN2", scale = "100 degC/V" }
[command]
terminal = "DAC0"
zero_volts = "2.5 V"
scale = { force = "20 kN/V", strain = "0.8 %/V" }
"""


def load(text):
    return document.validate(LabJackT7.Settings, document.parse(text, "rig.toml"), "rig.toml", "frame")


def test_a_rig_file_gives_the_spans_that_its_scales_imply():
    abilities = LabJackT7(load(RIG), Links()).abilities
    assert abilities.channels["temperature_C"] == pytest.approx((-1000, 1000))
    assert abilities.modes["strain"] == pytest.approx((-0.02, 0.02), rel=0.005)
    assert abilities.resolution["force"] == pytest.approx(100 / 4095)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('zero_volts = "2.5 V"', "", "command.zero_volts is missing"),
        ('"2.5 V"', '"7 V"', "outside the 0 to 5 V"),
        ('"0.8 %/V"', '"0.8 kN/V"', "cannot be converted"),
        ('"20 kN/V"', '"0 kN/V"', "cannot be zero"),
        ('"FIO1"', '"FIO0"', "uses FIO0 twice"),
        ('"FIO1"', '"EIO1"', "use FIO0 to FIO7"),
        ('"AIN2"', '"AIN14"', "AIN0 to AIN13"),
        ('"DAC0"', '"TDAC0"', "only DAC0 and DAC1 are clocked"),
        ('"1 kHz"', '"25 kHz"', "use 20000 Hz or less"),
        ('"2 s"', '"1e30 s"', "must be at most"),
        ('"2 s"', '"1.5 s"', "not whole"),
        ("mode_line", 'tick = "2 s"\nmode_line', "would fire between ticks"),
        ("mode_line", "position_line", "add mode_line"),
        ("mode_line", 'stream_address = "702"\nmode_line', "host:702"),
        ("strain = { t", "volts.spare = { terminal = 'AIN5' }\n#", "does not measure it"),
    ],
)
def test_a_rig_that_cannot_be_wired_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        load(RIG.replace(old, new))
