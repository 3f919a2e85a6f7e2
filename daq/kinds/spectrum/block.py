"""`[loading]` of a spectrum test, and the block of cycles that it describes."""

import hashlib
import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from dogbone.analysis.blocks import Array
from dogbone.analysis.rainflow import Cycles, count
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.units import conversion
from dogbone.daq.spec.legs import Leg
from dogbone.daq.spec.peaks import ENDINGS, USUAL_TRIM_LIMIT, Ratio, TrimLimit, peaks_from
from dogbone.daq.spec.sections import LOAD_UNITS, Count, Span, any_of
from dogbone.drivers.settings import Hertz, Settings

_LEAST_SHARE = 0.25  # of a falling stroke's time, on either side of the end of a cycle


def _load(value: object, info: ValidationInfo) -> object:
    return any_of(value, info, "stress_MPa", "force_kN", "strain") if info.context else value


Load = Annotated[tuple[str, float], BeforeValidator(_load)]


class Level(Settings):
    """One level of a block. Any two of its loads and its ratio fix the peaks."""

    min: Load | None = None
    max: Load | None = None
    range: Load | None = None
    amplitude: Load | None = None
    mean: Load | None = None
    ratio: Ratio | None = None
    cycles: Annotated[Count, Field(le=10**12)] = 1

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        if len({channel for channel, _ in self._loads.values()}) > 1:
            raise ValueError(f"needs {' and '.join(self._loads)} both as force, stress or strain")
        self.peaks()
        return self

    @property
    def channel(self) -> str:
        """What its loads are given in."""
        return next(iter(self._loads.values()))[0]

    def peaks(self) -> Span:
        """Return the lowest and the highest load."""
        return peaks_from({key: value for key, (_, value) in self._loads.items()}, self.ratio)

    @property
    def _loads(self) -> dict[str, tuple[str, float]]:
        return {key: load for key in ENDINGS if (load := getattr(self, key))}


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One block: each level goes down to its low and up to its high, so many times. Cycles count from 1."""

    lows: Array
    highs: Array
    counts: Array
    done: int = 0  # cycles before this stretch of the test, which begins at its first cycle's mean
    last: int | None = None  # and ends at this one's

    @cached_property
    def _ends(self) -> Array:
        return np.cumsum(self.counts)

    @property
    def cycles(self) -> int:
        return int(self._ends[-1])

    @property
    def span(self) -> Span:
        return float(self.lows.min()), float(self.highs.max())

    @property
    def digest(self) -> str:
        return hashlib.sha256(np.array([self.lows, self.highs, self.counts]).tobytes()).hexdigest()

    def scaled(self, factor: float) -> "Spectrum":
        return Spectrum(self.lows * factor, self.highs * factor, self.counts)

    def level(self, cycle: int) -> int:
        return int(np.searchsorted(self._ends, (cycle - 1) % self.cycles, "right"))

    def peaks(self, cycle: int) -> Span:
        level = self.level(cycle)
        return float(self.lows[level]), float(self.highs[level])

    def end(self, cycle: int) -> float:
        """On the way down to the next cycle, at a level that lies within both where they overlap."""
        (low, high), (next_low, next_high) = self.peaks(cycle), self.peaks(cycle + 1)
        if cycle in (self.done, self.last):
            return (low + high) / 2 if cycle == self.last else (next_low + next_high) / 2
        return (max(low, next_low) + min(high, next_high)) / 2

    def stands_apart(self, cycle: int) -> bool:
        """Whether it begins or ends outside its own range, so that its extremes are not its peaks."""
        low, high = self.peaks(cycle)
        return not (low < self.end(cycle - 1) < high and low < self.end(cycle) < high)

    def legs(self, cycle: int, peaks: Span, period_s: float, curved: bool, points: int) -> list[Leg]:
        """`peaks` are those to command, which may be trimmed. Every stroke takes half a period."""
        half_s, store_s = period_s / 2, period_s / points
        before, after = 1 - self._share(cycle - 1), self._share(cycle)
        return [
            Leg(peaks[0], before * half_s, "ease-out" if curved else "linear", cycle, store_s),
            Leg(peaks[1], half_s, "cosine" if curved else "linear", cycle, store_s),
            Leg(self.end(cycle), after * half_s, "ease-in" if curved else "linear", cycle, store_s),
        ]

    def counted(self) -> Cycles:
        """The rainflow count of one block among many. A level's repeats close on themselves."""
        once = count(np.column_stack([self.lows, self.highs]), repeat=True)
        return Cycles.join([once, Cycles.of(self.lows, self.highs, self.counts - 1)])

    def _share(self, cycle: int) -> float:
        if cycle in (self.done, self.last):
            return 0.5
        high, next_low = self.peaks(cycle)[1], self.peaks(cycle + 1)[0]
        share = (high - self.end(cycle)) / (high - next_low) if high != next_low else 0.5
        return min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)


class SpectrumLoading(Settings):
    waveform: Literal["sine", "triangle"] = "sine"
    frequency: Hertz
    levels: tuple[Level, ...] = ()
    sequence: str | None = None
    scale: Load | None = None
    trim_limit: TrimLimit = USUAL_TRIM_LIMIT

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.levels) == bool(self.sequence) or bool(self.sequence) != bool(self.scale):
            raise ValueError('needs either levels, or a sequence with its scale (such as "1 MPa")')
        if len({level.channel for level in self.levels}) > 1:
            raise ValueError("needs all its levels as force, all as stress or all as strain")
        if self.scale and self.scale[1] <= 0:
            raise ValueError("needs a scale above zero")
        return self

    @property
    def channel(self) -> str:
        return self.scale[0] if self.scale else self.levels[0].channel

    @property
    def shortest_s(self) -> float:
        return _LEAST_SHARE / 2 / self.frequency

    def spectrum(self, folder: Path) -> Spectrum:
        """In the unit of `channel`."""
        if self.sequence and self.scale:
            return _from_file(folder / self.sequence, *self.scale)
        lows, highs, counts = np.array([(*one.peaks(), one.cycles) for one in self.levels], float).T
        return Spectrum(lows, highs, counts)


def _from_file(path: Path, channel: str, scale: float) -> Spectrum:
    """The turning points of the numbers when they are repeated, beginning with a valley."""
    from dogbone.daq.formats import Wanted, read_table  # slow to import, and only a sequence needs it

    wanted = Wanted("peak", None, lone=True, aliases=("stress", "force", "load", "strain", "value"))
    table = read_table(path, [wanted])
    values, written, own_scale = table.columns["peak"] * scale, table.units["peak"], scale
    with suppress(InputError):  # with no unit, or one such as "%" of a force, the numbers are shares
        own_scale = conversion(written, LOAD_UNITS[channel])[0] if written else scale
    if not math.isclose(own_scale, scale):
        raise InputError(
            f'{path}: is in {written}, so it needs loading.scale = "1 {written}"; '
            "to scale it otherwise, take the unit out of its header"
        )
    values = values[values != np.roll(values, 1)]
    if not len(values):
        raise InputError(f"{path}: has no cycles, as its numbers never change")
    rises = values > np.roll(values, 1)
    turns = rises != np.roll(rises, -1)
    values = np.roll(values[turns], -int(rises[turns][0]))
    return Spectrum(values[::2], values[1::2], np.ones(len(values) // 2))
