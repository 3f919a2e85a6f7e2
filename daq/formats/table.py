"""Small tables, such as the results of a series, read by the names and units of their columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from dogbone.analysis.blocks import Array, Block
from dogbone.daq.base.errors import InputError
from dogbone.daq.base.files import Place
from dogbone.daq.base.text import nearest
from dogbone.daq.base.units import STRAIN
from dogbone.daq.formats.columns import listing, locate, option, stem, unit_conversion
from dogbone.daq.formats.evidence import LARGEST_BARE_STRAIN
from dogbone.daq.formats.opening import open_source
from dogbone.daq.formats.source import Heading, Log, ReadOptions, Request, shown
from dogbone.daq.formats.vocabulary import (
    Meaning,
    dimension,
    fold,
    known_unit,
    meaning,
    power_of_ten,
    says,
    split_unit,
    unit_of,
)

_SYMBOL = re.compile(r"([Δ∆]?) ?([εϵσ])((?:[_, ]?(?:pl|el|[apet])){0,2})( ?/ ?2)?")
_SUBSCRIPTS = {"a": "amplitude", "p": "plastic", "e": "elastic", "t": "total"}
_SPANS = {"amplitude": 1.0, "range": 2.0}


@dataclass(frozen=True)
class Wanted:
    name: str
    unit: str | None = ""  # "" for a count; None to take the numbers as they are written
    aliases: tuple[str, ...] = ()
    optional: bool = False
    kind: Literal["number", "yes/no", "text"] = "number"
    lone: bool = False  # a file's only column of numbers will do, whatever it is called


@dataclass
class Table:
    columns: Block = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # as written
    notes: list[str] = field(default_factory=list)


def read_table(path: Place, wanted: Sequence[Wanted], options: ReadOptions | None = None) -> Table:
    """Every row counts here, so one that cannot be read is an error."""
    path, options = Path(path), options or ReadOptions()
    source = open_source(path, options)
    found = _find_all(path, wanted, source.headings, options)
    numbers = frozenset(index for want, (index, _) in found.items() if want.kind == "number")
    request = Request(
        tuple(sorted({index for index, _ in found.values()})),
        vital=numbers,
        filled=frozenset(
            index for want, (index, _) in found.items() if index in numbers and not want.optional
        ),
        labels=frozenset(index for want, (index, _) in found.items() if want.kind != "number"),
        whole=True,
    )
    log = Log()
    chunks = list(source.chunks(request, log))
    if log.unread:
        (line, why), more = log.examples[0], f" (and {log.unread - 1} more)" if log.unread > 1 else ""
        raise InputError(f"{path}: line {line}: {why}{more}; correct the row or delete it")
    if log.other_rows:
        raise InputError(f"{path}: line {log.other_line} starts another table; keep one table in a file")
    if not any(len(values) for chunk in chunks for values in chunk.values()):
        raise InputError(f"{path}: holds no rows")
    table, labels = Table(), list(log.labels)
    for want, (index, unit) in found.items():
        values = np.concatenate([chunk[index] for chunk in chunks])
        heading = source.headings[index]
        if want.kind == "number":
            values = _converted(path, want, source.headings, index, unit, values)
            # A unit with a factor of the user's own is left as it is.
            table.columns[want.name] = values * (1.0 if re.match(r"[\d.]", unit) else _span(want, heading))
            table.units[want.name] = unit or heading.unit
        else:
            texts = ["" if np.isnan(value) else labels[int(value)] for value in values]
            if want.kind == "text":
                table.texts[want.name] = texts
            else:
                table.columns[want.name] = np.array([_yes(path, heading, text) for text in texts], np.float64)
        taken = table.units.get(want.name) or (want.kind == "number" and want.unit)
        table.notes.append(
            f"{want.name}: column {index + 1} {heading.name}".strip() + (f" [{taken}]" if taken else "")
        )
    return table


def _find_all(
    path: Path, wanted: Sequence[Wanted], headings: list[Heading], options: ReadOptions
) -> dict[Wanted, tuple[int, str]]:
    names = {name.lower(): want for want in wanted for name in (want.name, stem(want.name))}
    found = {}
    for key, setting in options.columns.items():
        if key.lower() not in names:
            raise InputError(
                f"--column {shown(key)} is not asked for; {nearest(key, (w.name for w in wanted))}"
            )
        found[names[key.lower()]] = locate(path, key, setting, headings)
    for strictness in range(5):
        for want in wanted:
            taken = {index for index, _ in found.values()}
            fitting = [
                i for i in range(len(headings)) if i not in taken and _fits(want, headings, i, strictness)
            ]
            if want in found or not fitting:
                continue
            if len(fitting) > 1:
                choices = " or ".join(option(want.name, headings, index) for index in fitting[:3])
                raise InputError(
                    f"{path}: {len(fitting)} columns could be {want.name}; choose with {choices}"
                )
            found[want] = (fitting[0], "")
    missing = [want.name for want in wanted if want not in found and not (want.optional and found)]
    if missing:
        raise InputError(
            f"{path}: has no column {' or '.join(missing)}; its columns are {listing(headings)}. "
            f"Rename one, or add --column {stem(missing[0])}=NAME"
        )
    return {want: found[want] for want in wanted if want in found}


def _fits(want: Wanted, headings: list[Heading], index: int, strictness: int) -> bool:
    """By its very name; by another name for it; by its meaning in any language; as a range for an amplitude;
    or as the only one beside the time.
    """
    heading = headings[index]
    names = {fold(heading.name), fold(f"{heading.name} {heading.unit}")}
    if strictness == 0:
        return bool(names & {fold(want.name), fold(stem(want.name))})
    if strictness == 1:
        spellings = {fold(name).replace(" ", "") for name in (stem(want.name), *want.aliases)}
        return any(name.replace(" ", "") in spellings for name in names)
    if want.kind != "number" or heading.holds != "number":
        return False
    if strictness == 4:
        return want.lone and [other for other in headings if _is_signal(other)] == [heading]
    asked, sense = _asked(want), _sense(heading)
    if (
        asked is None
        or sense is None
        or asked.weak
        or len(fold(stem(want.name)).split()) > 1 + len(asked.qualifiers)
    ):
        return False
    differing = asked.qualifiers ^ sense.qualifiers
    return asked.quantity == sense.quantity and differing == (set(_SPANS) if strictness == 3 else set())


def _is_signal(heading: Heading) -> bool:
    return heading.holds == "number" and not ((sense := meaning(heading)) and sense.quantity == "time")


def _asked(want: Wanted) -> Meaning | None:
    return meaning(Heading(stem(want.name), want.unit or ""))


def _sense(heading: Heading) -> Meaning | None:
    """With a paper's symbols spelt out. Half a range, such as Δε/2, is an amplitude."""
    name = heading.name
    if symbol := _SYMBOL.fullmatch(name):
        words = [word for letter, word in _SUBSCRIPTS.items() if letter in symbol[3]]
        quantity = "stress" if symbol[2] == "σ" else "strain"
        name = " ".join([*words, quantity, "range" if symbol[1] else "", symbol[4] or ""])
    sense = meaning(replace(heading, name=name))
    halved = re.search(r"(?i)/ ?2\b|\b(?:half|semi|halbe)\b(?!.life)", name)
    if sense and halved and "range" in sense.qualifiers:
        return replace(sense, qualifiers=sense.qualifiers - {"range"} | {"amplitude"})
    return sense


def _span(want: Wanted, heading: Heading) -> float:
    """What turns a range into the amplitude that is wanted, or the other way."""
    wanted, held = (
        [size for word, size in _SPANS.items() if sense and word in sense.qualifiers]
        for sense in (_asked(want), _sense(heading))
    )
    return wanted[0] / held[0] if len(wanted) == len(held) == 1 else 1.0


def _converted(
    path: Path, want: Wanted, headings: list[Heading], index: int, unit: str, values: Array
) -> Array:
    heading = headings[index]
    where = f"{path}: {shown(heading.name or f'column {index + 1}')}"
    # Our own name carries its unit, which need not be one that is known by itself, as in energy_MJ_m3.
    own = heading.label.lower() == want.name.lower() and heading.unit == split_unit(heading.label)[1]
    if want.unit is None:
        return values
    quantity = {"": "cycle", STRAIN: "strain", "h": "time", "s": "time"}.get(want.unit)
    written = unit or ("" if own else unit_of(heading, quantity) if quantity else heading.unit)
    if want.unit and not unit and written == heading.unit and power_of_ten(heading):
        cure = option(want.name, headings, index, f"{power_of_ten(heading)} {written or want.unit}")
        raise InputError(f"{where} has a factor in its name; say what 1 stands for, such as {cure}")
    if not written and want.unit == STRAIN and np.fmax.reduce(np.abs(values)) > LARGEST_BARE_STRAIN:
        raise InputError(
            f"{where} has no unit and is large for a fraction; "
            f"add {option(want.name, headings, index, '%')} or {option(want.name, headings, index, 'mm/mm')}"
        )
    if not written and (want.unit in ("", STRAIN) or own or (want.lone and not heading.name)):
        return values
    if not written:
        raise InputError(f"{where} has no unit; add {option(want.name, headings, index, want.unit)}")
    if not want.unit and dimension(written) == "time":
        raise InputError(f"{where} is a time, not a count; give the {want.name} in a column of their own")
    if not want.unit and not unit and written == heading.unit and dimension(written) != "count":
        return values / 100 if known_unit(written) == "%" else values
    try:
        scale, offset = unit_conversion(written, want.unit)
    except InputError as error:
        raise InputError(f"{where} {error}") from None
    return values * scale + offset


def _yes(path: Path, heading: Heading, text: str) -> bool:
    if says(text, "answers", "yes") or (
        text and fold(text).replace(" ", "") == fold(heading.name).replace(" ", "")
    ):
        return True
    if not fold(text) or says(text, "answers", "no"):
        return text in ("*", "+", ">", "✓")
    raise InputError(f"{path}: {shown(text)} in the column {shown(heading.name)} is neither yes nor no")
