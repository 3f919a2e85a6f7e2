"""The kind `spectrum`."""

from contextlib import suppress

from dogbone.analysis.loops import LoopMeter
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import either, format_duration
from dogbone.daq.kinds.kind import Kind, template_in
from dogbone.daq.kinds.spectrum.analysis import SpectrumAnalysis
from dogbone.daq.kinds.spectrum.spec import SpectrumTest
from dogbone.daq.kinds.spectrum.steps import procedure
from dogbone.daq.kinds.spectrum.view import VIEW
from dogbone.daq.spec.findings import Analysis
from dogbone.drivers.interfaces import FEEDBACK


def analysis(spec: SpectrumTest) -> Analysis:
    curve, size, planned = spec.sn.curve() if spec.sn else None, None, None
    with suppress(InputError):  # a replay may lack the loading, the specimen or the sequence's file
        size, planned = spec.spectrum.cycles, spec.planned_damage()
    meter = LoopMeter(spec.area_mm2, spec.specimen.modulus, FEEDBACK[spec.mode] if spec.loading else None)
    return SpectrumAnalysis(spec.stop, curve, meter, size, planned)


def ending(spec: SpectrumTest) -> str:
    stop = spec.stop
    return either(
        f"the end of block {stop.blocks}" if stop.blocks else None,
        f"cycle {stop.cycles}" if stop.cycles else None,
        f"{format_duration(stop.duration)} of cycling" if stop.duration else None,
        f"a Miner's sum of {stop.damage:g}" if stop.damage else None,
        f"fracture, or failure, once {stop.rule}",
    )


KIND = Kind(
    name="spectrum",
    title="Spectrum fatigue",
    template=template_in(__package__),
    spec=SpectrumTest,
    procedure=procedure,
    analysis=analysis,
    ending=ending,
    view=VIEW,
)
