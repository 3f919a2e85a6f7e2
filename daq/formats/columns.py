"""Which column of a file is which of dogbone's channels."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dogbone.daq.base.errors import InputError
from dogbone.daq.base.text import nearest
from dogbone.daq.base.units import STRAIN, conversion
from dogbone.daq.formats.source import Heading, shown
from dogbone.daq.formats.vocabulary import (
    COUNTS,
    Meaning,
    dimension,
    fold,
    known_unit,
    meaning,
    power_of_ten,
    unit_of,
)

# Each channel's quantity, qualifier and unit.
CHANNELS = {
    "time_s": ("time", "", "s"),
    "cycle": ("cycle", "", "cycles"),
    "force_kN": ("force", "", "kN"),
    "stress_MPa": ("stress", "", "MPa"),
    "strain": ("strain", "", STRAIN),
    "mechanical_strain": ("strain", "mechanical", STRAIN),
    "displacement_mm": ("displacement", "", "mm"),
    "temperature_C": ("temperature", "", "degC"),
    "setpoint_C": ("temperature", "command", "degC"),
    "potential_V": ("potential", "", "V"),
    "reference_potential_V": ("potential", "reference", "V"),
    "current_A": ("current", "", "A"),
    "crack_mm": ("crack", "", "mm"),
    "force_max_kN": ("force", "max", "kN"),
    "force_min_kN": ("force", "min", "kN"),
    "stress_max_MPa": ("stress", "max", "MPa"),
    "stress_min_MPa": ("stress", "min", "MPa"),
    "strain_max": ("strain", "max", STRAIN),
    "strain_min": ("strain", "min", STRAIN),
    "displacement_max_mm": ("displacement", "max", "mm"),
    "displacement_min_mm": ("displacement", "min", "mm"),
    "plastic_strain_range": ("strain", "plastic range", STRAIN),
    "specimen": ("specimen", "", ""),
}
SIGNED = ("force", "stress", "strain", "displacement")

_BY_MEANING = {(quantity, qualifier): channel for channel, (quantity, qualifier, _) in CHANNELS.items()}
_FACTOR = re.compile(r"([-+]?)\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?(?![\d/]))?\s*(.*)", re.DOTALL)


@dataclass(frozen=True)
class Column:
    channel: str
    index: int
    name: str
    unit: str  # as the file or the user wrote it, or as evidence settled it
    scale: float | None = 1.0  # None while the unit is not known
    offset: float = 0.0
    stated: bool = False  # by the user, so that nothing is second-guessed

    @property
    def quantity(self) -> str:
        return CHANNELS[self.channel][0] if self.channel in CHANNELS else ""

    def taken_in(self, unit: str) -> "Column":
        scale, offset = unit_conversion(unit, CHANNELS[self.channel][2])
        return replace(self, unit=unit, scale=scale, offset=offset)


def stem(channel: str) -> str:
    """A name without its unit: `force` for `force_kN`."""
    return re.sub(r"_(?:s|h|kN|MPa|GPa|mm|C|V|A|Hz|MJ_m3|kJ_m2_h|mm_h|mm_cycle|MPa_sqrt_m)$", "", channel)


def parse_columns(settings: Iterable[str]) -> dict[str, str]:
    """The values of `--column`, such as `force=Kraft:kN`, by channel."""
    columns: dict[str, str] = {}
    for setting in settings:
        channel, sign, column = setting.partition("=")
        if not (channel.strip() and sign and column.strip()):
            raise InputError(f'--column {shown(setting)} is not CHANNEL=NAME:UNIT, such as force="Kraft:kN"')
        if columns.setdefault(channel.strip(), column.strip()) != column.strip():
            raise InputError(f"--column {shown(channel)} is given twice; keep one")
    return columns


def column_setting(headings: Sequence[Heading], index: int, unit: str = "") -> str:
    """`NAME:UNIT` for a column, or its place where the name would not do on a command line."""
    name = headings[index].name
    plain = name and len(name) < 80 and not re.search(r'["$`\\!]', name) and name.isprintable()
    unique = sum(fold(heading.name) == fold(name) for heading in headings) == 1 and not name.isdecimal()
    return f"{name if plain and unique else index + 1}{':' if unit else ''}{unit}"


def option(channel: str, headings: Sequence[Heading], index: int, unit: str = "") -> str:
    return f'--column {stem(channel)}="{column_setting(headings, index, unit)}"'


def listing(headings: Sequence[Heading]) -> str:
    names = [
        f"{place} {shown(f'{heading.name} ({heading.unit})' if heading.unit else heading.name)}".removesuffix(
            ' ""'
        )
        for place, heading in enumerate(headings[:20], 1)
    ]
    return ", ".join(names) + (", …" if len(headings) > 20 else "")


def locate(path: Path, channel: str, setting: str, headings: Sequence[Heading]) -> tuple[int, str]:
    """The column and the unit that `NAME`, `NAME:UNIT` or `3:UNIT` stands for."""
    name, _, unit = setting.rpartition(":")
    by_name = [(name, unit.strip()), (setting, "")] if name else [(setting, "")]
    for label, stated in by_name:
        for same in (str.strip, fold):
            found = [
                index
                for index, heading in enumerate(headings)
                if same(label)
                and same(label) in (same(heading.name), same(f"{heading.name} ({heading.unit})"))
            ]
            alike = [index for index in found if known_unit(headings[index].unit) == known_unit(stated)]
            if len(found) == 1 or len(alike) == 1:
                return (found if len(found) == 1 else alike)[0], stated
            if found:
                raise InputError(
                    f"{path}: several columns are called {shown(label)}; give the place of one, "
                    f"such as --column {stem(channel)}={found[0] + 1}"
                )
        if re.fullmatch(r"[0-9]{1,4}", label.strip()) and 1 <= int(label) <= len(headings):
            return int(label) - 1, stated
    raise InputError(f"{path}: has no column {shown(name or setting)}; its columns are {listing(headings)}")


def unit_conversion(written: str, unit: str) -> tuple[float, float]:
    """As `units.conversion`, but with a file's spellings, and with a sign or a factor: `-kN`, `10 kN/V`."""
    sign, factor = "", ""
    if not known_unit(written) and (match := _FACTOR.fullmatch(written.strip())):
        sign, factor, written = match.groups("")
        written = re.sub(r"\s*/\s*m?V$", "", written) if factor else written
    size = float(sign + (factor or "1"))
    if not size:
        raise InputError("has a factor of zero")
    spelt = known_unit(written) or written
    if unit in ("cycles", ""):
        if spelt and spelt not in COUNTS and spelt != STRAIN:
            raise InputError(f"is in {shown(written)}, not in {', '.join(COUNTS)}")
        return size * COUNTS.get(spelt, 1.0), 0.0
    if not spelt or spelt in COUNTS:
        raise InputError(f"has no unit that can be converted to {unit}")
    scale, offset = conversion(spelt, unit)
    return size * scale, offset


def stated_columns(
    path: Path, settings: Mapping[str, str], headings: Sequence[Heading], gauge_length_mm: float | None
) -> dict[str, Column | None]:
    """What the user has said. None stands for `none`: no column is to be taken for that channel."""
    names = {name.lower(): channel for channel in CHANNELS for name in (channel, stem(channel))}
    columns: dict[str, Column | None] = {}
    for key, setting in settings.items():
        if (channel := names.get(key.lower().replace("-", "_"))) is None:
            raise InputError(f"--column {shown(key)} is not a channel; {nearest(key, map(stem, CHANNELS))}")
        if setting.lower() == "none":
            columns[channel] = None
            continue
        index, unit = locate(path, channel, setting, headings)
        heading, where = headings[index], f"{path}: --column {stem(channel)}={shown(setting)}"
        timed = heading.holds in ("clock", "date")
        if channel != "specimen" and (heading.holds == "text" or (timed and channel != "time_s")):
            raise InputError(f"{where} holds no numbers; the columns are {listing(headings)}")
        if not unit:
            columns[channel] = replace(_column(channel, index, heading), stated=True)
            plain = known_unit(heading.unit) and not timed and not power_of_ten(heading)
            unit = heading.unit if plain and channel != "cycle" else ""
        if not unit:
            continue
        column = Column(channel, index, heading.name, unit, stated=True)
        try:
            if column.quantity == "strain" and dimension(unit.lstrip("-")) == "length":
                if gauge_length_mm is None:
                    raise InputError(
                        "is a length; give [specimen] gauge_length in a --test file to make it a strain"
                    )
                columns[channel] = replace(column, scale=unit_conversion(unit, "mm")[0] / gauge_length_mm)
            else:
                columns[channel] = column.taken_in(unit)
        except InputError as error:
            raise InputError(f"{where} {error}") from None
    return columns


def candidates(headings: Sequence[Heading], among: Iterable[int]) -> dict[str, list[Column]]:
    """For each channel, the columns that have the best claim to it."""
    own = {index: _own_name(headings[index]) for index in among}
    # A bare "strain" is our own name only where no other column shows that the file is someone else's.
    ours = any(name and headings[index].unit for index, name in own.items())
    ours |= not any(heading.unit for heading in headings) and any(
        name and "_" in name for name in own.values()
    )
    claims: dict[str, list[tuple[int, Column]]] = {}
    for index, name in own.items():
        heading = headings[index]
        sense = meaning(heading)
        channel = name or (sense and _channel(sense))
        if not channel or (heading.holds == "text" and channel != "specimen"):
            continue
        column = _column(channel, index, heading)
        rank = (sense.rank - len(sense.qualifiers - {"compressive"}) if sense else 0) - 30 * (
            heading.holds == "nothing"
        )
        if name and (ours or heading.unit):
            rank += 100 * (ours and heading.label == name) + 1
            column = column.taken_in(CHANNELS[name][2]) if column.scale is None else column
        claims.setdefault(channel, []).append((rank, column))
    best = {channel: max(rank for rank, _ in found) for channel, found in claims.items()}
    return {
        channel: [column for rank, column in found if rank == best[channel]]
        for channel, found in claims.items()
    }


def _label(heading: Heading) -> str:
    return f"{heading.name}_{heading.unit}" if heading.unit else heading.name


def _own_name(heading: Heading) -> str | None:
    return next(
        (
            channel
            for channel in CHANNELS
            if channel.lower() == _label(heading).lower() == heading.label.lower()
        ),
        None,
    )


def _channel(sense: Meaning) -> str | None:
    qualifiers = sense.qualifiers
    if "other" in qualifiers:
        return None
    if "command" in qualifiers:
        return _BY_MEANING.get((sense.quantity, "command"))
    if sense.quantity not in SIGNED:
        if sense.quantity == "potential" and "reference" in qualifiers:
            return "reference_potential_V"
        return None if qualifiers & {"amplitude", "range"} else _BY_MEANING[sense.quantity, ""]
    if qualifiers >= {"plastic", "range"}:
        return _BY_MEANING.get((sense.quantity, "plastic range"))
    peak = "min" if "min" in qualifiers else "max" if "max" in qualifiers else ""
    if qualifiers & {"amplitude", "range", "mean", "reference"} or (
        peak and qualifiers & {"plastic", "mechanical"}
    ):
        return None
    return _BY_MEANING.get((sense.quantity, peak or ("mechanical" if "mechanical" in qualifiers else "")))


def _column(channel: str, index: int, heading: Heading) -> Column:
    column = Column(channel, index, heading.name, heading.unit)
    if heading.holds in ("clock", "date"):
        return replace(column, unit=heading.holds)
    unit = unit_of(heading, column.quantity)
    fits = dimension(unit) == dimension(CHANNELS[channel][2]) is not None and not power_of_ten(heading)
    if fits or unit != heading.unit:
        return column.taken_in(unit)
    return column if channel in ("cycle", "specimen") else replace(column, scale=None)


def extra_columns(headings: Sequence[Heading], among: Iterable[int]) -> list[Column]:
    """Other columns of numbers, unconverted, under names that are safe anywhere and are no channel's."""
    used = {channel.lower() for channel in CHANNELS}
    columns = []
    for index in among:
        heading = headings[index]
        if heading.holds == "number" or (heading.holds == "nothing" and heading.name):
            words = re.findall(r"[^\W_]+", _label(heading).replace("%", " percent"))
            name = "_".join(words)[:80] if heading.name and words else f"column_{index + 1}"
            while name.lower() in used:
                name = f"column_{index + 1}_{name}"
            used.add(name.lower())
            columns.append(Column(name, index, heading.name, heading.unit))
    return columns
