"""A record as it was at one moment, or as it is now."""

import math
from dataclasses import dataclass
from typing import Any

from dogbone.daq.record import Record, step_queries
from dogbone.daq.record.queries import MAIN_TABLES
from dogbone.daq.record.table_reader import TableReader
from dogbone.tui.streams import Stream


@dataclass(frozen=True)
class Timeline:
    """What a record is played along: its time, or its cycles if it has no time."""

    channel: str = "time_s"
    start: float = 0.0
    end: float = 0.0


class Moment:
    """Knows how many rows of the samples and of each table a record had at the chosen position."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self.samples = Stream(record, "samples")
        self.timeline = Timeline()
        self.position: float | None = None  # on the timeline; None is the latest
        self.over = False
        self.first_row = self.sample_rows = 0  # where the test proper begins, and this moment
        self.channels: set[str] = set()  # those of the samples that have had a reading
        self.step: dict[str, Any] = {}  # its row of the table `steps`, in a test that is shown by steps
        self._tables: dict[str, TableReader] = {}
        self._rows: dict[str, int] = {}

    def move(
        self, position: float | None, ranges: dict[str, list[float]], ended: bool, by_steps: bool
    ) -> None:
        """Go to a position, and read what is new. In a test that has `ended`, None is before its cooling."""
        channel = "time_s" if "time_s" in ranges or "cycle" not in ranges else "cycle"
        self.timeline = Timeline(channel, *ranges.get(channel, (0.0, 0.0)))
        self.position, self.over = position, ended and position is None
        self._rows.clear()
        self.samples.refresh()
        self.channels = self.samples.row(self.samples.rows - 1).keys() & {
            *ranges,
            *(["stress_MPa"] if "force_kN" in ranges else []),
        }
        self.first_row, self.sample_rows = 0, self.samples.rows
        if channel not in self.channels:
            return
        self.step = step_queries.step_at(self._record, position) if by_steps and channel == "time_s" else {}
        first, last = self._ends(by_steps)
        if (until := last.get(channel) if self.over else position) is not None:
            self.sample_rows = self.samples.rows_until(channel, until)
        if channel == "time_s" and (start_s := first.get("start_s", first.get("time_s"))) is not None:
            self.first_row = min(self.samples.rows_until(channel, start_s, inclusive=False), self.sample_rows)

    def _ends(self, by_steps: bool) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return rows that tell where the test proper began, and where it has come to."""
        if by_steps:
            times = step_queries.time_of_steps(self._record) if self.step else None
            return ({"time_s": times[0]}, {"time_s": times[1]}) if times else ({}, {})
        table, rows = next((found for found in map(self.table, MAIN_TABLES) if found[1]), (None, 0))
        return (table.row(1), table.row(rows)) if table else ({}, {})

    def table(self, name: str) -> tuple[TableReader, int]:
        """Return a result table, and the number of rows that it had at this moment."""
        if name not in self._tables:
            self._tables[name] = TableReader(self._record, name)
        table = self._tables[name]
        if name not in self._rows:
            table.refresh()
            self._rows[name] = (
                table.rows
                if self.position is None
                else table.rows_until(self.timeline.channel, self.position)
            )
        return table, self._rows[name]

    def latest(self, name: str) -> dict[str, float]:
        """Return the table's last row at this moment that is not a partial cycle."""
        table, rows = self.table(name)
        return table.whole(rows)

    def sample(self) -> dict[str, float]:
        """Return the sample of this moment; nothing, if the samples of its cycle were not kept."""
        row = self.samples.row(self.sample_rows - 1)
        if row.get("time_s", math.inf) < self.latest("cycles").get("start_s", -math.inf):
            return {}
        return {name: value for name, value in row.items() if name in self.channels}

    def rows_of(self, cycle: dict[str, float]) -> tuple[int, int] | None:
        """Return where the samples of this row of the table `cycles` begin and end."""
        if "start_s" in cycle and "time_s" in cycle and "time_s" in self.channels:
            channel, first, last = "time_s", cycle["start_s"], cycle["time_s"]
        elif "cycle" in cycle and "cycle" in self.channels:
            channel, first, last = "cycle", cycle["cycle"], cycle["cycle"]
        else:
            return None
        begin = self.samples.rows_until(channel, first, inclusive=False)
        end = self.samples.rows_until(channel, last)
        begin = self.samples.onwards(begin)[0] if begin < end else end
        return (begin, end) if begin + 1 < end else None

    def stored(self, cycle: dict[str, float]) -> dict[str, float]:
        """Return that row of `cycles` or, if its samples were not kept, the last one whose samples were."""
        if not cycle or self.rows_of(cycle):
            return cycle
        channel, (table, _) = self.timeline.channel, self.table("cycles")
        if channel not in self.channels or channel not in cycle:
            return {}
        before = self.samples.row(self.samples.rows_until(channel, cycle[channel]) - 1)
        found = table.whole(table.rows_until(channel, before[channel])) if channel in before else {}
        return found if self.rows_of(found) else {}

    def place_of(self, cycle: float) -> float | None:
        """Return the position at which the recorded cycle nearest this number ends."""
        for name in ("cycles", "cracks"):
            table, _ = self.table(name)
            if "cycle" in table.filled:
                before = table.rows_until("cycle", cycle)
                rows = [row for row in map(table.row, (before, before + 1)) if "cycle" in row]
                nearest = min(rows, key=lambda row: abs(row["cycle"] - cycle), default={})
                return nearest.get(self.timeline.channel)
        return None

    def stepped(self, position: float | None, steps: int) -> float:
        """Return the position so many cycles on or back; without cycles, hundredths of the record."""
        line = self.timeline
        here = line.end if position is None else position
        table, _ = self.table("cycles")
        if line.channel not in table.filled:
            return here + steps * (line.end - line.start) / 100
        rows = table.rows_until(line.channel, here)
        between = steps < 0 and table.row(rows).get(line.channel, math.inf) < here
        row = rows + steps + between
        return line.start if row < 1 else table.row(row).get(line.channel, line.end)
