"""What is measured on each stress-strain loop. All cycles of a batch are measured at once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dogbone.analysis.blocks import Array, Block, take
from dogbone.analysis.cycles import FLOORS, CycleSamples, Flags
from dogbone.analysis.first_loading import loop_start
from dogbone.analysis.spans import Spans, Where

Modulus = float | Callable[[Array], Array] | None
"""Young's modulus in MPa: a number, a function of the temperature in °C, or None to take the samples'
`modulus_MPa` and, failing that, each loop's own."""

_PEAKED = {
    "strain": ("strain", ""),
    "mechanical_strain": ("mechanical_strain", ""),
    "force_kN": ("force", "_kN"),
    "stress_MPa": ("stress", "_MPa"),
    "displacement_mm": ("displacement", "_mm"),
    "temperature_C": ("temperature", "_C"),
}
_COMMANDS = {"strain": "strain_command", "force_kN": "force_command_kN"}
_SIDES = {"tension": 1.0, "compression": -1.0}
_HOLD = ("hold_s", "hold_start_MPa", "hold_end_MPa", "relaxation_MPa", "creep_strain")
_OF_WHOLE_LOOPS = (
    *("plastic_strain_range", "inelastic_strain_range", "energy_MJ_m3"),
    *("modulus_tension_MPa", "modulus_compression_MPa"),
)
COLUMNS = (
    *("cycle", "start_s", "time_s", "partial"),
    *("strain_max", "strain_min", "strain_range", "strain_mean"),
    *("force_max_kN", "force_min_kN", "force_range_kN", "force_mean_kN"),
    *("stress_max_MPa", "stress_min_MPa", "stress_range_MPa", "stress_mean_MPa"),
    *("displacement_max_mm", "displacement_min_mm"),
    *_OF_WHOLE_LOOPS,
    *("temperature_C", "temperature_max_C", "temperature_min_C"),
    *(f"{side}_{name}" for side in _SIDES for name in _HOLD),
)


def complete(peaks: Block, area_mm2: float | None, modulus: Modulus | Array) -> Block:
    """A table of peaks with every column, and with all that follows from the peaks filled in."""
    rows = dict(zip(COLUMNS, np.full((len(COLUMNS), len(peaks["cycle"])), np.nan), strict=True)) | peaks

    def fill(name: str, values: Array) -> None:
        rows[name] = np.where(np.isnan(rows[name]), values, rows[name]) if name in peaks else values

    if area_mm2:
        for end in ("max", "min"):
            force, stress = rows[f"force_{end}_kN"], rows[f"stress_{end}_MPa"]
            rows[f"stress_{end}_MPa"] = np.where(np.isnan(force), stress, force * (1000 / area_mm2))
            fill(f"force_{end}_kN", stress * (area_mm2 / 1000))
    for name, unit in (("strain", ""), ("mechanical_strain", ""), ("force", "_kN"), ("stress", "_MPa")):
        if f"{name}_max{unit}" in rows and f"{name}_min{unit}" in rows:
            high, low = rows[f"{name}_max{unit}"], rows[f"{name}_min{unit}"]
            fill(f"{name}_range{unit}", high - low)
            fill(f"{name}_mean{unit}", (high + low) / 2)
    if not callable(modulus):
        total = rows.get("mechanical_strain_range", rows["strain_range"])
        plastic = np.maximum(total - rows["stress_range_MPa"] / _or_own(modulus, rows), 0.0)
        fill("plastic_strain_range", np.where(rows["partial"] == 1, np.nan, plastic))
    return rows


def mark_partial(rows: Block, partial: Flags) -> Block:
    """The same rows with these cycles marked as partial, and without what only a whole loop gives."""
    blanked = {name: np.where(partial, np.nan, rows[name]) for name in _OF_WHOLE_LOOPS if name in rows}
    return rows | blanked | {"partial": np.where(partial, 1.0, rows.get("partial", 0.0))}


def _or_own(modulus: float | Array | None, rows: Block) -> Array:
    """A loop's own is best taken from the compressive peak, as a crack is closed there."""
    closed, given = rows["modulus_compression_MPa"], np.asarray(modulus, dtype=np.float64)
    return np.where(given > 0, given, np.where(np.isnan(closed), rows["modulus_tension_MPa"], closed))


class LoopMeter:
    def __init__(self, area_mm2: float | None, modulus: Modulus, control: str | None) -> None:
        self.area_mm2, self.modulus, self.control = area_mm2, modulus, control
        self.commanded = 0.0  # the range of the control channel that a run asks for, if that is known
        self._ranges = np.zeros(2)  # of the control channel, in the last two cycles
        self._reach = np.full(2, np.nan)  # the last cycle's greatest and least extension

    def measure(self, cycles: CycleSamples) -> tuple[Block, Array]:
        """A row for each cycle; and, where the specimen ran away, the load that it still bore.

        A first cycle that includes the loading from zero has the peaks of its loop, and the start and the
        dissipated energy of the whole.
        """
        if (skipped := self._first_loading(cycles)) is None:
            return self._measure(cycles, from_zero=False)
        whole = take(cycles.samples, slice(cycles.ends[0]))
        samples, starts = take(cycles.samples, slice(skipped, None)), np.maximum(cycles.starts - skipped, 0)
        rows, borne = self._measure(replace(cycles, samples=samples, starts=starts), from_zero=True)
        if "time_s" in whole:
            rows["start_s"][0] = whole["time_s"][0]
        if not np.isnan(rows["energy_MJ_m3"][0]):
            rows["energy_MJ_m3"][0] = self._dissipated(whole, rows)
        return rows, borne

    def _first_loading(self, cycles: CycleSamples) -> int | None:
        """The number of rows before the loop, if the batch begins with a cycle 1 that starts from zero."""
        if cycles.numbers[0] != 1 or "cycle" not in cycles.samples:
            return None
        # The command is best, since the measured signal lags it at a high frequency.
        commands = [_COMMANDS.get(self.control)] if self.control else _COMMANDS.values()
        for name in (*commands, *([self.control] if self.control else FLOORS)):
            if name in cycles.samples:
                values = cycles.samples[name][: cycles.ends[0]]
                if np.ptp(values) > 0:
                    return loop_start(values)
        return None

    def _dissipated(self, cycle: Block, rows: Block) -> float:
        """The work done in a cycle that does not close, less the elastic energy that is left at its end."""
        by_force = self.area_mm2 and "force_kN" in cycle
        stress = cycle["force_kN"] * 1000 / (self.area_mm2 or 1) if by_force else cycle["stress_MPa"]
        strain = cycle["mechanical_strain" if "mechanical_strain" in cycle else "strain"]
        known = ~np.isnan(stress + strain)
        stress, strain = stress[known], strain[known]
        given = cycle["modulus_MPa"][-1] if self.modulus is None and "modulus_MPa" in cycle else self.modulus
        modulus = _or_own(None if callable(given) else given, rows)[0]
        work = np.sum((stress[1:] + stress[:-1]) * np.diff(strain)) / 2
        return float(work - (stress[-1] ** 2 - stress[0] ** 2) / (2 * modulus))

    def _measure(self, cycles: CycleSamples, *, from_zero: bool) -> tuple[Block, Array]:
        spans = Spans(cycles)
        channels = {name: spans.filled(v) for name, v in cycles.samples.items() if name in _PEAKED}
        rows: Block = {"cycle": cycles.numbers}
        for name, values in channels.items():
            stem, unit = _PEAKED[name]
            rows[f"{stem}_max{unit}"], rows[f"{stem}_min{unit}"] = spans.extremes(values)
        time = spans.filled(cycles.samples["time_s"]) if "time_s" in cycles.samples else None
        if time is not None:
            rows["start_s"], rows["time_s"] = time[spans.starts], time[spans.lasts]
        if "temperature_C" in channels:
            rows["temperature_C"] = spans.sum(channels["temperature_C"]) / spans.sizes
        stress = channels.get("stress_MPa")
        if self.area_mm2 and "force_kN" in channels:
            stress = channels["force_kN"] * (1000 / self.area_mm2)
        load = channels.get("force_kN") if stress is None else stress
        strain = channels.get("mechanical_strain", channels.get("strain"))
        control, floor = self._control(spans, channels)
        modulus: Modulus | Array = self.modulus
        if modulus is None and "modulus_MPa" in cycles.samples:  # as the run measured it
            modulus = cycles.samples["modulus_MPa"][spans.lasts]
        with np.errstate(divide="ignore", invalid="ignore"):
            partial = self._partial(spans, control, floor, time, cycles, from_zero)
            if stress is not None:
                rows |= self._loop(
                    spans, control, stress, strain, time, channels.get("temperature_C"), modulus
                )
        borne = self._runaway(spans, channels.get("displacement_mm", strain), load)
        return complete(mark_partial(rows, partial), self.area_mm2, modulus), borne

    def _control(self, spans: Spans, channels: Block) -> tuple[Array, Array]:
        """The controlled channel, or in each cycle the best one that moved; and its least true range."""
        names = [self.control] if self.control in channels else [n for n in FLOORS if n in channels]
        control, floor = np.zeros(spans.lasts[-1] + 1), np.full(len(spans.starts), np.inf)
        for name in reversed(names):
            assert name
            moved = spans.range(channels[name]) > 0
            control = channels[name] if moved.all() else np.where(spans.each(moved), channels[name], control)
            floor = np.where(moved, FLOORS[name], floor)
        return control, floor

    def _partial(
        self, spans: Spans, x: Array, floor: Array, time: Array | None, cycles: CycleSamples, from_zero: bool
    ) -> Flags:
        first, last, at_break = spans.starts, spans.lasts, cycles.after_break | cycles.before_break
        if cycles.completed is not None:
            at_break &= ~cycles.completed
        live = any("_command" in name for name in cycles.samples)
        span = spans.range(x)
        ranges = np.append(self._ranges, span)
        self._ranges = ranges[-2:]
        partial = np.zeros(len(span), dtype=bool)
        if at_break.any():
            second, last_but_one = np.minimum(first + 1, last), np.maximum(last - 1, first)
            step = np.maximum(np.abs(x[second] - x[first]), np.abs(x[last] - x[last_but_one]))
            unclosed = np.abs(x[last] - x[first]) > 0.1 * span + 1.5 * step
            unclosed[0] &= not from_zero
            # A cycle cut at its middle is closed, but has half the range.
            usual = np.maximum(np.maximum(ranges[:-2], ranges[1:-1]), self.commanded if live else 0.0)
            small = (span < 0.7 * usual) | (span < floor)
            partial = at_break & (unclosed | small)
        if time is not None:
            steps = np.empty(len(time))
            np.subtract(time[1:], time[:-1], out=steps[:-1])
            steps[last] = 0.0
            longest = np.maximum.reduceat(steps, first)
            for k in np.flatnonzero(longest * (spans.sizes - 2) > 10 * (time[last] - time[first] - longest)):
                gap = first[k] + np.argmax(steps[first[k] : last[k]])
                partial[k] |= abs(x[gap + 1] - x[gap]) > 0.25 * span[k]
        return partial

    def _loop(
        self,
        spans: Spans,
        control: Array,
        stress: Array,
        strain: Array | None,
        time: Array | None,
        temperature: Array | None,
        modulus: Modulus | Array,
    ) -> Block:
        rows: Block = {}
        peaks = _Peaks(spans, control)
        holds = {side: peaks.holds(sign, time) for side, sign in _SIDES.items()} if time is not None else {}
        inelastic = None
        if strain is not None:
            work = np.empty(len(strain))
            np.multiply(stress[1:] + stress[:-1], strain[1:] - strain[:-1], out=work[:-1])
            first, last = spans.starts, spans.lasts
            work[last] = (stress[first] + stress[last]) * (strain[first] - strain[last])
            rows["energy_MJ_m3"] = spans.sum(work) / 2
            for side, sign in _SIDES.items():
                rows[f"modulus_{side}_MPa"] = peaks.unloading_modulus(sign, stress, strain)
            if not callable(modulus):
                inelastic = strain - stress / spans.each(_or_own(modulus, rows))
            elif temperature is not None:
                inelastic = strain - stress / modulus(temperature)
        if inelastic is not None:
            rows["inelastic_strain_range"] = spans.range(inelastic)
            if callable(modulus):  # peak stress and peak strain come at different temperatures
                rows["plastic_strain_range"] = rows["inelastic_strain_range"]
        for side, found in holds.items():
            if not found or time is None:
                continue
            sign, table = _SIDES[side], np.full((len(_HOLD), len(spans.starts)), np.nan)
            for k, entry, start, end in found:
                # In a strain hold the stress peaks as the ramp ends, just before the strain has settled.
                top = entry + int(np.argmax(sign * stress[entry : start + 1]))
                creep = np.nan if inelastic is None else sign * (inelastic[end] - inelastic[top])
                relaxation = sign * (stress[top] - stress[end])
                table[:, k] = time[end] - time[start], stress[top], stress[end], relaxation, creep
            rows |= {f"{side}_{name}": values for name, values in zip(_HOLD, table, strict=True)}
        return rows

    def _runaway(self, spans: Spans, extension: Array | None, load: Array | None) -> Array:
        borne = np.full(len(spans.starts), np.nan)
        if extension is not None and load is not None:
            high, low = reach = np.column_stack([self._reach, np.array(spans.extremes(extension))])
            self._reach = reach[:, -1]
            for k in np.flatnonzero(high[1:] > high[:-1] + (high[:-1] - low[:-1]) / 2):
                own = extension[spans.starts[k] : spans.lasts[k] + 1]
                lasting = np.minimum(own, np.append(own[1:], own[-1]))  # one wild reading is no runaway
                if lasting.max() > high[k] + (high[k] - low[k]) / 2:
                    borne[k] = load[spans.starts[k] + np.argmax(own)]
        return borne


class _Peaks:
    """Where each cycle's control channel enters and leaves the last 2 % of its range, on either side."""

    def __init__(self, spans: Spans, control: Array) -> None:
        self._spans, self._control = spans, control
        high, low = spans.extremes(control)
        self._span = high - low
        self._level = (control - spans.each(low)) * spans.each(1 / self._span)
        near = {1.0: Where(self._level >= 0.98), -1.0: Where(self._level <= 0.02)}
        self._entry = {sign: np.minimum(near[sign].next(spans.starts), spans.lasts) for sign in near}
        self._limit, self._exit = {}, {}
        for sign, entry in self._entry.items():
            self._limit[sign] = np.minimum(near[-sign].next(entry), spans.lasts)
            self._exit[sign] = np.maximum(near[sign].previous(self._limit[sign]), entry)

    def unloading_modulus(self, sign: float, stress: Array, strain: Array) -> Array:
        """The least-squares slope from 5 % to 40 % of the stress range below the peak."""
        spans, leave, limit = self._spans, self._exit[sign], self._limit[sign]
        high, low = spans.extremes(stress)
        peak, span = (high, high - low) if sign > 0 else (low, low - high)
        beyond = np.less if sign > 0 else np.greater
        # After a hold the unloading starts from the relaxed stress.
        bottom = sign * np.minimum(sign * (peak - 0.4 * span), sign * (stress[leave] - 0.25 * span))
        first = Where(beyond(stress, spans.each(peak - 0.05 * span))).next(leave)
        stop = np.minimum(Where(beyond(stress, spans.each(bottom))).next(leave), limit + 1)
        modulus, enough = np.full(len(peak), np.nan), stop - first >= 3
        if enough.any():
            first, count = first[enough], (stop - first)[enough]
            starts = np.cumsum(count) - count
            origin = np.repeat(first, count)
            rows = np.arange(len(origin)) + origin - np.repeat(starts, count)
            x, y = stress[rows] - stress[origin], strain[rows] - strain[origin]
            sx, sy, sxx, sxy = (np.add.reduceat(term, starts) for term in (x, y, x * x, x * y))
            # Strain is the noisier of the two, so it is the one regressed.
            slope = (count * sxx - sx * sx) / (count * sxy - sx * sy)
            modulus[enough] = np.where((slope > 0) & np.isfinite(slope), slope, np.nan)
        return modulus

    def holds(self, sign: float, time: Array) -> list[tuple[int, int, int, int]]:
        """Each hold's cycle, and the rows at which the peak is neared, the hold starts and it ends."""
        spans, entry, leave = self._spans, self._entry[sign], self._exit[sign]
        away = Where(self._level < 0.92 if sign > 0 else self._level > 0.08)
        before = np.maximum(away.previous(entry), spans.starts)
        after = np.minimum(away.next(leave), spans.lasts)
        # A sine spends half as long in the last 2 % as in the last 8 %, and a triangle a quarter.
        held = time[leave] - time[entry] > 0.62 * (time[after] - time[before])
        found = []
        for k in np.flatnonzero(held & (before < entry) & (leave < after)).tolist():
            values = sign * self._control[entry[k] : leave[k] + 1]
            times = time[entry[k] : leave[k] + 1]
            late = values[len(values) // 2 :]
            level = np.interp(times[0] + 0.75 * (times[-1] - times[0]), times, values)
            level, noise = (_middle(late), _middle(np.abs(np.diff(late)))) if len(late) > 8 else (level, 0.0)
            inside = entry[k] + np.flatnonzero(values >= level - 2 * noise - 5e-4 * self._span[k])
            if len(inside) > 1:
                found.append((k, int(entry[k]), int(inside[0]), int(inside[-1])))
        return found


def _middle(values: Array) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
