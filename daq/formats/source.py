"""What every file format gives: headings, the lines above them, and columns of numbers."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

from dogbone.analysis.blocks import Array
from dogbone.daq.base.errors import InputError

MAX_LINE_BYTES = 1_000_000
MAX_COLUMNS = 2_000
MAX_WORKBOOK_BYTES = 2_000_000_000

Holds = Literal["number", "clock", "date", "text", "nothing"]
Chunk = dict[int, Array]
"""Some rows, by column index. Times are seconds; a text is its index in `Log.labels`."""


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not say of itself. Each field is also an option of `dogbone replay`."""

    columns: Mapping[str, str] = field(default_factory=dict)  # {"force": "Kraft:kN"}
    specimen: str | None = None
    compression_positive: bool = False
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str = ""  # as written
    holds: Holds = "number"
    title: str = ""  # what stands above the name: the specimen, where several are side by side
    label: str = ""  # name and unit, as they stand in the one cell


@dataclass(frozen=True)
class Request:
    columns: tuple[int, ...]
    vital: frozenset[int] = frozenset()  # a row in which one of these cannot be read is left out
    filled: frozenset[int] = frozenset()  # and so is one in which one of these is empty
    labels: frozenset[int] = frozenset()  # read as text, whatever they hold
    follow: bool = False
    whole: bool = False  # typed by a person, so that a last line without its ending is complete


@dataclass
class Log:
    """What reading one file came across."""

    unread: int = 0
    examples: list[tuple[int, str]] = field(default_factory=list)  # line, and what is wrong with it
    other_rows: int = 0  # in blocks that have other columns
    other_line: int = 0
    labels: dict[str, int] = field(default_factory=dict)

    def reject(self, line: int, why: str) -> None:
        self.unread += 1
        if len(self.examples) < 5:
            self.examples.append((line, why))

    def label(self, text: str) -> float:
        return self.labels.setdefault(text, len(self.labels)) if text else float("nan")


class Source(Protocol):
    path: Path
    format: str
    headings: list[Heading]
    preamble: list[list[str]]
    interval_s: float | None  # between rows, where the file states it in place of a time column
    progress: float
    chose_specimen: bool  # `ReadOptions.specimen` was used up in choosing a sheet or a group

    def chunks(self, request: Request, log: Log) -> Generator[Chunk, None, None]:
        """From the first row. While following, an empty chunk says that nothing is new."""


class NoTableError(InputError):
    """The file holds no rows of numbers. One that is still being written may do so later."""


class ReplacedError(Exception):
    """A file being followed is now another file."""


@contextmanager
def unreadable_as(path: Path, what: str) -> Iterator[None]:
    """The libraries for binary formats raise errors of every type on a damaged file."""
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        problem = shown(str(error) or type(error).__name__)
        raise InputError(f"{path}: cannot be read as {what} ({problem}); save or copy it again") from None


def check_width(path: Path, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{path}: has {columns} columns, and the limit is {MAX_COLUMNS}; export fewer")


def pick(path: Path, what: str, titles: Sequence[str], choice: str | None) -> int:
    """Which of several specimens in one file is meant: by its title, or by its place from 1."""
    folded = [title.strip().casefold() for title in titles]
    if choice is not None and choice.strip() and folded.count(choice.strip().casefold()) == 1:
        return folded.index(choice.strip().casefold())
    if choice is not None and choice.isdecimal() and len(choice) < 9 and 1 <= int(choice) <= len(titles):
        return int(choice) - 1
    listed = ", ".join(f"{n} {shown(title)}" if title else str(n) for n, title in enumerate(titles[:12], 1))
    problem = f"has no specimen {shown(choice)}; it " if choice is not None else ""
    raise InputError(
        f"{path}: {problem}holds {len(titles)} {what} ({listed}{', …' if len(titles) > 12 else ''}); "
        "choose one, such as --specimen 1"
    )


def shown(text: str) -> str:
    """A file's own words, quoted and short enough for a message."""
    text = " ".join(text[:200].split())
    return f'"{text[:77]}…"' if len(text) > 78 else f'"{text}"'
