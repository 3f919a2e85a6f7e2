"""How a text file separates its cells and writes its numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from dogbone.daq.base.errors import InputError
from dogbone.daq.formats.cells import decimal_marks, holds
from dogbone.daq.formats.layout import Row
from dogbone.daq.formats.source import Heading, shown
from dogbone.daq.formats.vocabulary import known_unit

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DATE_AND_TIME = re.compile(
    r"(?<!\S)(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4} )?\d\d?:\d\d[^\s\"]*(?: [AaPp][Mm]\b)?(?!\S)"
)


def split(line: str, separator: str) -> Row:
    if separator == " ":
        if ":" in line and '"' not in line:
            line = _DATE_AND_TIME.sub(r'"\g<0>"', line)
        return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def head_rows(lines: Sequence[str], separator: str) -> Iterator[tuple[int, Row]]:
    """Rows with the index of their first line. Up here a quoted cell may run over a few lines."""
    index = 0
    while index < len(lines):
        end = index + 1
        if lines[index].count('"') % 2 and re.search(rf'(?:^|{re.escape(separator)})"[^"]*$', lines[index]):
            closing = (n for n in range(end, min(end + 12, len(lines))) if lines[n].count('"') % 2)
            end = next(closing, index) + 1
        yield index, split(" ".join(lines[index:end]), separator)
        index = end


def spaced_names(line: str, width: int) -> Row:
    """A heading between spaces, where the names may hold spaces too."""
    line = line.strip().lstrip("#").strip()
    words = split(line, " ")
    glued: Row = []
    for word in words:
        if glued and word and (word[0] in "([" or (len(word) > 1 and known_unit(word))):
            glued[-1] += f" {word}"
        else:
            glued.append(word)
    ways = (words, re.split(r"\s{2,}|\t", line), glued, re.split(r"(?<=[)\]])\s+", line))
    return next((way for way in ways if len(way) == width), [line])


def find_separator(path: Path, lines: Sequence[str], stated: str | None, decimal: str | None) -> str:
    """The one that turns most of the text into numbers."""
    if stated is not None:
        stated = SEPARATORS.get(stated.lower(), stated.replace("\\t", "\t"))
        if stated not in SEPARATORS.values():
            raise InputError(f"--separator {shown(stated)} is not known; choose from {', '.join(SEPARATORS)}")
        return stated
    lines = [line for line in lines if line.strip()]
    sample = [line[:5000] for line in (lines if len(lines) <= 120 else [*lines[:20], *lines[-100:]])]
    if all(line.count(",") == 1 and line.rstrip().endswith(",") for line in sample):
        return ","
    scores, widths = {}, {}
    for separator in SEPARATORS.values():
        rows = [split(line, separator) for line in sample]
        numbers = [[cell for cell in row if holds(cell) not in ("text", "nothing")] for row in rows]
        scores[separator] = sum(len(cell.strip()) + 1.0 for row in numbers for cell in row)
        counts = Counter(len(row) for row, found in zip(rows, numbers, strict=True) if found)
        widths[separator] = counts.most_common(1)[0][0] if counts else 0
    # Spaces also part the words of a text cell, and so find numbers where there are none.
    scores[" "] *= 0.6
    best = max(scores, key=lambda separator: (scores[separator], widths[separator] > 1))
    if best not in ",\t" or widths[","] != 2 or widths["\t"] != 1 or scores["\t"] < 0.9 * scores[","]:
        return best
    # Every row is like 12,5: two whole numbers, or one with a decimal comma.
    heading = next((line for line in reversed(sample[:20]) if holds(line) == "text"), None)
    if decimal or heading:
        return "," if decimal == "." or (not decimal and len(split(heading or "", ",")) == 2) else "\t"
    example = next(line for line in sample if "," in line)
    raise InputError(
        f"{path}: {shown(example)} could be one number or two; add --decimal comma or --separator comma"
    )


def find_decimals(
    path: Path, headings: Sequence[Heading], rows: Sequence[Row], separator: str, stated: str | None
) -> list[str]:
    """Each column's decimal mark. One that does not show its own has that of the others; "" if none does."""
    if stated:
        return [stated] * len(headings)
    columns = [
        [row[column] for row in rows if column < len(row)] if heading.holds == "number" else []
        for column, heading in enumerate(headings)
    ]
    evidence = [decimal_marks(cells) for cells in columns]
    own = [max(proven, key=lambda mark: proven[mark], default="") for proven, _ in evidence]
    doubtful = next((example for _, example in evidence if example), "")
    common = "," if separator == ";" else "."
    if any(own):
        common = max(".,", key=own.count)
    elif doubtful and common not in doubtful:
        raise InputError(
            f"{path}: {shown(doubtful)} could have a decimal mark or a thousands mark; "
            "add --decimal comma or --decimal point"
        )
    elif not doubtful and separator != ",":
        common = ""
    return [mark or common for mark in own]


def decimal_mark(stated: str | None) -> str | None:
    marks = {None: None, ".": ".", "point": ".", ",": ",", "comma": ","}
    if stated not in marks:
        raise InputError(f"--decimal {shown(stated or '')} is not known; choose from point, comma")
    return marks[stated]
