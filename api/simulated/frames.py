"""The simulated rig's frame, with ranges chosen for its test as an engineer would choose them."""

import math
from typing import Literal, NamedTuple

from dogbone.api.simulated.bench import Bench
from dogbone.daq.rigs.rig import Table
from dogbone.drivers.frames.daqmx import INSTALL
from dogbone.drivers.interfaces import FEEDBACK, Mode
from dogbone.simulators.frames.instron import Instron
from dogbone.simulators.frames.labjack import T7
from dogbone.simulators.frames.mark10 import Mark10
from dogbone.simulators.frames.servo_panel import Cabling
from dogbone.simulators.transport.wire import Port

_UNITS: dict[Mode, str] = {"force": "kN/V", "strain": "mm/mm/V", "displacement": "mm/V"}
_USUAL: dict[Mode, float] = {"force": 80.0, "strain": 0.02, "displacement": 5.0}
_MOST: dict[Mode, float] = {"force": 250.0, "strain": 1.0, "displacement": 100.0}
_FASTEST_SCAN_S = 1e-4
_MOST_SCANS_A_TICK = 500
_INSTRON_POLL_S = 0.2
_DROP_S = 5.0


class _Terminals(NamedTuple):
    input: str
    command: str
    line: str
    zero_V: float
    swing_V: float


def rates(bench: Bench) -> tuple[float, float]:
    """Return the seconds between scans, and between ticks."""
    if bench.real_time:
        return 0.001, 0.02
    scan_s = max(bench.plan.scan_s, _FASTEST_SCAN_S)
    return scan_s, scan_s * max(1, min(round(bench.plan.tick_s / scan_s), _MOST_SCANS_A_TICK))


def reach(bench: Bench, mode: Mode) -> float:
    """How far this channel must go either way: past its limits, and for strain past thermal expansion too."""
    wanted = bench.test.limits.spans.get(FEEDBACK[mode]) or (
        _USUAL[mode],
        *(1.5 * end for end in bench.plan.spans.get(mode, ())),
    )
    thermal = 17e-6 * (bench.plan.hottest_C or 0.0) if mode == "strain" else 0.0
    return float(f"{min(1.05 * max(map(abs, wanted)) + thermal, _MOST[mode]):.3g}")


def add_labjack(bench: Bench) -> None:
    """Add a frame behind a LabJack T7. A dead-weight frame is only read."""
    commanded = bench.test.simulation.frame != "dead-weight"
    if not commanded:
        bench.tables["mode"] = "dead-weight"
        bench.servo.hang(0.0)
    bench.tables["frame"], t7 = _t7(bench, commanded=commanded)
    bench.faults["frame-link-drop"] = lambda duration_s: t7.drop_link(duration_s or _DROP_S)


def add_daqmx(bench: Bench) -> None:
    """Add a frame behind a National Instruments device."""
    if bench.real_time:
        raise bench.test.error("NI-DAQmx is a library, so it cannot be served; use dogbone run --rig sim")
    try:
        from dogbone.simulators.frames.daqmx import Daqmx
    except ImportError:
        raise bench.test.error(f"simulation.frame needs NI's package: {INSTALL}") from None
    table, cabling = _wire(bench, _Terminals("ai", "ao0", "port0/line", 0.0, 9.8), commanded=True)
    device = Daqmx(bench.servo, bench.rng, cabling)
    bench.tables["frame"] = {"driver": "ni-daqmx", "device": device.name, **table}
    bench.parts["daqmx"] = bench.libraries["nidaqmx"] = device
    bench.faults["frame-link-drop"] = lambda duration_s: device.unplug(duration_s or _DROP_S)


def add_instron(bench: Bench) -> None:
    """Add an Instron, with a T7 beside it if the test needs an output or more readings than GPIB gives."""
    force_kN, scan_s = reach(bench, "force"), rates(bench)[0]
    controller = Instron(
        bench.servo,
        bench.rng,
        force_kN=force_kN,
        stroke_mm=reach(bench, "displacement"),
        extensometer_mm=10 * reach(bench, "strain"),
        gauge_length_mm=10.0,
    )
    frame: Table = {"driver": "instron", "accept_no_watchdog": True, "force_capacity": f"{force_kN} kN"}
    frame["poll"] = f"{max(scan_s, _INSTRON_POLL_S):.9g} s"
    if scan_s < _INSTRON_POLL_S or bench.switches:
        frame["daq"], _ = _t7(bench, commanded=False)
    bench.parts["instron"] = controller
    _plug(bench, frame, "resource", controller.port if bench.real_time else controller.gpib)


def add_mark10(bench: Bench) -> None:
    """Add a Mark-10 test stand."""
    stand, travel_mm = Mark10(bench.servo, bench.rng), reach(bench, "displacement")
    frame: Table = {
        "driver": "mark-10",
        "poll": f"{max(rates(bench)[0], 0.05):.9g} s",
        "force_capacity": "1.5 kN",
        "travel": [f"{-travel_mm} mm", f"{travel_mm} mm"],
        "speed": ["0.5 mm/min", "1100 mm/min"],
    }
    bench.parts["mark10"] = stand
    _plug(bench, frame, "port", stand.port)


def _plug(bench: Bench, frame: Table, key: Literal["port", "resource"], port: Port) -> None:
    bench.tables["frame"] = frame
    bench.plug(frame, key, port)
    bench.queried_ports.append(port)
    bench.faults["frame-link-drop"] = lambda duration_s: port.drop(duration_s or _DROP_S)


def _t7(bench: Bench, *, commanded: bool) -> tuple[Table, T7]:
    table, cabling = _wire(bench, _Terminals("AIN", "DAC0", "FIO", 2.5, 2.45), commanded=commanded)
    table, t7 = {"driver": "labjack-t7", **table}, T7(bench.servo, bench.rng, cabling)
    bench.parts["labjack"] = t7
    bench.plug(table, "address", t7.commands)
    bench.plug(table, "stream_address", t7.stream)
    bench.queried_ports.append(t7.commands)
    bench.faults["lost-scans"] = lambda duration_s: t7.lose_scans(
        math.ceil(duration_s / rates(bench)[0]) if duration_s else 10
    )
    return table, t7


def _wire(bench: Bench, terminals: _Terminals, *, commanded: bool) -> tuple[Table, Cabling]:
    """The analogue route, as the rig file says it and as it is really plugged in."""
    scan_s, tick_s = rates(bench)
    monitors = {mode: float(f"{reach(bench, mode) / 9:.3g}") for mode in _UNITS}
    command = {mode: float(f"{reach(bench, mode) / terminals.swing_V:.3g}") for mode in _UNITS if commanded}
    switched, line = commanded and bench.test.simulation.mode_line, terminals.line
    outputs = {name: number for number, name in enumerate(bench.switches, 4)}
    table: Table = {
        "scan_rate": f"{1 / scan_s:.9g} Hz",
        "tick": f"{tick_s:.9g} s",
        "inputs": {
            mode: {"terminal": f"{terminals.input}{number}", "scale": f"{per_volt} {_UNITS[mode]}"}
            for number, (mode, per_volt) in enumerate(monitors.items())
        },
        "outputs": {name: f"{line}{number}" for name, number in outputs.items()},
    }
    if commanded:
        scales = {mode: f"{per_volt} {_UNITS[mode]}" for mode, per_volt in command.items()}
        table["command"] = {
            "terminal": terminals.command,
            "zero_volts": f"{terminals.zero_V} V",
            "scale": scales,
        }
        table["watchdog"] = {"timeout": f"{max(4, math.ceil(3 * tick_s))} s", "interlock_line": f"{line}0"}
        table["ok_line"] = f"{line}3"
    if switched:
        table |= {"mode_line": f"{line}1", "position_line": f"{line}2"}
    return table, Cabling(
        monitors=dict(enumerate(monitors.items())),
        command=command,
        zero_volts=terminals.zero_V,
        interlock_line=0 if commanded else None,
        mode_line=1 if switched else None,
        position_line=2 if switched else None,
        ok_line=3 if commanded else None,
        switches={number: bench.switches[name] for name, number in outputs.items()},
    )


FRAMES = {
    "labjack-t7": add_labjack,
    "dead-weight": add_labjack,
    "ni-daqmx": add_daqmx,
    "instron": add_instron,
    "mark-10": add_mark10,
}
