"""The procedure of a thermomechanical fatigue test."""

import math

from dogbone.daq.kinds.tmf import stages
from dogbone.daq.kinds.tmf.conductor import Conductor
from dogbone.daq.kinds.tmf.sections import USUAL_EXPANSION_PER_K
from dogbone.daq.kinds.tmf.spec import Tmf
from dogbone.daq.kinds.tmf.thermal_cycles import thermal_cycles
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.step import Step, in_order
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import ROOM_C
from dogbone.daq.spec.test import Test


def procedure(spec: Tmf) -> Step:
    return in_order(
        MeasureModuli(of=spec), MeasureExpansion(of=spec), CheckZeroStress(of=spec), CycleBoth(of=spec)
    )


class _TmfStep(Step):
    of: Tmf

    def conductor(self, context: Context) -> Conductor:
        cycle, loading = self.of.tables
        return Conductor(context, self.of.course, cycle, by_time=loading.compensation == "time")


class MeasureModuli(_TmfStep):
    def needs(self, spec: Test) -> Needs:
        cycle, _ = self.of.tables
        stops = cycle.modulus_stops_C
        heating_s = (2 * cycle.maximum - cycle.mean_C - ROOM_C) / cycle.ramp + len(stops) * (cycle.soak + 30)
        line = f"check the modulus at room temperature and at {', '.join(f'{t:g}' for t in stops)} °C"
        return Needs(steps=((line, heating_s),))

    async def run(self, context: Context) -> None:
        await stages.measure_moduli(self.conductor(context), self.of.specimen)


class MeasureExpansion(_TmfStep):
    """The thermal strain is known. A failed zero-stress check has it measured again."""

    standing = True

    def needs(self, spec: Test) -> Needs:
        lasts_s = self.of.tables[0].thermal_cycles * self.of.course.period_s
        return Needs(steps=(("zero the strain, and cycle the temperature at zero force", lasts_s),))

    async def run(self, context: Context) -> None:
        conductor = self.conductor(context)
        if conductor.free is None:
            await stages.settle(conductor, conductor.programme.start_C)
            await thermal_cycles(conductor, self.of.tolerances, self.of.given_strain())


class CheckZeroStress(_TmfStep):
    standing = True

    def needs(self, spec: Test) -> Needs:
        return Needs(steps=(("zero-stress check", self.of.course.period_s + self.of.tables[0].soak),))

    async def run(self, context: Context) -> None:
        conductor = self.conductor(context)
        if not conductor.measured.servo_lead:
            size = stages.mechanical_range(conductor, self.of.tables[1])
            await stages.check_zero_stress(conductor, size, self.of.tolerances)


class CycleBoth(_TmfStep):
    """Cycles temperature and mechanical strain together."""

    do = "cycle"

    def needs(self, spec: Test) -> Needs:
        test, (cycle, loading), wanted = self.of, self.of.tables, self.of.course
        spec.require(spec.area_mm2, "[specimen]")
        given, points = test.given_strain(), spec.acquisition.points_per_cycle
        thermal = (
            given.between(cycle.minimum, cycle.maximum) if given else USUAL_EXPANSION_PER_K * cycle.range_K
        )
        strain = (
            max(loading.mechanical_range(thermal), 0.0) * wanted.about(loading.mean_share(thermal)).strain
        )
        strain += thermal * (wanted.temperature_C - cycle.mean_C) / cycle.range_K
        most_s = min((test.stop.cycles or math.inf) * wanted.period_s, test.stop.duration or math.inf)
        return Needs(
            steps=((f"cycle at a phase of {loading.phase:g}°", most_s if math.isfinite(most_s) else None),),
            spans={"strain": (float(strain.min()), float(strain.max()))},
            channels=("force_kN", "strain", "temperature_C"),
            scan_s=min(wanted.ramps_s / max(360, points), spec.acquisition.interval or math.inf),
            tick_s=min(wanted.ramps_s / 36, 5.0),
            store_s=wanted.ramps_s / points,
            hottest_C=cycle.maximum,
            shortest_move_s=wanted.ramps_s / 90,
            cycles_temperature=True,
            can_thin=True,
            poll_s=0.8 * test.tolerances.temperature_K(cycle) / wanted.steepest_K_s,
            furnace_silence_s=min(spec.interlocks.temperature_band / wanted.steepest_K_s, 60.0),
            monitor_s=test.stop.duration,
        )

    async def run(self, context: Context) -> str:
        conductor = self.conductor(context)
        await stages.cycle(
            conductor, stages.mechanical_range(conductor, self.of.tables[1]), self.of.stop.cycles
        )
        return "cycles"
