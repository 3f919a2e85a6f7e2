"""Low-cycle fatigue at one temperature, in strain or force control."""

from dogbone.daq.kinds.fatigue.analysis import FatigueStop
from dogbone.daq.spec.sections import Bar, Temperature
from dogbone.daq.spec.test import Test
from dogbone.daq.spec.waveform import CyclicLoading, Wave


class Lcf(Test):
    specimen: Bar = Bar()
    temperature: Temperature | None = None
    loading: CyclicLoading | None = None
    stop: FatigueStop = FatigueStop()

    @property
    def wave(self) -> Wave:
        return self.require(self.loading, "[loading]").wave(self.require(self.area_mm2, "[specimen]"))
