"""Creep crack growth: its tables in a test file, and what it makes of a rate. See docs/ccg.md."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dogbone.analysis.blocks import Block
from dogbone.analysis.fracture import creep
from dogbone.analysis.fracture.lengths import Calibration
from dogbone.analysis.fracture.rates import Rate
from dogbone.analysis.fracture.readings import Flag, Reading
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.cracks.sections import Cracked, Growth
from dogbone.daq.spec.sections import Pause, Positive, Temperature
from dogbone.drivers.settings import Settings

NAN = math.nan
INITIATION_MM = 0.2
_BLIND_S = 150.0  # after so long with no temperature, the specimen may have cooled

_AGAINST = {"Ct": "Ct_kJ_m2_h", "Cstar": "Cstar_kJ_m2_h", "K": "K_MPa_sqrt_m"}
_Exponent = Annotated[float, Field(gt=1, le=30)]


class Primary(Settings):
    coefficient: Positive
    exponent: _Exponent
    hardening: Annotated[float, Field(gt=0, le=10)]
    plastic_time: Pause = 0.0


class CreepMaterial(Settings):
    """`[material]`. Its coefficients are for MPa and hours."""

    creep_exponent: _Exponent
    creep_coefficient: Positive | None = None
    h1: Positive | None = None
    primary: Primary | None = None

    @model_validator(mode="after")
    def _together(self) -> Self:
        if (self.creep_coefficient is None) != (self.h1 is None):
            raise ValueError("needs both creep_coefficient and h1 for the handbook C*, or neither")
        return self


class CreepGrowth(Growth):
    against: Literal["Ct", "Cstar", "K"] = "Ct"
    eta: Positive | None = None
    net_section: bool = False


class CreepCracking:
    columns: tuple[str, ...] = ("rate_mm_h", "creep_displacement_rate_mm_h", "Cstar_kJ_m2_h", "Ct_kJ_m2_h")
    step_mm = 0.1
    signal: tuple[str, Calibration] | None = None

    def __init__(
        self,
        name: str,
        specimen: Cracked,
        material: CreepMaterial | None,
        growth: CreepGrowth,
        force_kN: float | None,
        temperature: Temperature | None,
    ) -> None:
        self.against = _AGAINST[growth.against]
        self._name, self._specimen, self._material, self._growth = name, specimen, material, growth
        self._geometry, self._force_kN, self._temperature = specimen.geometry, force_kN or NAN, temperature
        self._first: Reading | None = None  # hot and under load
        self._last: tuple[float, float] | None = None
        self._closed_mm = NAN
        self._clock_h = self._off_h = self._loaded_h = 0.0  # rates and ages count only the time under load
        self._on = False
        self._felt_s = NAN  # when the temperature was last known
        self._incubation_h, self._initiated = 0.0, False
        self._lack: str | None = None

    def prepare(self, stream: str, block: Block, readings: Iterable[Reading]) -> Iterator[Reading]:
        if "time_s" not in block:
            raise InputError(f"{self._name}: creep crack growth needs a time; name its column with --column")
        least_share = 0.9 if stream == "dcpd" else 0.5  # a run has checked its force, and a file's is nominal
        for reading in readings:
            if math.isnan(reading.force_kN):
                reading.force_kN = self._force_kN
            if math.isnan(reading.time_s):
                reading.reject(Flag.NO_READING)
                yield reading
                continue
            if not math.isnan(reading.temperature_C):
                self._felt_s = reading.time_s
            if (
                reading.force_kN <= 0
                or (stream == "dcpd" and reading.time_s - self._felt_s > _BLIND_S)
                or reading.force_kN < least_share * self._force_kN
                or self._astray(reading.temperature_C, 15)
            ):
                reading.reject(Flag.NOT_LOADED)
            on, clock_h = not reading.flags & Flag.NOT_LOADED, reading.time_s / 3600
            if not (on and self._on):
                self._off_h += clock_h - self._clock_h
            self._on, self._clock_h = on, clock_h
            reading.at = self._loaded_h = clock_h - self._off_h
            yield reading

    def remaining(self) -> Iterable[Reading]:
        return ()

    def judge(self, reading: Reading, crack_mm: float) -> int:
        self._first = self._first or reading
        if math.isnan(self._closed_mm):
            self._closed_mm = reading.displacement_mm
        # The time spent short of 0.2 mm is summed, because noise would bring a first crossing forward.
        short_mm = self._specimen.initial_crack + INITIATION_MM - crack_mm
        if self._last is not None:
            at, before_mm = self._last
            low, high = sorted((before_mm, short_mm))
            self._incubation_h += (reading.at - at) * (
                1 if low > 0 else high / (high - low) if high > 0 else 0
            )
        self._last = (reading.at, short_mm)
        self._initiated = short_mm <= 0
        return self._flags(crack_mm, reading.displacement_mm)

    def point(self, rate: Rate, flags: int) -> tuple[Sequence[float], int]:
        force_kN, _, displacement_mm, temperature_C, *_ = rate.levels
        if not 0 < force_kN < 1e6:
            force_kN = NAN
        total_mm_h, crack_mm, modulus_MPa = rate.slopes[2], rate.crack_mm, self._specimen.modulus
        state = (self._geometry, force_kN, crack_mm)
        flags |= self._flags(crack_mm, displacement_mm)
        if abs(force_kN / self._force_kN - 1) > 0.01 or self._astray(temperature_C, 0):
            flags |= Flag.OFF_CONDITIONS
        creep_mm_h = total_mm_h
        if modulus_MPa:
            creep_mm_h = creep.creep_displacement_rate(*state, total_mm_h, rate.rate, modulus_MPa)
        ductile, brittle = creep_mm_h > max(0.0, total_mm_h / 2), creep_mm_h <= total_mm_h / 4
        if not math.isnan(creep_mm_h) and not (brittle if self._growth.against == "K" else ductile):
            flags |= Flag.WRONG_REGIME
        hours = rate.at - (self._first.at if self._first else NAN)
        cstar, ct = self._integrals(force_kN, crack_mm, creep_mm_h, hours)
        if self._growth.against == "Cstar" and self._material and modulus_MPa and cstar > 0:
            transition_h = creep.transition_hours(*state, cstar, modulus_MPa, self._material.creep_exponent)
            flags |= Flag.TRANSIENT * (hours < transition_h)
        return (rate.rate, creep_mm_h, cstar, ct), flags

    def fits(self, driving: float) -> bool:
        return True

    def results(self, left: float) -> dict[str, Any]:
        return {
            "time_left_s": 3600 * left,
            "time_under_load_h": self._loaded_h,
            "initiation_time_s": 3600 * self._incubation_h if self._initiated else None,
        }

    def lacks(self) -> str | None:
        return self._lack and f"C* and C_t are left empty: they need {self._lack}"

    def _integrals(
        self, force_kN: float, crack_mm: float, creep_mm_h: float, hours: float
    ) -> tuple[float, float]:
        material, state = self._material, (self._geometry, force_kN, crack_mm)
        work = (
            creep.work_factor(self._geometry, crack_mm, material.creep_exponent, self._growth.eta)
            if material
            else 1
        )
        needs = {
            "loading.force": math.isnan(force_kN),
            "material.creep_exponent": material is None,
            "a load-line displacement": math.isnan(creep_mm_h) and not math.isnan(force_kN),
            "growth.eta": math.isnan(work),
        }
        if material is None or any(needs.values()):
            self._lack = " and ".join(need for need, lacking in needs.items() if lacking)
            return NAN, NAN
        extensive = cstar = creep.measured_cstar(*state, creep_mm_h, work)
        if material.creep_coefficient and material.h1:
            extensive = creep.handbook_cstar(
                *state, material.creep_coefficient, material.creep_exponent, material.h1
            )
        if (primary := material.primary) and extensive > 0 and hours > 0:
            law = creep.PrimaryCreep(primary.coefficient, primary.exponent, primary.hardening)
            age_h = hours + primary.plastic_time / 3600
            extensive *= creep.primary_factor(*state, age_h, extensive, material.creep_exponent, law)
        return cstar, creep.measured_ct(
            *state, creep_mm_h, work, extensive, net_section=self._growth.net_section
        )

    def _flags(self, crack_mm: float, displacement_mm: float) -> int:
        early = crack_mm < self._specimen.initial_crack + INITIATION_MM
        deflected = displacement_mm - self._closed_mm > 0.05 * self._specimen.width
        return Flag.EARLY * early | Flag.DEFLECTED * deflected

    def _astray(self, temperature_C: float, margin_K: float) -> bool:
        wanted = self._temperature
        return wanted is not None and abs(temperature_C - wanted.target) > wanted.tolerance + margin_K
