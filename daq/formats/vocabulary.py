"""What a column's name and unit say that it is. The words themselves are in vocabulary.toml."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from dogbone.daq.base.units import COMMON
from dogbone.daq.formats.source import Heading

COUNTS = {"cycles": 1.0, "segments": 0.5, "kilocycles": 1000.0}

_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{<]([^()\[\]{}<>]*)[)\]}>]", re.DOTALL)
# "C* [kJ/(m²·h)]" and "ΔK (MPa√m)"
_COMPOUND_UNIT = re.compile(
    r"([^(\[]+?) ?[(\[]([^\s()\[\]:]{1,8}(?:/\([^()]{1,12}\)|[√^·*][^\s()\[\]]{1,12}))[)\]]"
)
_NESTED = re.compile(r"([^(\[]+?) ?[(\[](.+)[)\]]")
# Nothing at all stands before it in "位移mm" and "LoadKN"; but "KraftkN" is not in N, nor "DruckkPa" in Pa.
_BEFORE_UNIT = re.compile(
    r"\s+(?:in|en)\s+|\s*[,/]\s*|[\s_]+|(?<=[\u3040-\ud7ff])(?=[A-Za-zµμ°℃])|(?<=[a-z]{3})(?=[A-Z]\w)(?!P[Aa])"
)
_ROOT = re.compile(r"[ .·⋅*×-]*(?:(?:√|sqrt) ?\(?(mm|m|in)|(mm|m|in) ?(?:\^|\*\*)?[({]?(?:0[.,]5|1[/⁄]2))$")
_PER_CYCLE = re.compile(r"/(?:cyc|cycles|zyklus|lastwechsel|lw|ciclo|cykl)$")
_POWER_OF_TEN = re.compile(r"[x×*(\[/] ?(?:10\^?([2-9])|1e\+?0?([2-9])|1(0{3,9})) ?(?:[)\]]|$)")
# Such a unit leaves no doubt of the quantity, whatever the column is called.
_TELLING = {
    "time": "time",
    "count": "cycle",
    "temperature": "temperature",
    "stress": "stress",
    "force": "force",
}


@dataclass(frozen=True)
class Meaning:
    quantity: str
    qualifiers: frozenset[str]
    rank: int  # among columns of the same quantity
    weak: bool = False


@cache
def vocabulary() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8"))


def fold(text: str) -> str:
    """Lower case, without accents or punctuation."""
    text = unicodedata.normalize("NFKD", text[:300].casefold().replace("ł", "l").replace("∆", "δ"))
    text = unicodedata.normalize("NFC", "".join(c for c in text if not unicodedata.combining(c)))
    return " ".join(re.findall(r"[^\W_]+", text))


def says(name: str, *path: str) -> bool:
    """Whether the name has a word of the list at that path in the vocabulary."""
    pattern = _pattern(path)
    return any(pattern.search(form) for form in _forms(name))


@lru_cache(maxsize=4096)
def _forms(name: str) -> tuple[str, str]:
    parted = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=[A-Z])(?=[A-Z][a-z])"
        r"|(?<=[^\W\d])(?i:(?=(?:max|min)\b))",
        " ",
        name[:300],
    )
    return fold(name), fold(parted)


@cache
def _pattern(path: tuple[str, ...]) -> re.Pattern[str]:
    words: Any = vocabulary()
    for key in path:
        words = words.get(key, ())
    choices = []
    for word in words:
        anywhere = ord(word.strip("=*")[0]) >= 0x1100
        start = "^" if word[0] == "=" else "" if anywhere or word[0] == "*" else r"\b"
        end = "$" if word[0] == "=" else "" if anywhere or word[-1] == "*" else r"\b"
        choices.append(start + re.escape(fold(word)) + end)
    return re.compile("|".join(choices) or "(?!)")


@cache
def _spellings() -> dict[str, str]:
    # mN and MN differ only in case, so that neither is known in the wrong one.
    spellings = {unit.lower(): unit for unit in (*COMMON, *COUNTS) if unit.lower() != "mn"}
    return spellings | {word: unit for unit, words in vocabulary()["units"].items() for word in words}


def known_unit(written: str) -> str | None:
    """The unit as `dogbone.daq.base.units` spells it."""
    written = unicodedata.normalize("NFKC", re.sub("[˚º]", "°", written[:60])).strip(" ()[]{}<>")
    if written in COMMON:
        return written
    written = re.sub(r"(?<=[°/]) | (?=/)", "", written.lower())
    written = _PER_CYCLE.sub("/cycle", _ROOT.sub(r"*\1\2^0.5", written))
    return _spellings().get(written) or _spellings().get(written.removesuffix(".").replace(" ", ""))


def dimension(written: str) -> str | None:
    unit = known_unit(written)
    return None if unit is None else "count" if unit in COUNTS else COMMON[unit][0]


def split_unit(label: str) -> tuple[str, str]:
    """ "Force (kN)", "Force [kN]", "force_kN", "Force, kN" and "Force in kN" are all ("Force", "kN")."""
    label = " ".join(label[:300].replace("（", "(").replace("）", ")").split())
    if (match := _NESTED.fullmatch(label)) and dimension(match[2]) == "intensity":
        return match[1], match[2]
    if match := _COMPOUND_UNIT.fullmatch(label):
        return match[1], match[2]
    if (match := _BRACKETED.fullmatch(label)) and match[1]:
        is_unit = known_unit(match[2]) or re.fullmatch(r"[^\s:]{0,3}|\S{1,8}/\S{1,8}", match[2])
        return (match[1], match[2].strip()) if is_unit else (label, "")
    for gap in _BEFORE_UNIT.finditer(label):
        name, unit = label[: gap.start()], label[gap.end() :]
        if name and known_unit(unit) and _ends_in_unit(name, unit, gap[0].strip()):
            return name, unit
    if label.endswith("%") and label[:-1]:
        return label[:-1], "%"
    for inner in re.finditer(r"[(\[]([^()\[\]]+)[)\]]", label):  # "Force (kN) max"
        if inner.start() and known_unit(inner[1]) and inner[1] != "1":
            return f"{label[: inner.start()].strip()} {label[inner.end() :].strip()}", inner[1]
    return label, ""


def _ends_in_unit(name: str, unit: str, gap: str) -> bool:
    """Not so in "Strain 1", "Stress min", "Load A", "Total Cycles" or "Rate mm/min"."""
    if unit.lower() in ("1", "-", "abs") or (
        gap == "/" and known_unit(re.split(r"[\s_]", name)[-1]) and " " in name
    ):
        return False
    if dimension(unit) == "force" and not gap and re.search(r"(?i)(?:\d\d|cell \d)$", name):
        return False  # a load cell's capacity
    named = [
        quantity for quantity in vocabulary()["quantities"] if says(name, "quantities", quantity, "words")
    ]
    if dimension(unit) == "count":
        return not named and known_unit(unit) != "cycles"
    if unit.lower() == "min" and any(says(name, "qualifiers", word) for word in ("max", "min")):
        return "time" in named
    if len(unit) > 1 and unit.lower() not in ("min", "in", "std", "ore"):
        return True
    if any(dimension(unit) in vocabulary()["quantities"][quantity]["dimensions"] for quantity in named):
        return True
    return unit in ("%", "V") or (not named and gap != "" and unit in ("s", "N"))


def power_of_ten(heading: Heading) -> int | None:
    """As in "Load x1000". Only for a count is it plain whether to multiply by it or to divide."""
    label = f"{heading.name} ({heading.unit})" if heading.unit else heading.name
    for text in (label, heading.name):
        if match := _POWER_OF_TEN.search(unicodedata.normalize("NFKC", text).lower()):
            return int(10 ** int(match[1] or match[2] or len(match[3])))
    return None


def unit_of(heading: Heading, quantity: str) -> str:
    """As written, or as it follows for that quantity: "Hours", "Half cycles", "Strain (1e-6)"."""
    if quantity == "cycle" and (factor := power_of_ten(heading)):
        return f"{factor} cycles"
    if dimension(heading.unit) in vocabulary()["quantities"][quantity]["dimensions"]:
        return heading.unit
    for table, text in (("unit_of", heading.unit), ("unit_in_name", heading.name)):
        for unit in vocabulary()[table].get(quantity, ()):
            if says(text, table, quantity, unit):
                return str(unit)
    return heading.unit


def meaning(heading: Heading) -> Meaning | None:
    name = heading.name
    kind = "time" if heading.holds in ("clock", "date") else dimension(heading.unit)
    qualifiers = frozenset(word for word in vocabulary()["qualifiers"] if says(name, "qualifiers", word))
    if says(name, "sensor", "words") and says(name, "sensor", "places"):
        qualifiers -= {"max", "min"}
    if heading.unit == "N" and not qualifiers and is_named(name, "cycle") and not is_named(name, "force"):
        kind = "count"  # the symbol, as in "Cycles (N)"
    blank = heading.unit.strip(" ()[]") in ("", "-", "1", "#") or fold(heading.unit) in (
        fold(name),
        "count",
        "no",
    )
    for strength, words in ((20, "words"), (10, "weak")):
        for quantity, entry in vocabulary()["quantities"].items():
            fits = kind in entry["dimensions"]
            if not (fits or (words == "words" and (blank or kind is None))):
                continue
            if is_named(name, quantity, words):
                return Meaning(
                    quantity, qualifiers, strength + _rank(heading, quantity, fits), words == "weak"
                )
    telling = (
        "strain" if known_unit(heading.unit) in ("um/m", "mm/mm") and not blank else _TELLING.get(kind or "")
    )
    if telling is None or says(name, "quantities", telling, "never"):
        return None
    return Meaning(telling, qualifiers, 10 * (telling == "cycle") + _rank(heading, telling, True), weak=True)


def is_named(name: str, quantity: str, words: str = "words") -> bool:
    return says(name, "quantities", quantity, words) and not says(name, "quantities", quantity, "never")


def _rank(heading: Heading, quantity: str, has_unit: bool) -> int:
    prefer, avoid = (says(heading.name, "quantities", quantity, words) for words in ("prefer", "avoid"))
    coarse = {"clock": 2, "date": 8}.get(heading.holds, 0)
    return 12 * (has_unit and quantity != "cycle") + 2 * prefer - 5 * avoid - coarse


def recognised(text: str) -> bool:
    """Whether the text is a word of the trade: evidence that it is a heading, and rightly decoded."""
    return any(says(text, "quantities", quantity, "words") for quantity in vocabulary()["quantities"])
