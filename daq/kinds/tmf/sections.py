"""The tables of a TMF test file. docs/tmf.md describes their keys."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from dogbone.analysis.blocks import Array, join
from dogbone.analysis.thermal import ThermalStrain
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.units import STRAIN
from dogbone.daq.spec.peaks import Ratio, peaks_from, stated, stated_quantity
from dogbone.daq.spec.sections import (
    Bar,
    Kelvin,
    Pause,
    Share,
    SignedStrain,
    Span,
    Strain,
    Stress,
    Temperature,
)
from dogbone.drivers.settings import POSITIVE, Celsius, Hertz, Settings, unit

USUAL_EXPANSION_PER_K = 13e-6  # for the plan; the run checks again with what it measures

_LEAST_RANGE_K = 20.0
_MOST_EXPANSION_PER_K = 1e-4  # four times that of any structural alloy


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(
            'must be a temperature and its value, such as ["350 degC", "199 GPa"] or ["350 degC", "0.4 %"]'
        )
    return value


def _by_temperature(pairs: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("gives one temperature twice")
    return tuple(sorted(pairs))


_Modulus = Annotated[tuple[Celsius, Stress], BeforeValidator(_pair)]
_Expansion = Annotated[tuple[Celsius, Annotated[float, unit(STRAIN)]], BeforeValidator(_pair)]


class Specimen(Bar):
    """`modulus` is that at room temperature."""

    moduli: Annotated[tuple[_Modulus, ...], AfterValidator(_by_temperature)] = ()

    def at(self, temperature_C: float) -> Bar:
        """With the modulus that is stated for this temperature, if there is one."""
        covered = self.moduli and self.moduli[0][0] - 15 <= temperature_C <= self.moduli[-1][0] + 15
        stated = float(modulus_at(self.moduli, np.array(temperature_C))) if covered else None
        return self.model_copy(update={"modulus": stated})


def modulus_at(moduli: Sequence[Sequence[float]], temperature_C: Array) -> Array:
    """From pairs of temperature and modulus, in rising order."""
    known_C, known_MPa = np.array(moduli).T
    return np.asarray(np.interp(temperature_C, known_C, known_MPa))


class TemperatureCycle(Settings):
    minimum: Celsius
    maximum: Celsius
    air: Literal["cooling", "always", "off"] = "cooling"
    ramp: Annotated[float, unit("K/s"), POSITIVE] = 0.5
    tolerance: Kelvin = 2.0
    soak: Pause = 300.0
    modulus_at: tuple[Celsius, ...] = Field(default=(), max_length=50)
    thermal_cycles: int = Field(default=12, ge=4, le=1000, strict=True)

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.range_K < _LEAST_RANGE_K:
            raise ValueError(
                f'needs its maximum {_LEAST_RANGE_K:g} K or more above its minimum; else use kind = "lcf"'
            )
        if any(temperature_C > self.maximum for temperature_C in self.modulus_at):
            raise ValueError("has a modulus_at above its maximum; take it out")
        return self

    @property
    def range_K(self) -> float:
        return self.maximum - self.minimum

    @property
    def mean_C(self) -> float:
        return (self.minimum + self.maximum) / 2

    @property
    def modulus_stops_C(self) -> list[float]:
        """The mean comes last, since the strain is zeroed there."""
        return [*sorted({self.minimum, self.maximum, *self.modulus_at} - {self.mean_C}), self.mean_C]

    def steady(self, target_C: float) -> Temperature:
        return Temperature(target=target_C, ramp=self.ramp, tolerance=self.tolerance, soak=self.soak)


class Loading(Settings):
    waveform: Literal["triangle", "sine"] = "triangle"
    mechanical_strain_range: Strain | None = None
    mechanical_strain_amplitude: Strain | None = None
    mechanical_strain_mean: SignedStrain | None = None
    mechanical_strain_max: SignedStrain | None = None
    mechanical_strain_min: SignedStrain | None = None
    net_strain_range: Strain | None = None
    net_strain_amplitude: Strain | None = None
    net_strain_mean: SignedStrain | None = None
    net_strain_max: SignedStrain | None = None
    net_strain_min: SignedStrain | None = None
    ratio: Ratio | None = None  # of the mechanical strain, also when the net range is given
    first: Literal["tension", "compression"] = "tension"
    phase: Annotated[float, unit("deg"), Field(ge=-360, le=360)]
    frequency: Hertz | None = None
    temperature_rate: Annotated[float, unit("K/s"), POSITIVE] | None = None
    compensation: Literal["temperature", "time"] = "temperature"
    tension_hold: Pause = 0.0
    compression_hold: Pause = 0.0
    hot_hold: Pause = 0.0
    cold_hold: Pause = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._peaks()
        if self.quantity == "net_strain":
            key = next(iter(stated(self, "net_strain")))
            if self.phase % 180:
                raise ValueError(
                    f"has a {key}, which needs a phase of 0° or 180°; give mechanical_strain_range"
                )
            if self.ratio is not None and not self._by_size:
                raise ValueError(
                    f"has {key} and ratio, which is that of the mechanical strain; "
                    "give net_strain_range with ratio, or net_strain_max with net_strain_min"
                )
        if self.frequency and self.temperature_rate:
            raise ValueError("has both frequency and temperature_rate; keep one")
        return self

    @property
    def quantity(self) -> str:
        """What the peaks are given in: "mechanical_strain" or "net_strain"."""
        return stated_quantity(self, "mechanical_strain", "net_strain")

    def stated_range(self, quantity: str) -> float | None:
        """Return the range of this quantity, if the peaks are given in it."""
        low, high = self._peaks()
        return high - low if quantity == self.quantity else None

    def mechanical_range(self, thermal_range: float) -> float:
        """Net strain is mechanical plus thermal: their ranges add in phase, and subtract out of phase."""
        low, high = self._peaks()
        if self.quantity == "net_strain":
            return high - low + (thermal_range if self.phase % 360 else -thermal_range)
        return high - low

    def mean_share(self, thermal_range: float, thermal_mean: float = 0.0) -> float:
        """Return the mean mechanical strain as a share of its range, or 0 if no range is left."""
        low, high = self._peaks()
        if self.quantity != "net_strain" or self._by_size:
            return (low + high) / 2 / (high - low)
        size = self.mechanical_range(thermal_range)
        return ((low + high) / 2 - thermal_mean) / size if size > 0 else 0.0

    @property
    def _by_size(self) -> bool:
        """True if only a range or an amplitude is given, so that the ratio sets the mean."""
        return all(key.endswith(("range", "amplitude")) for key in stated(self, self.quantity))

    def _peaks(self) -> Span:
        return peaks_from(stated(self, self.quantity), self.ratio)


class Tolerances(Settings):
    strain: Share = 0.02
    phase: Annotated[float, unit("deg"), POSITIVE] = 2.0
    temperature: Kelvin | None = None
    repeat: Share = 0.01
    hysteresis: Share = 0.05
    zero_stress: Share = 0.05
    expected_stress_range: Stress | None = None

    def temperature_K(self, cycle: TemperatureCycle | None) -> float:
        return self.temperature or max(5.0, 0.01 * cycle.range_K if cycle else 0.0)


class GivenThermalStrain(Settings):
    """`[thermal_strain]`, in place of the one that a run measures."""

    file: str | None = None
    table: Annotated[tuple[_Expansion, ...], AfterValidator(_by_temperature)] = ()
    table_file: str | None = None
    polynomial: tuple[float, ...] = Field(default=(), max_length=10)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(map(bool, (self.file, self.table, self.table_file, self.polynomial))) != 1:
            raise ValueError("needs exactly one of file, table, table_file and polynomial")
        return self

    def load(self, folder: Path) -> ThermalStrain:
        """Raises ValueError."""
        thermal = self._read(folder)
        low_C, high_C = (200.0, 600.0) if self.polynomial else thermal.temperature_C[[0, -1]].tolist()
        per_K = thermal.between(low_C, high_C) / (high_C - low_C)
        if not abs(per_K) <= _MOST_EXPANSION_PER_K:
            cure = (
                "its coefficients give a fraction, not percent"
                if self.polynomial
                else "check the strain's unit"
            )
            raise ValueError(f"grows by {per_K:.2g} a kelvin, as no metal does; {cure}")
        return thermal

    def _read(self, folder: Path) -> ThermalStrain:
        # Slow to import, and seldom needed.
        from dogbone.daq.formats import Wanted, open_recording, read_table

        if self.file:
            recording = open_recording(folder / self.file)
            if not {"temperature_C", "strain"} <= recording.channels:
                raise InputError(
                    f"file {self.file} needs a column of temperature and one of strain, each with its unit"
                )
            free = join(
                [{name: block[name] for name in ("temperature_C", "strain")} for block in recording.blocks()]
            )
            return ThermalStrain.fit(free["temperature_C"], free["strain"])
        if self.table_file:
            wanted = [
                Wanted("temperature_C", "degC"),
                Wanted("thermal_strain", STRAIN, aliases=("strain", "expansion")),
            ]
            columns = read_table(folder / self.table_file, wanted).columns
            return ThermalStrain.from_table(columns["temperature_C"], columns["thermal_strain"])
        if self.table:
            return ThermalStrain.from_table(*np.array(self.table).T)
        return ThermalStrain.from_polynomial(np.array(self.polynomial))
