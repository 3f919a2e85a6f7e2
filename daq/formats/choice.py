"""Settling what is taken from one file: on its headings, on its numbers, or by asking."""

from dataclasses import dataclass, replace

import numpy as np

from dogbone.daq.base.errors import InputError
from dogbone.daq.formats import evidence
from dogbone.daq.formats.columns import (
    Column,
    candidates,
    extra_columns,
    listing,
    option,
    stated_columns,
    stem,
)
from dogbone.daq.formats.header import header_key, read_header, with_area
from dogbone.daq.formats.sequence import restarts
from dogbone.daq.formats.source import NoTableError, ReadOptions, Request, Source, pick, shown
from dogbone.daq.formats.survey import Survey
from dogbone.daq.formats.vocabulary import dimension, fold, is_named, known_unit, meaning, says

_MUST_BE_ONE = ("force", "stress", "strain", "potential", "crack")


@dataclass(frozen=True)
class Known:
    """What a test file says of the specimen. It outranks the header."""

    area_mm2: float | None = None
    gauge_length_mm: float | None = None
    modulus_MPa: float | None = None


class Choice:
    def __init__(self, source: Source, options: ReadOptions, known: Known, *, follow: bool = False) -> None:
        self.source = source
        self.specimen: str | None = None  # its name in the `specimen` column
        self.stretch: int | None = None  # which of several tests, one below the other
        self.date: int | None = None  # a column of dates that goes with the time of day
        self._survey = survey = Survey(source.path, source.headings)
        self.columns, self.notes = survey.columns, survey.notes
        self._specimen = None if source.chose_specimen else options.specimen
        among = self._side_by_side()
        lengths = {known_unit(h.unit) for h in survey.headings if dimension(h.unit) == "length"}
        self._length_unit = lengths.pop() if lengths in ({"mm"}, {"in"}) else None
        self.header = read_header(source.preamble, self._length_unit)
        self.interval_s = source.interval_s or self.header.get("interval_s")
        self.header.pop("interval_s", None)

        gauge_mm = known.gauge_length_mm or self.header.get("gauge_length_mm")
        stated = stated_columns(source.path, options.columns, survey.headings, gauge_mm)
        self.columns |= {channel: column for channel, column in stated.items() if column}
        claims = candidates(survey.headings, self._untaken(among))
        claims = {channel: found for channel, found in claims.items() if channel not in stated}
        self._look(among, claims, follow)
        for channel, found in claims.items():
            self._take(channel, found)
        if "strain" not in stated and "strain" not in self.columns and gauge_mm:
            self._strain_from_extensometer(among, gauge_mm)
        self._dimensions_in_columns(among)
        self.header = with_area(self.header)
        self._drop_unlikely_crack()
        self._check_enough()

        evidence.settle_units(survey, known.area_mm2 or self.header.get("area_mm2"), known.modulus_MPa)
        evidence.settle_signs(survey, compression_positive=options.compression_positive)
        evidence.settle_counter(survey, follow=follow)
        self._settle_specimen()
        self._note_columns_left(among)
        self.stream = survey.stream
        self.extras = [
            column
            for column in extra_columns(survey.headings, self._untaken(among))
            if not survey.whole or survey.holds_numbers(column.index)
        ]
        self.spans = {
            channel: (float(values.min()), float(values.max()))
            for channel in self.columns.keys() & {"time_s", "cycle"}
            if len(values := survey.readings(channel))
        }
        survey.raw = {}  # a test in a thousand files keeps a thousand choices

    def _untaken(self, among: list[int]) -> list[int]:
        taken = {column.index for column in self.columns.values()}
        return [index for index in among if index not in taken]

    def _side_by_side(self) -> list[int]:
        headings = self._survey.headings
        named = [index for index, heading in enumerate(headings) if heading.name]
        names = [(fold(headings[index].name), headings[index].unit) for index in named]
        for period in range(2, len(names) // 2 + 1):
            if names == names[:period] * (len(names) // period) and len(set(names)) > 1:
                groups = [named[start : start + period] for start in range(0, len(named), period)]
                titles = [next(filter(None, (headings[c].title for c in group)), "") for group in groups]
                place = pick(self.source.path, "specimens side by side", titles, self._specimen)
                self._specimen = None
                self.notes.append(f"specimen {place + 1} of {len(groups)} {titles[place]}".strip())
                # The others lose their names, so that --column speaks of this specimen.
                self._survey.headings = [
                    heading if index in groups[place] else replace(heading, name="")
                    for index, heading in enumerate(headings)
                ]
                return groups[place]
        return list(range(len(headings)))

    def _look(self, among: list[int], claims: dict[str, list[Column]], follow: bool) -> None:
        headings = self._survey.headings
        columns = [*self.columns.values(), *(column for found in claims.values() for column in found)]
        wanted = {column.index for column in columns} | {c for c in among if headings[c].holds != "text"}
        if not wanted:
            self._check_enough()
        vital = frozenset(column.index for column in columns if headings[column.index].holds != "nothing")
        labels = frozenset(column.index for column in columns if column.channel == "specimen")
        self._survey.look(self.source, Request(tuple(sorted(wanted)), vital, labels=labels, follow=follow))

    def _take(self, channel: str, found: list[Column]) -> None:
        survey = self._survey
        may_fill = not survey.whole and channel != "time_s"
        found = [c for c in found if survey.holds_numbers(c.index) or (may_fill and c.scale)]
        if not found:
            return
        low = [column for column in found if says(column.name, "qualifiers", "compressive")]
        if "_max" in channel and len(found) == 2 and len(low) == 1:  # the peaks in tension and in compression
            valley = channel.replace("_max", "_min")
            self.columns.setdefault(valley, replace(low[0], channel=valley))
            found.remove(low[0])
        first, *rivals = found
        rivals = [rival for rival in rivals if not self._same(first, rival)]
        if rivals and first.quantity in _MUST_BE_ONE and (first.scale or first.quantity != "stress"):
            options = " or ".join(survey.option(column) for column in [first, *rivals[:3]])
            survey.refuse(f"{len(rivals) + 1} columns could be the {stem(channel)}; choose with {options}")
        if rivals:
            cure = survey.option(rivals[0])
            self.notes.append(f"the {stem(channel)} is the first of several; for another, add {cure}")
        self.columns[channel] = first
        if channel == "time_s" and first.unit == "clock" and np.abs(survey.readings(channel)).max() < 1e7:
            self.date = next((index for index in survey.raw if survey.headings[index].holds == "date"), None)

    def _same(self, one: Column, other: Column) -> bool:
        """One reading twice, as in kN and in N."""
        a, b = (np.nan_to_num(self._survey.raw[c.index]) * (c.scale or 1.0) for c in (one, other))
        return bool(np.abs(a - b).max() <= 1e-3 * np.abs(a).max())

    def _strain_from_extensometer(self, among: list[int], gauge_mm: float) -> None:
        headings = self._survey.headings
        found = [
            index
            for index in among
            if dimension(headings[index].unit) == "length"
            and says(headings[index].name, "extensometer", "words")
            and not any(says(headings[index].name, "qualifiers", word) for word in ("command", "max", "min"))
        ]
        if len(found) == 1 and not any(c.stated and c.index == found[0] for c in self.columns.values()):
            heading = headings[found[0]]
            length = Column("displacement_mm", found[0], heading.name, "").taken_in(heading.unit)
            self.columns["strain"] = replace(length, channel="strain", scale=(length.scale or 1.0) / gauge_mm)
            self.notes.append(f"the strain is {shown(heading.name)} over a gauge length of {gauge_mm:g} mm")

    def _dimensions_in_columns(self, among: list[int]) -> None:
        """A width or a diameter typed into a column of its own."""
        for index in self._untaken(among):
            heading, values = self._survey.headings[index], self._survey.raw.get(index)
            key = header_key(heading.name, with_unit=False)
            if values is not None and key not in (None, "temperature_C"):
                values = np.unique(values[~np.isnan(values)])
                if len(values) == 1:
                    row = [heading.name, repr(float(values[0])), heading.unit]
                    self.header = read_header([row], self._length_unit) | self.header

    def _drop_unlikely_crack(self) -> None:
        """A mere "Length" is a crack's only in a table of it against cycles or time."""
        crack, has = self.columns.get("crack_mm"), self.columns.keys()
        if not crack or crack.stated or says(crack.name, "quantities", "crack", "words"):
            return
        if has & {"strain", "stress_MPa"} or ("cycle" not in has and has != {"time_s", "crack_mm"}):
            del self.columns["crack_mm"]

    def _check_enough(self) -> None:
        headings = self._survey.headings
        timed = self.interval_s or "time_s" in self.columns
        if self.columns.keys() - {"time_s", "specimen", "cycle"}:
            return
        with_units = sum(bool(known_unit(heading.unit)) for heading in headings)
        if not timed or with_units < 1 + ("time_s" in self.columns):
            for index, sense in enumerate(map(meaning, headings)):
                if sense and sense.quantity in ("force", "stress") and sense.qualifiers == {"amplitude"}:
                    cure = option(f"{sense.quantity}_max", headings, index)
                    self._survey.refuse(f"holds amplitudes, not peaks; if the mean is zero, add {cure}")
            # Without names these may be lines of a header whose table is yet to be written.
            error = InputError if len(next(iter(self._survey.raw.values()), ())) > 20 else NoTableError
            raise error(
                f"{self.source.path}: nothing says what its columns are ({listing(headings)}); "
                "give each by its name or place, such as --column time=1:s --column force=2:kN"
            )

    def _note_columns_left(self, among: list[int]) -> None:
        taken = {column.quantity for column in self.columns.values()}
        for index in among:
            heading = self._survey.headings[index]
            if heading.unit and heading.holds == "number" and meaning(heading) is None:
                self._note_odd_unit(index, taken)
            sense = meaning(heading) if heading.holds == "text" else None
            if sense and sense.quantity not in {*taken, "specimen"} and not sense.qualifiers:
                self.notes.append(
                    f"{shown(heading.name)} is not taken, as its cells are not numbers or times"
                )

    def _note_odd_unit(self, index: int, taken: set[str]) -> None:
        """A load in volts, or a time in "m"."""
        heading = self._survey.headings[index]
        for quantity, unit in (("time", "s"), ("force", "kN"), ("strain", "%")):
            if quantity not in taken and is_named(heading.name, quantity):
                volts = dimension(heading.unit) == "voltage"
                stated = f"10 {unit}/{known_unit(heading.unit)}" if volts else "UNIT"
                self.notes.append(
                    f"{shown(heading.name)} is in {heading.unit}, so it is only kept; to use it, "
                    f"give its unit or scale, as in {option(quantity, self._survey.headings, index, stated)}"
                )

    def _settle_specimen(self) -> None:
        survey, choice, path = self._survey, self._specimen, self.source.path
        if "specimen" in self.columns and (len(survey.labels) > 1 or choice):
            further_on = not survey.whole and choice is not None
            named = further_on or choice in survey.labels
            self.specimen = choice if named else survey.labels[pick(path, "specimens", survey.labels, choice)]
            self.notes.append(f"specimen {self.specimen}")
            return
        self.columns.pop("specimen", None)
        stretches = 1
        if "time_s" in self.columns and "cycle" not in self.columns and self.date is None:
            times = survey.readings("time_s")
            stretches += len(restarts(times, times[0], times[0])) if len(times) else 0
        if choice == "all" or (stretches == 1 and choice in (None, "1")):
            return
        what = (
            "stretches in which time starts again, which --specimen all joins"
            if stretches > 1
            else "specimen"
        )
        further_on = not survey.whole and choice is not None and choice.isdecimal() and len(choice) < 9
        self.stretch = int(choice or 1) - 1 if further_on else pick(path, what, [""] * stretches, choice)
        self.notes.append(f"stretch {self.stretch + 1} of those in which time starts again")
