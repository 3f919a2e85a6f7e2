"""Single cells: numbers and times as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import lru_cache

from dogbone.daq.formats.source import Holds
from dogbone.daq.formats.vocabulary import known_unit

_MISSING = (".", "?", "—", "–", "NaN", "-NaN", "NA", "N/A", "#N/A", "#NV", "Null", "None")
MISSING = frozenset(
    {*("-" * n for n in range(9)), *_MISSING, *map(str.lower, _MISSING), *map(str.upper, _MISSING)}
)

_EXPONENT = r"(?:[eEdD][-+]?\d{1,3})?"
_PLAIN = re.compile(rf"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+){_EXPONENT}", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
# As spreadsheets format them: (1.5) and 1.5-. Without a decimal mark, (1) is a unit or a footnote.
_NEGATIVE = re.compile(r"\((\d[\d.,]*[.,]\d+)\)|(\d[\d.,]*[.,]\d+)-", re.ASCII)
# A lone letter must stand apart: 3A is a specimen's name.
_WITH_UNIT = re.compile(r"([-+.,\d][-+.,'\d eE]{0,40}?)(?: +|(?=[%°]|[^\W\d_]{2}))([^-+.,\d\s].{0,11})")
_DATE = r"(\d{4}|\d\d?)([-/.]| (?=[A-Za-z])) ?(\d\d?|[A-Za-z]{3,9})\2 ?(\d{4}|\d\d?)\.?"
_CLOCK = r"(\d{1,6}):(\d\d?)(?::(\d\d?))?([.,:]\d+)? ?([AaPp][Mm])? ?(Z|UTC|[-+]\d\d:?\d\d)?"
_TIME = re.compile(rf"(?:{_DATE})?(?:(?:^|T|,? +|_){_CLOCK})?", re.ASCII)
_HALF_DAY = re.compile(r"(?:(오전|上午|午前)|오후|下午|午後) ?([\d:.,]+)$|([AaPp])\. ?[Mm]\.$")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY_S = 86400.0
_EPOCH = date(2000, 1, 1).toordinal()  # near enough to keep microseconds in a float


def tidy(cell: str) -> str:
    """Without the padding, wide digits and typographer's signs that hide a number."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(
            {0x2212: "-", 0x2019: "'", 0x200B: "", 0xFEFF: ""}
        )
    cell = cell.strip(' \t\r\n\x00\x1a"').removeprefix('="').removeprefix("'")
    negative = cell.endswith((")", "-")) and len(cell) < 40 and _NEGATIVE.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def without_unit(cell: str) -> tuple[str, str]:
    """`12.5 kN` is ("12.5", "kN")."""
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], match[2]) if match and known_unit(match[2]) else (cell, "")


@lru_cache(maxsize=4096)
def holds(cell: str) -> Holds:
    cell = tidy(cell)
    if cell in MISSING:
        return "nothing"
    if len(cell) > 400:
        return "text"
    bare, _ = without_unit(cell)
    if _PLAIN.fullmatch(bare) or _GROUPED.fullmatch(bare):
        return "number"
    if match := _time(cell):
        return "clock" if match[5] else "date"
    return "text"


def _time(cell: str) -> re.Match[str] | None:
    def english(half: re.Match[str]) -> str:
        return f"{half[3]}M" if half[3] else f"{half[2]} {'AM' if half[1] else 'PM'}"

    return _TIME.fullmatch(_HALF_DAY.sub(english, cell))


def decimal_marks(cells: Iterable[str]) -> tuple[Counter[str], str]:
    """The decimal marks that these numbers prove, and one number such as 1,234 that could be either."""
    proven, doubtful = Counter[str](), ""
    for cell in cells:
        cell, _ = without_unit(tidy(cell))
        if grouped := _GROUPED.fullmatch(cell):
            if grouped[2]:
                proven[grouped[2]] += 1
            elif grouped[1] in ".," and cell.count(grouped[1]) > 1:
                proven["." if grouped[1] == "," else ","] += 1
            elif grouped[1] in ".,":
                doubtful = cell
        elif _PLAIN.fullmatch(cell):
            proven.update(mark for mark in ".," if mark in cell)
    return proven, doubtful


def number(cell: str, decimal: str, *, unit: str = "") -> float:
    """NaN for an empty cell; ValueError for one that is no number. With no `decimal`, either mark will do."""
    decimal = decimal or ("," if "," in cell else ".")
    if "_" not in cell and (decimal == "." or "." not in cell):
        try:
            value = float(cell if decimal == "." else cell.replace(",", "."))
        except ValueError:
            pass
        else:
            if math.isinf(value):
                raise ValueError(cell)
            return value
    cell = tidy(cell)
    if cell in MISSING:
        return math.nan
    bare, written = without_unit(cell)
    if written and known_unit(written) == known_unit(unit):
        cell = bare
    if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != decimal:
        cell = cell.replace(grouped[1], "")
    if not _PLAIN.fullmatch(cell) or ("," if decimal == "." else ".") in cell:
        raise ValueError(cell)
    return number(cell.replace(",", ".").lower().replace("d", "e"), ".")


class Clock:
    """Reads a column of dates or times, in order, as seconds.

    01/02/2024 is settled by its neighbours: of the two orders, the one that makes the smaller step forward.
    """

    def __init__(self, *, unwrap: bool) -> None:
        self._unwrap = unwrap
        self._date: tuple[str, ...] = ()
        self._days: dict[str, int] = {}  # the last date, in each order that is still possible
        self._day = 0
        self._last = -math.inf
        self._turns_s = 0.0

    def __call__(self, cell: str) -> float:
        match = _TIME.fullmatch(cell) or _time(tidy(cell))
        if not match or not match[0]:
            if tidy(cell) in MISSING:
                return math.nan
            raise ValueError(cell)
        first, _, second, third, hours, minutes, seconds, fraction, half, zone = match.groups()
        time_s, period_s = 0.0, _DAY_S
        if hours and fraction and not seconds:  # 59:59.9, as a spreadsheet shortens it
            time_s, period_s = int(hours) * 60 + int(minutes), 3600.0
        elif hours:
            hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
            time_s = hour * 3600 + int(minutes) * 60 + int(seconds or 0)
        if fraction:
            time_s += float("." + fraction[1:])
        if zone and zone[0] in "+-":
            time_s -= int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[-2:]) * 60)
        if first:
            if (first, second, third) != self._date:
                self._turn_to(first, second, third)
            return self._day * _DAY_S + time_s
        if self._unwrap and time_s < self._last - period_s / 2 and self._last < period_s:
            self._turns_s += period_s
        self._last = time_s
        return time_s + self._turns_s

    def _turn_to(self, first: str, second: str, third: str) -> None:
        middle = _MONTHS.index(second[:3].lower()) + 1 if second.isalpha() else int(second)
        a, c = int(first), int(third)
        orders = {"ymd": (a, middle, c)} if len(first) == 4 else {"dmy": (c, middle, a)}
        if len(first) < 4 and not second.isalpha():
            orders["mdy"] = (c, a, middle)
            if len(third) < 4:
                orders["ymd"] = (a, middle, c)
        days = {}
        for order, (year, month, day) in orders.items():
            with suppress(ValueError):
                days[order] = date(year + 2000 * (year < 100), month, day).toordinal() - _EPOCH
        if self._days:
            days = {order: day for order, day in days.items() if order in self._days}
        if not days:
            raise ValueError(first)
        if self._days:
            steps = [day - self._days[order] for order, day in days.items()]
            self._day += min(steps, key=lambda step: (step < 0, abs(step)))
        else:
            self._day = next(iter(days.values()))
        self._date, self._days = (first, second, third), days
