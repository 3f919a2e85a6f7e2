"""The tables that `ccg` and `fcg` test files share. docs/dcpd.md describes their keys."""

from statistics import fmean
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dogbone.analysis.fracture.geometry import Geometry, Shape
from dogbone.analysis.fracture.lengths import Calibration, CalibrationPolynomial, CalibrationTable, Johnson
from dogbone.daq.spec.sections import Length, Positive, Stress
from dogbone.drivers.settings import POSITIVE, Seconds, Settings, Volts, unit

Intensity = Annotated[float, unit("MPa*m^0.5"), POSITIVE]
Coefficients = Annotated[tuple[float, ...], Field(min_length=1, max_length=16)]

_Fraction = Annotated[float, Field(ge=0, le=1)]
_Lengths = Annotated[
    tuple[Length, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(min_length=1),
]


class Cracked(Settings):
    """`[specimen]`."""

    shape: Shape = "compact"
    width: Length
    thickness: Length
    net_thickness: Length | None = None
    initial_crack: Length
    final_crack: _Lengths | None = None
    modulus: Stress | None = None
    coefficients: Coefficients | None = None
    valid_between: tuple[_Fraction, _Fraction] = (0.0, 0.95)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        geometry = self.geometry
        self._check_length("an initial_crack", self.initial_crack)
        for length_mm in self.final_crack or ():
            self._check_length("a final_crack", length_mm)
        if self.final_mm is not None and self.final_mm <= self.initial_crack:
            raise ValueError(
                "has a final_crack that is no longer than its initial_crack; give the whole length"
            )
        if not geometry.factor(self.initial_crack) > 0:
            raise ValueError("has coefficients that give no positive K at its initial_crack")
        return self

    def _check_length(self, what: str, length_mm: float) -> None:
        if length_mm >= 0.99 * self.geometry.reach_mm:
            width = "half the width (give half the crack)" if self.shape == "middle-crack" else "the width"
            raise ValueError(f"has {what} of {length_mm:g} mm, which must be shorter than {width}")

    @property
    def geometry(self) -> Geometry:
        sizes = (self.width, self.thickness, self.net_thickness)
        return Geometry(self.shape, *sizes, self.coefficients or (), self.valid_between)

    @property
    def final_mm(self) -> float | None:
        return fmean(self.final_crack) if self.final_crack else None


class Dcpd(Settings):
    """`[dcpd]`."""

    probe_spacing: Length | None = None
    polynomial: Coefficients | None = None
    valid_between: tuple[_Fraction, _Fraction] = (0.0, 0.95)
    table: tuple[tuple[Positive, Length], ...] | None = None
    initial_potential: Volts | None = None
    reference_probe: bool | None = None
    temperature_coefficient: Annotated[float, unit("1/K"), Field(ge=-0.01, le=0.01)] | None = None
    largest_jump: Length = 0.5
    current: Annotated[float, unit("A"), POSITIVE] | None = None
    method: Literal["reversed", "pulsed", "steady"] = "reversed"
    settling: Annotated[float, unit("s"), Field(ge=0, le=60)] = 0.5
    interval: Seconds = 60.0

    @model_validator(mode="after")
    def _one_calibration(self) -> Self:
        if self.polynomial and self.table:
            raise ValueError("has both a polynomial and a table; keep one")
        if not (self.probe_spacing or self.polynomial or self.table):
            raise ValueError(
                "needs probe_spacing, the whole distance between the probes, or a polynomial or table"
            )
        if self.reference_probe and self.temperature_coefficient:
            raise ValueError(
                "has a reference_probe, which cancels temperature; take temperature_coefficient out"
            )
        if self.initial_potential == 0:
            raise ValueError("has an initial_potential of zero; give the one measured, or leave it out")
        return self

    def calibration(self, specimen: Cracked) -> Calibration:
        reach_mm = specimen.geometry.reach_mm
        calibration: Calibration
        if self.polynomial:
            calibration = CalibrationPolynomial(reach_mm, self.polynomial, self.valid_between)
        elif self.table:
            signals, lengths_mm = zip(*self.table, strict=True)
            calibration = CalibrationTable(signals, lengths_mm)
        elif self.probe_spacing and self.probe_spacing <= 10 * specimen.width:
            calibration = Johnson(reach_mm, self.probe_spacing)
        else:
            raise ValueError("has a probe_spacing of more than ten widths; check its unit")
        if not calibration.signal(specimen.initial_crack) > 0:
            raise ValueError("gives no positive potential at the initial_crack")
        return calibration


class Growth(Settings):
    """`[growth]`: how rates are found."""

    rate: Literal["smoothed", "secant", "seven-point"] = "smoothed"
    step: Length | None = None
