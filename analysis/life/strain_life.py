"""Strain-life (Basquin, Coffin-Manson, Ramberg-Osgood) and energy-life. Stress in MPa, energy in MJ/m³."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from dogbone.analysis.blocks import Array
from dogbone.analysis.cyclic_curve import fit_cyclic_curve
from dogbone.analysis.life.lines import Line, LineFit, Regress, fit_line

MeanStressRule = Literal["morrow", "swt"]


@dataclass(frozen=True)
class StrainLife:
    """Δε/2 = σ′_f/E·(2N)^b + ε′_f·(2N)^c, and the cyclic curve σ_a = K′·ε_pa^n′.

    Without K′ and n′, the cyclic curve is the one that the two life lines imply.
    `tested` is the span of strain amplitudes behind the constants.
    """

    modulus_MPa: float
    sigma_f_MPa: float
    b: float
    epsilon_f: float
    c: float
    K_prime_MPa: float | None = None
    n_prime: float | None = None
    tested: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not (min(self.modulus_MPa, self.sigma_f_MPa, self.epsilon_f) > 0 and self.c < self.b <= 0):
            raise ValueError(
                f"strain-life needs E, sigma_f and epsilon_f above zero, and c < b ≤ 0 "
                f"(b is {self.b:.3g}, c is {self.c:.3g})"
            )
        if (self.K_prime_MPa is None) != (self.n_prime is None):
            raise ValueError("the cyclic curve needs both K_prime_MPa and n_prime")
        if not (self.cyclic_curve[0] > 0 and 0 <= self.cyclic_curve[1] < 1):
            raise ValueError("the cyclic curve needs K_prime_MPa above zero and n_prime between 0 and 1")

    @property
    def cyclic_curve(self) -> tuple[float, float]:
        if self.K_prime_MPa is not None and self.n_prime is not None:
            return self.K_prime_MPa, self.n_prime
        return self.sigma_f_MPa / self.epsilon_f ** (self.b / self.c), abs(self.b / self.c)

    @property
    def transition_reversals(self) -> float:
        """2N at which the elastic and plastic amplitudes are equal."""
        with np.errstate(over="ignore"):
            return float(
                np.power(self.epsilon_f * self.modulus_MPa / self.sigma_f_MPa, 1 / (self.b - self.c))
            )

    def elastic(self, reversals: ArrayLike) -> Array:
        return np.asarray(self.sigma_f_MPa / self.modulus_MPa * np.power(reversals, self.b))

    def plastic(self, reversals: ArrayLike) -> Array:
        return Line(self.epsilon_f, self.c).level(reversals)

    def stress_amplitude_MPa(self, strain_amplitude: float) -> float:
        """Ramberg-Osgood, solved for the stress."""
        strength, exponent = self.cyclic_curve
        if exponent < 1e-4:  # no hardening
            return min(strain_amplitude * self.modulus_MPa, strength)
        most = min(strain_amplitude * self.modulus_MPa, strength * strain_amplitude**exponent) * 1.001
        return float(
            brentq(
                lambda s: s / self.modulus_MPa + (s / strength) ** (1 / exponent) - strain_amplitude, 0, most
            )
        )

    def cycles(
        self, strain_amplitude: float, mean_stress_MPa: float = 0.0, rule: MeanStressRule = "morrow"
    ) -> float:
        """Morrow lowers σ′_f by the mean stress; Smith-Watson-Topper goes by σ_max·Δε/2."""
        if not strain_amplitude > 0:
            raise ValueError("the strain range must be above zero")
        if mean_stress_MPa >= self.sigma_f_MPa:
            raise ValueError(
                f"a mean stress of {mean_stress_MPa:.4g} MPa is at or above the fatigue strength "
                f"coefficient of {self.sigma_f_MPa:.4g} MPa: the part breaks on first loading"
            )
        if rule == "morrow":
            left = 1 - mean_stress_MPa / self.sigma_f_MPa
            return _solve(lambda r: left * self.elastic(r) + self.plastic(r), strain_amplitude)
        peak = self.stress_amplitude_MPa(strain_amplitude) + mean_stress_MPa
        if peak <= 0:
            raise ValueError("the peak stress is not tensile, so Smith-Watson-Topper predicts no failure")
        return _solve(
            lambda r: self.modulus_MPa * self.elastic(r) * (self.elastic(r) + self.plastic(r)),
            peak * strain_amplitude,
        )


def _solve(level: Callable[[float], Array], target: float) -> float:
    if level(1.0) < target:
        raise ValueError("this strain breaks the part within one reversal; is it a percentage?")
    if level(1e100) > target:
        raise ValueError("this strain is too small for the strain-life curve to give a life")
    return math.pow(10, brentq(lambda decades: level(10**decades) - target, 0, 100)) / 2


def masing_energy(stress_amplitude_MPa: Array, plastic_amplitude: Array, n_prime: float) -> Array:
    """The area of a Masing loop: (1 − n′)/(1 + n′)·Δσ·Δε_p."""
    return 4 * (1 - n_prime) / (1 + n_prime) * stress_amplitude_MPa * plastic_amplitude


def elastic_energy(stress_amplitude_MPa: Array, modulus_MPa: float) -> Array:
    return stress_amplitude_MPa**2 / (2 * modulus_MPa)


@dataclass(frozen=True)
class EnergyLife:
    """ΔW_p + ΔW_e = A·(2N)^α. `loop_factor` is the tests' loop area over that of a Masing loop."""

    A_MJ_m3: float
    alpha: float
    loop_factor: float = 1.0

    def __post_init__(self) -> None:
        if not (self.A_MJ_m3 > 0 > self.alpha and self.loop_factor > 0):
            raise ValueError("energy-life needs A and loop_factor above zero, and alpha below zero")

    def cycles(self, strain_amplitude: float, curve: StrainLife) -> float:
        """Life at a fully reversed strain, from the loop that the cyclic curve gives."""
        stress = np.asarray(curve.stress_amplitude_MPa(strain_amplitude))
        loop = masing_energy(stress, strain_amplitude - stress / curve.modulus_MPa, curve.cyclic_curve[1])
        energy = self.loop_factor * loop + elastic_energy(stress, curve.modulus_MPa)
        return float(Line(self.A_MJ_m3, self.alpha).life(energy)) / 2


@dataclass(frozen=True)
class FatigueTest:
    """One specimen at half life. `loop_MJ_m3` is the measured loop area, if known."""

    name: str
    strain_amplitude: float
    stress_amplitude_MPa: float
    cycles: float
    runout: bool = False
    loop_MJ_m3: float | None = None


@dataclass(frozen=True)
class StrainLifeFit:
    """The arrays have one value a test. The three line fits are in reversals."""

    tests: Sequence[FatigueTest]
    strain_life: StrainLife
    energy_life: EnergyLife
    basquin: LineFit | None  # None if the stress is level
    coffin_manson: LineFit
    energy: LineFit
    plastic_amplitude: Array
    energy_MJ_m3: Array
    predicted: dict[str, Array]  # cycles, by model
    warnings: list[str]

    def errors(self, model: str) -> tuple[float, float]:
        """Over the failures: the mean of |predicted − measured|/measured in percent, and the worst factor."""
        ratio = np.array(
            [
                life / t.cycles
                for t, life in zip(self.tests, self.predicted[model], strict=True)
                if not t.runout
            ]
        )
        return float(100 * np.abs(ratio - 1).mean()), float(np.maximum(ratio, 1 / ratio).max())


def fit_strain_life(
    tests: Sequence[FatigueTest], modulus_MPa: float, regress: Regress = "life", least_plastic: float = 0.0
) -> StrainLifeFit:
    """Fits fully reversed tests. A plastic amplitude under `least_plastic` stays out of the plastic lines."""
    _check(tests, modulus_MPa, least_plastic)
    strain = np.array([test.strain_amplitude for test in tests])
    stress = np.array([test.stress_amplitude_MPa for test in tests])
    reversals = 2 * np.array([test.cycles for test in tests])
    runout = np.array([test.runout for test in tests])
    plastic = strain - stress / modulus_MPa
    yields = plastic > least_plastic
    if (yields & ~runout).sum() < 3:
        raise ValueError("too few points: three failed tests at least must have plastic strain")
    warnings = [
        f"{test.name} has too little plastic strain, and is left out of the Coffin-Manson and cyclic curves"
        for test, kept in zip(tests, yields, strict=True)
        if not kept
    ]
    if regress == "strain" and runout.any():
        warnings.append("regressing on strain leaves the run-outs out")

    def fit(name: str, level: Array, rows: NDArray[np.bool_] | slice = slice(None)) -> LineFit:
        try:
            return fit_line(level[rows], reversals[rows], runout[rows], regress)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    coffin_manson = fit("plastic strain against life", plastic, yields)
    ductility = coffin_manson.line.coefficient, coffin_manson.line.exponent
    tested = float(strain.min()), float(strain.max())
    basquin: LineFit | None
    try:
        basquin = fit("stress against life", stress)
        K_prime_MPa, n_prime = fit_cyclic_curve(plastic[yields], stress[yields])
        strength = basquin.line.coefficient, basquin.line.exponent
        curve = StrainLife(modulus_MPa, *strength, *ductility, K_prime_MPa, n_prime, tested)
    except ValueError:  # a hot metal flows at one stress, whatever the range
        basquin, n_prime = None, 0.0
        curve = StrainLife(modulus_MPa, float(stress.mean()), 0.0, *ductility, tested=tested)
        warnings.append(
            f"the stress amplitudes ({stress.min():.0f} to {stress.max():.0f} MPa) do not fall with life as "
            "Basquin's line needs: b is set to 0, and sigma_f to their mean"
        )
    masing = masing_energy(stress, np.maximum(plastic, 0), n_prime)
    areas = np.array([test.loop_MJ_m3 for test in tests], np.float64)
    measured = yields & (areas > 0)
    factor = float(np.median(areas[measured] / masing[measured])) if measured.any() else 1.0
    energies = np.where(areas > 0, areas, factor * masing) + elastic_energy(stress, modulus_MPa)
    energy = fit("energy against life", energies)
    predicted = {
        "strain_life": np.array([curve.cycles(amplitude) for amplitude in strain]),
        "energy_life": energy.line.life(energies) / 2,
    }
    energy_life = EnergyLife(energy.line.coefficient, energy.line.exponent, factor)
    return StrainLifeFit(
        tests, curve, energy_life, basquin, coffin_manson, energy, plastic, energies, predicted, warnings
    )


def _check(tests: Sequence[FatigueTest], modulus_MPa: float, least_plastic: float) -> None:
    if not (modulus_MPa > 0 and least_plastic >= 0):
        raise ValueError("the modulus must be above zero, and the least plastic strain not below it")
    for test in tests:
        if not (test.strain_amplitude > 0 and test.stress_amplitude_MPa > 0 and test.cycles > 0):
            raise ValueError(f"{test.name}: the amplitudes and the life must be above zero")
        if test.strain_amplitude > 0.15:
            raise ValueError(
                f"{test.name}: a strain amplitude of {test.strain_amplitude:g} looks like a percentage; "
                "give a fraction, or put (%) in the column's name"
            )
        plastic = test.strain_amplitude - test.stress_amplitude_MPa / modulus_MPa
        if plastic <= 0 and not least_plastic and not test.runout:
            raise ValueError(
                f"{test.name}: the plastic strain amplitude is negative or zero ({plastic:.3g}). Check the "
                "modulus, or set a least plastic strain to leave elastic tests out of the plastic line"
            )
    failures = sum(not test.runout for test in tests)
    if failures < 3:
        raise ValueError(f"too few points: the fit needs three failed tests at least, and has {failures}")
