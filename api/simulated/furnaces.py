"""The simulated rig's furnace controller."""

from typing import cast

from dogbone.api.simulated.bench import Bench
from dogbone.daq.base.text import nearest
from dogbone.daq.rigs.rig import Table
from dogbone.simulators.furnaces.bisynch import bisynch
from dogbone.simulators.furnaces.eurotherm import Model, eurotherm
from dogbone.simulators.furnaces.furnace import Furnace
from dogbone.simulators.furnaces.watlow import F4T_ERRORS, watlow

_KEYS: dict[str, Table] = {
    "eurotherm-2400": {"framing": "rtu"},
    "eurotherm-3200": {"framing": "rtu"},
    "eurotherm-3500": {"framing": "rtu", "decimals": 1, "sensor_break_register": 258},
    "eurotherm-epc3000": {"framing": "rtu"},
    "eurotherm-bisynch": {},
    "watlow-pm": {"framing": "rtu", "data_map": 1},
    "watlow-f4t": {"sensor_break_register": F4T_ERRORS, "framing": "tcp"},
}


def add_furnace(bench: Bench, furnace: Furnace) -> None:
    """Add the furnace controller that `simulation.furnace` names."""
    name = bench.test.simulation.furnace
    if name not in _KEYS:
        raise bench.test.error(f'simulation.furnace = "{name}" is not known; {nearest(name, _KEYS)}')
    poll_s = 0.5 if bench.real_time else bench.plan.poll_s or max(bench.plan.tick_s, 1.0)
    table = bench.tables["furnace"] = {
        "driver": name,
        "poll": f"{poll_s:.9g} s",
        "fallback": "hold",
        **_KEYS[name],
    }
    if name == "eurotherm-bisynch":
        port = bisynch(furnace)
    elif name.startswith("watlow"):
        port = watlow(furnace, "f4t", framing="tcp") if name == "watlow-f4t" else watlow(furnace, "pm-map-1")
    else:
        port = eurotherm(
            furnace, cast(Model, name.removeprefix("eurotherm-")), remote_timeout_s=max(5.0, 3 * poll_s)
        )
    bench.plug(table, "address" if table.get("framing") == "tcp" else "port", port)
    bench.queried_ports.append(port)
    bench.faults |= {
        "thermocouple-break": lambda _: furnace.break_thermocouple(),
        "furnace-runaway": lambda _: furnace.run_away(),
        "furnace-link-drop": lambda duration_s: port.drop(duration_s or 5.0),
    }
    if bench.plan.cycles_temperature:
        bench.switches["cooling"] = furnace.set_air
