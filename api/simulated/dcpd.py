"""The simulated rig's cracked specimen, and its potential-drop circuit."""

from typing import cast

from dogbone.api.simulated.bench import Bench
from dogbone.daq.base.text import nearest
from dogbone.daq.kinds.cracks.spec import CrackTest
from dogbone.daq.rigs.rig import Table
from dogbone.daq.spec.test import Test
from dogbone.simulators.clock import now
from dogbone.simulators.cracked import CrackedSpecimen, Outline
from dogbone.simulators.cracked_steels import STEELS
from dogbone.simulators.interfaces import ROOM_C
from dogbone.simulators.meters.dcpd import Circuit
from dogbone.simulators.meters.nanovoltmeters import Nanovoltmeter
from dogbone.simulators.meters.supply import Supply

_FAULT_READINGS = 10  # how long a fault lasts unless it is told


def specimen(test: Test) -> CrackedSpecimen:
    """Return the simulated cracked specimen that the test file describes."""
    name = test.simulation.material or ("1cr-0.5mo-serviced" if test.kind == "ccg" else "a723")
    if name not in STEELS:
        raise test.error(f'simulation.material = "{name}" has no crack growth law; {nearest(name, STEELS)}')
    sizes = cast(CrackTest, test).cracked
    net_mm = sizes.net_thickness or sizes.thickness
    outline = Outline(sizes.shape, sizes.width, sizes.thickness, net_mm, sizes.coefficients or ())
    return CrackedSpecimen(STEELS[name], outline, sizes.initial_crack)


def add_dcpd(bench: Bench) -> None:
    """Add the instruments and the circuit of a potential-drop measurement, if the test has `[dcpd]`."""
    test, cracked = cast(CrackTest, bench.test), cast(CrackedSpecimen, bench.servo.specimen)
    if (settings := test.dcpd) is None:
        return
    # A calibration in the test file describes where the leads are, so the simulated ones are put there.
    curve = settings.calibration(test.cracked).signal if settings.polynomial or settings.table else None
    spacing_mm = settings.probe_spacing or test.cracked.width / 3
    circuit = Circuit(cracked, spacing_mm, bench.rng.spawn(1)[0], curve=curve)
    if settings.initial_potential and settings.current:
        ohms = circuit.ohms(1, test.temperature.target if test.temperature else ROOM_C)
        circuit.gain = settings.initial_potential / settings.current / ohms
    meter, supply = Nanovoltmeter("2182a", circuit.volts), Supply(circuit)
    tables: dict[str, Table] = {
        "meter": {"driver": "keithley-2182a"},
        "supply": {"driver": "keysight-e36xx", "voltage_limit": "4 V"},
        "relay": {"output": "reverse"},
    }
    bench.tables["dcpd"], bench.switches["reverse"] = tables, circuit.reverse
    bench.plug(tables["meter"], "resource", meter.port)
    bench.plug(tables["supply"], "resource", supply.port)
    bench.parts |= {"supply": supply, "circuit": circuit}
    bench.queried_ports += [meter.port, supply.port]
    usual_s = _FAULT_READINGS * settings.interval

    def overflow(duration_s: float | None) -> None:
        meter.overflow_until_s = now() + (duration_s or usual_s)

    def lead_off(duration_s: float | None) -> None:
        circuit.lead_off_until_s = now() + (duration_s or usual_s)

    bench.faults |= {"meter-overflow": overflow, "lead-off": lead_off}
