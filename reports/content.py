"""What a report is made of. All text is plain: the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """Without a head, each row is a name and its value."""

    rows: Sequence[Sequence[str]]
    head: Sequence[str] = ()
    title: str = ""
    numbers: Sequence[int] = ()  # the columns to set flush right
    verdicts: bool = False  # the last column says whether something is in order
    compact: bool = False  # it has many columns. A row of one cell spans them all


@dataclass(frozen=True)
class Picture:
    name: str  # of its file
    figure: Figure
    caption: str = ""
    wide: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    remarks: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.pictures or self.remarks or any(table.rows for table in self.tables))


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    sections: Sequence[Section]
    cautions: Sequence[str] = ()  # what the reader must know before any figure
    headline: Sequence[tuple[str, str]] = ()
