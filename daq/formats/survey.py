"""A first look at a file's numbers, and the columns taken from it so far."""

from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

import numpy as np

from dogbone.analysis.blocks import Array
from dogbone.daq.base.errors import InputError
from dogbone.daq.formats.columns import Column, option
from dogbone.daq.formats.source import Chunk, Heading, Log, NoTableError, Request, Source

LARGEST = 1e30  # instruments write 9.9e37 for an overflow

_CELLS = 1_500_000


@dataclass
class Survey:
    path: Path
    headings: list[Heading]
    columns: dict[str, Column] = field(default_factory=dict)  # by channel
    notes: list[str] = field(default_factory=list)  # the reasons, where one was needed
    raw: Chunk = field(default_factory=dict)  # the first rows, as written
    labels: list[str] = field(default_factory=list)
    whole: bool = False  # they are all that there is

    def look(self, source: Source, request: Request) -> None:
        chunks: list[Chunk] = []
        log, cells = Log(), 0
        with closing(source.chunks(request, log)) as reading:
            for chunk in reading:
                cells += sum(map(len, chunk.values()))
                chunks += [chunk] if chunk else []
                if not chunk or cells > _CELLS:
                    break
            else:
                self.whole = True
        if not cells:
            why = "".join(f" (line {line}: {why})" for line, why in log.examples[:1])
            raise NoTableError(f"{self.path}: holds no row that can be read{why}")
        for column in request.columns:
            values = np.concatenate([chunk[column] for chunk in chunks])
            self.raw[column] = np.where(np.abs(values) > LARGEST, np.nan, values)
        self.labels = list(log.labels)

    @property
    def stream(self) -> str:
        has = self.columns.keys()
        readings = has & {"force_kN", "stress_MPa", "crack_mm", "potential_V"}
        peaks = has & {"force_max_kN", "stress_max_MPa", "force_min_kN", "stress_min_MPa"}
        return "peaks" if peaks and not readings else "samples"

    def values(self, channel: str) -> Array:
        """Converted, or as written while the unit is open."""
        column = self.columns[channel]
        values: Array = self.raw[column.index] * (column.scale or 1.0) + column.offset
        return values

    def readings(self, channel: str) -> Array:
        values = self.values(channel)
        return values[~np.isnan(values)]

    def holds_numbers(self, index: int) -> bool:
        return not np.isnan(self.raw[index]).all()

    def option(self, column: Column, unit: str = "") -> str:
        return option(column.channel, self.headings, column.index, unit)

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.path}: {problem}")
