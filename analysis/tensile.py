"""What is read from a stress-strain curve. Stress and strain are engineering values unless named true."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dogbone.analysis.blocks import Array, Block, join, length, take

BROKEN = 0.1  # the share of the greatest force below which a specimen has parted
_MOST_ROWS = 1 << 18
_FEWEST_POINTS = 4
_STILL_RISING = 0.995

Ending = Literal["fractured", "unloaded", "loaded"]


@dataclass(frozen=True)
class ElasticLine:
    """The elastic line. It meets zero stress at `slack`, from which all strains are then counted."""

    modulus: float
    slack: float
    last_row: int


@dataclass(frozen=True)
class Tensile:
    """NaN for what the curve does not show. Stresses are in the unit that was given."""

    strength: float = math.nan
    modulus: float = math.nan
    proof: float = math.nan
    uniform_elongation: float = math.nan  # plastic, at the greatest force
    elongation: float = math.nan  # plastic, at the last reading before fracture
    total_elongation: float = math.nan
    hollomon_K: float = math.nan
    hollomon_n: float = math.nan
    ending: Ending = "loaded"
    strain_lost: bool = False  # the extensometer came off before the end
    cut_short: bool = False  # unbroken, and still at its greatest force when the pull ended


def evaluate(
    stress: Array,
    strain: Array,
    travel: Array,
    offset: float = 0.002,
    fit_strain: tuple[float, float] | None = None,
) -> Tensile:
    """`travel` is the crosshead's, or else the strain again. It tells fracture from unloading."""
    if np.isnan(stress).all():
        return Tensile()
    stress, strain, travel = (values[~np.isnan(stress)] for values in (stress, strain, travel))
    top = int(np.argmax(stress))
    strength, (end, ending) = float(stress[top]), _last_whole(stress, travel, top)
    good = _last_good_strain(strain[: end + 1])
    known = np.flatnonzero(~np.isnan(strain[: good + 1]))
    s, e = stress[known], strain[known]
    line = _elastic_line(s, e, strength) if strength > 0 else None
    if line is None:
        return Tensile(strength, ending=ending)
    proof = _proof(s, e, line, offset)
    # A metal that hardens much is elastic over only a small part of its strength.
    if proof > 0 and (closer := _elastic_line(s, e, proof)):
        line, proof = closer, _proof(s, e, closer, offset)
    plastic = strain - line.slack - stress / line.modulus
    rising = (known > known[line.last_row]) & (known <= top)
    K, n = hollomon(s[rising], e[rising] - line.slack, line.modulus, fit_strain or (offset, math.inf))
    return Tensile(
        strength,
        line.modulus,
        proof,
        max(float(plastic[top]), 0.0) if top <= good else math.nan,
        max(float(plastic[end]), 0.0) if end == good else math.nan,
        float(strain[end] - line.slack) if end == good else math.nan,
        K,
        n,
        ending,
        good < end,
        ending != "fractured" and stress[end] > _STILL_RISING * strength,
    )


def hollomon(stress: Array, strain: Array, modulus: float, span: tuple[float, float]) -> tuple[float, float]:
    """K and n of σ = K·εⁿ in true stress and true plastic strain, over `span` of the latter.

    Valid up to the greatest force. The points are spread evenly in strain, whatever the test's speeds.
    """
    true_stress = stress * (1 + strain)
    plastic = np.maximum.accumulate(np.log1p(np.maximum(strain, -0.5)) - true_stress / modulus)
    inside = (plastic >= span[0]) & (plastic <= span[1]) & (true_stress > 0)
    plastic, true_stress = plastic[inside], true_stress[inside]
    if len(plastic) < _FEWEST_POINTS or plastic[-1] < 1.5 * plastic[0]:
        return math.nan, math.nan
    even = np.linspace(plastic[0], plastic[-1], 200)
    n, log_K = np.polyfit(np.log(even), np.log(np.interp(even, plastic, true_stress)), 1)
    return math.exp(log_K), float(n)


def _last_whole(stress: Array, travel: Array, top: int) -> tuple[int, Ending]:
    """The last row before the force fell away, and how it did."""
    below = np.flatnonzero(stress[top:] < BROKEN * stress[top])
    if not len(below) or stress[top] <= 0:
        return len(stress) - 1, "loaded"
    gone = top + int(below[0])
    drops = -np.diff(stress[top : gone + 1])
    # Unloading takes the ends back as far as loading took them apart; fracture does not.
    low, half = (int(np.argmax(stress >= share * stress[top])) for share in (BROKEN, 0.5))
    last_half = int(np.flatnonzero(stress[:gone] >= 0.5 * stress[top])[-1])
    if (
        travel[last_half] - travel[gone] > 0.2 * (travel[half] - travel[low])
        and drops.max() < 0.3 * stress[top]
    ):
        return top + int(np.nanargmax(travel[top:gone])), "unloaded"
    # A filtered load cell spreads the break over several readings, far steeper than any necking.
    steep = drops > max(0.02 * stress[top], 5 * float(np.median(drops)))
    end = int(np.flatnonzero(steep)[-1]) if steep.any() else len(drops) - 1
    while end and steep[end - 1]:
        end -= 1
    return top + end, "fractured"


def _last_good_strain(strain: Array) -> int:
    """Strain does not run back while a specimen is pulled, unless the extensometer is taken off."""
    if np.isnan(strain).all():
        return -1
    furthest = int(np.nanargmax(strain))
    last = int(np.flatnonzero(~np.isnan(strain))[-1])
    return furthest if strain[last] < strain[furthest] - max(0.005, 0.1 * strain[furthest]) else last


def _elastic_line(stress: Array, strain: Array, height: float) -> ElasticLine | None:
    """The steepest least-squares line through 30 % of `height`, which passes over slack at the start."""
    highest, best = np.maximum.accumulate(stress), None
    for low in np.arange(0.05, 0.66, 0.05):
        first, stop = np.searchsorted(highest, np.array([low, low + 0.3]) * height, "right")
        s, e = stress[first:stop], strain[first:stop]
        if len(s) >= _FEWEST_POINTS and np.ptp(s) > 0:
            compliance = float((s - s.mean()) @ (e - e[0]) / ((s - s.mean()) @ (s - s.mean())))
            if compliance > 0 and (best is None or 1 / compliance > best.modulus):
                best = ElasticLine(1 / compliance, float(e.mean() - compliance * s.mean()), int(stop) - 1)
    return best


def _proof(stress: Array, strain: Array, line: ElasticLine, offset: float) -> float:
    plastic = (strain - line.slack - stress / line.modulus)[line.last_row :]
    row = int(np.argmax(plastic >= offset))
    if not row:
        return math.nan
    return float(np.interp(offset, plastic[row - 1 : row + 1], stress[line.last_row :][row - 1 : row + 1]))


class Curve:
    """All the readings of a test, or of a very long one every 2nd, 4th, 8th …: at least 131,072 of them."""

    def __init__(self) -> None:
        self.count = 0
        self._stride = 1
        self._parts: list[Block] = []

    def add(self, block: Block) -> None:
        self._parts.append(take(block, np.arange(-self.count % self._stride, length(block), self._stride)))
        self.count += length(block)
        while self.count > _MOST_ROWS * self._stride:
            self._parts, self._stride = [take(self.readings(), slice(None, None, 2))], 2 * self._stride

    def readings(self) -> Block:
        self._parts = [join(self._parts)]
        return self._parts[0]
