"""Reads the potential across a crack, on the instruments in a rig file's `[dcpd]`. See docs/dcpd.md."""

import asyncio
import math
from contextlib import suppress
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from dogbone.analysis.fracture.gauge import ZERO_READINGS
from dogbone.daq.base import document, units
from dogbone.daq.base.channels import READS_POTENTIAL
from dogbone.daq.base.errors import InputError
from dogbone.daq.kinds.cracks.sections import Cracked, Dcpd
from dogbone.daq.procedure.context import Context
from dogbone.daq.rigs.rig import Rig
from dogbone.drivers.errors import InstrumentError
from dogbone.drivers.interfaces import Supply, Voltmeter
from dogbone.drivers.settings import Seconds, Settings

_AMPLIFIED = {1: "amplified_potential_V", 2: "amplified_reference_V"}
_PROBES = {1: "", 2: "reference_"}
_HELD = ("force_kN", "displacement_mm", "load_line_displacement_mm", "temperature_C")
_ALARM_AFTER = 30  # readings in a row that give no length


class _Relay(Settings):
    output: str | None = None  # of the frame's DAQ: on reverses the current
    forward_output: str | None = None  # of a bridge with two lines, which are never on together
    channel: int | None = None  # of a scanner: closed reverses the current

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.output is None) == (self.channel is None) or (self.forward_output and not self.output):
            raise ValueError(
                "needs output (a name in frame.outputs) or channel (a scanner's relay), not both"
            )
        return self


class _Wiring(Settings):
    meter: dict[str, Any] | None = None
    supply: dict[str, Any] | None = None
    relay: _Relay | None = None
    averaging: Seconds = 0.2  # of an amplified potential on the frame's DAQ


class PotentialDrop:
    """An accessory. No fault of its instruments stops a test: the reading is stored as missing."""

    def __init__(self, rig: Rig, settings: Dcpd, specimen: Cracked) -> None:
        self._rig, self._settings, self._specimen = rig, settings, specimen
        if rig.file.tables.dcpd is None:
            raise self._lacks("dcpd", "this test measures its crack by potential drop")
        wiring = self._wiring = document.validate(_Wiring, rig.file.tables.dcpd, rig.file.name, "dcpd")
        self._probes = (1, 2) if settings.reference_probe else (1,)
        self._meter: Voltmeter | None = None
        self._supply: Supply | None = None
        if wiring.meter is not None:
            self._meter = rig.instrument(wiring.meter, "dcpd.meter", "volts")
        elif any(_AMPLIFIED[probe] not in rig.sensors.abilities.channels for probe in self._probes):
            inputs = " and ".join(f"frame.inputs.{_PROBES[probe]}potential" for probe in self._probes)
            raise self._lacks("dcpd.meter", f"without it the potential must come in on {inputs}")
        if wiring.supply is not None:
            self._supply = rig.instrument(wiring.supply, "dcpd.supply", "switch_on")
        elif settings.method == "pulsed":
            raise self._lacks("dcpd.supply", "a pulsed current needs one")
        if wiring.relay is None and settings.method == "reversed":
            raise self._lacks(
                "dcpd.relay", 'without one the test file must say method = "pulsed" or "steady"'
            )
        self._scanner = self._find_relay(wiring.relay) if wiring.relay else None
        self._on = False
        self._reversed: bool | None = None
        self._settled_s = 0.0
        self._offsets_V = (math.nan, math.nan)  # of the last sound reading, and of the last
        self._marks: dict[str, float] = {}  # for the next reading
        self._owed = 0  # readings to take at once, for V₀ and to see the noise
        self._following = asyncio.Event()
        self._wake = asyncio.Event()
        self._busy = asyncio.Lock()

    async def work(self, context: Context) -> None:
        context.offer_command("zero", self._zero_command)
        context.mark(READS_POTENTIAL, 1)
        await self._following.wait()
        due_s = context.now()
        while True:
            self._wake.clear()
            await self.read(context)
            due_s = max(due_s + self._settings.interval, context.now())
            with suppress(TimeoutError):
                async with asyncio.timeout(due_s - context.now()):
                    await self._wake.wait()
                    due_s = context.now()

    async def make_safe(self) -> None:
        self._on = False
        try:
            if self._supply is not None:
                await self._supply.switch_off()
        finally:
            self._reversed = None
            await self._set_relay(reverse=False, forward=False)

    async def prove(self, context: Context) -> None:
        """One reading, which is not stored, to show a fault before any heat or load. This one may raise."""
        async with self._busy:
            row = await self._measure(context)
            if self._supply is not None:
                await self._switch(context, on=False)
        if row["open_circuit"] or not abs(row["potential_V"]) > 1e-6:
            context.event(
                "alarm", "no potential can be read across the crack; check the current leads and probes"
            )
        else:
            context.event("info", f"the potential across the crack reads {1000 * row['potential_V']:.4g} mV")

    def begin(self, *, zero: bool = False) -> None:
        """The specimen has been loaded, perhaps again. `zero` takes V₀ anew, at the length reached."""
        self._marks["restart"], self._owed = 1.0, ZERO_READINGS
        if zero:
            self._marks.setdefault("zero_crack_mm", 0.0)

    def follow(self) -> None:
        """From now on reads by itself, at the test's interval, also through a hold."""
        if not self._following.is_set():
            self.begin()
            self._following.set()

    async def read(self, context: Context, **held: float) -> None:
        """Takes and stores a reading, and any that are owed."""
        async with self._busy:
            while True:
                marks, self._marks = self._marks, {}
                try:
                    row = await self._measure(context)
                    context.report_health("dcpd", None)
                except InstrumentError as error:
                    row = self._blank()
                    context.report_health("dcpd", str(error))
                    context.warn("dcpd link", f"the potential could not be read ({error}); trying again")
                except asyncio.CancelledError:
                    self._marks = marks | self._marks
                    raise
                latest = {name: context.readings[name] for name in _HELD if name in context.readings}
                row = {
                    "time_s": context.now(),
                    **row,
                    **latest,
                    **held,
                    "restart": 0.0,
                    "zero_crack_mm": math.nan,
                }
                context.store("dcpd", {name: np.array([value]) for name, value in (row | marks).items()})
                self._owed -= 1
                if self._owed <= 0:
                    break
        if context.results.get("missed_readings") == _ALARM_AFTER:
            context.warn("dcpd blind", f"the last {_ALARM_AFTER} readings gave no crack length", "alarm")

    def _blank(self) -> dict[str, float]:
        sides = (
            "potential",
            "forward",
            *{"reversed": ["reverse"], "pulsed": ["off"]}.get(self._settings.method, []),
        )
        names = [f"{_PROBES[probe]}{side}_V" for probe in self._probes for side in sides]
        measures_current = self._supply is not None or "current_A" in self._rig.sensors.abilities.channels
        return dict.fromkeys(names + ["current_A"] * measures_current, math.nan) | {"open_circuit": 0.0}

    async def _measure(self, context: Context) -> dict[str, float]:
        row, method = self._blank(), self._settings.method
        try:
            await self._turn(context, reverse=False)
            if not self._on:
                await self._switch(context, on=True)
            await self._side(context, row, "forward", self._probes)
            if "current_A" in row:
                row["current_A"] = (
                    await self._supply.amps() if self._supply else context.readings["current_A"]
                )
            if method == "reversed":
                await self._turn(context, reverse=True)
                await self._side(context, row, "reverse", self._probes[::-1])
                await self._turn(context, reverse=False)
            elif method == "pulsed":
                await self._switch(context, on=False)
                await self._side(context, row, "off", self._probes[::-1])
        except BaseException:
            self._on, self._reversed = False, None  # nothing is known, so all is set again
            raise
        for name in (_PROBES[probe] for probe in self._probes):
            volts = row[f"{name}forward_V"] - row.get(f"{name}reverse_V", row.get(f"{name}off_V", 0.0))
            row[f"{name}potential_V"] = volts / 2 if method == "reversed" else volts
        if abs(row.get("current_A", math.nan)) < (self._settings.current or 0) / 2:
            row["open_circuit"], self._on = 1.0, False  # a supply that has restarted is switched on again
        if method != "steady" and self._floats(row["forward_V"] - row["potential_V"], row["potential_V"]):
            row["open_circuit"] = 1.0
        return row

    def _floats(self, offset_V: float, potential_V: float) -> bool:
        """Thermal EMF drifts slowly, while the offset of a probe whose lead is off leaps about."""
        leaps = [abs(offset_V - before_V) > abs(potential_V) / 4 for before_V in self._offsets_V]
        if not math.isnan(offset_V):
            self._offsets_V = (self._offsets_V[0] if all(leaps) else offset_V, offset_V)
        return all(leaps)

    async def _side(
        self, context: Context, row: dict[str, float], side: str, probes: tuple[int, ...]
    ) -> None:
        if (wait_s := self._settled_s - context.now()) > 0:
            await asyncio.sleep(wait_s)
        scans = {} if self._meter else await context.average(self._wiring.averaging)
        for probe in probes:
            volts = await self._meter.volts(probe) if self._meter else scans[_AMPLIFIED[probe]]
            row[f"{_PROBES[probe]}{side}_V"] = volts

    async def _switch(self, context: Context, *, on: bool) -> None:
        if self._supply is not None:
            await (self._supply.switch_on(self._settings.current or 0.0) if on else self._supply.switch_off())
        self._on, self._settled_s = on, context.now() + self._settings.settling

    async def _turn(self, context: Context, *, reverse: bool) -> None:
        if reverse != self._reversed:
            await self._set_relay(reverse=reverse, forward=not reverse)
            self._reversed, self._settled_s = reverse, context.now() + self._settings.settling

    async def _set_relay(self, *, reverse: bool, forward: bool) -> None:
        if (relay := self._wiring.relay) is None:
            return
        if self._scanner is not None:
            await self._scanner.set_relay(relay.channel, reverse)
        # Off before on, or a bridge would short the supply.
        for on, name in sorted([(reverse, relay.output or ""), (forward, relay.forward_output or "")]):
            if name:
                await self._rig.sensors.set_output(name, on)

    def _find_relay(self, relay: _Relay) -> Any:
        """The scanner, if the relay is one of its."""
        rig = self._rig
        for name in filter(None, (relay.output, relay.forward_output)):
            if name not in rig.sensors.abilities.outputs:
                raise self._lacks(f"frame.outputs.{name}", "dcpd.relay names it")
        if relay.channel is None:
            return None
        for meter in (*rig.meters.values(), getattr(rig.sensors, "meter", None)):
            if hasattr(meter, "set_relay"):
                return meter
        raise self._lacks("a scanner under [[meters]]", "dcpd.relay.channel is one of its relays")

    def _zero_command(self, text: str) -> str:
        try:
            crack_mm = units.parse(text, "mm") if text else 0.0
            fits = 0 < crack_mm < 0.99 * self._specimen.geometry.reach_mm
            if text and not (fits and self._settings.calibration(self._specimen).signal(crack_mm) > 0):
                raise ValueError("is not one that this specimen can have")
        except ValueError as error:
            return f'refused: the crack length "{text[:40]}" {error}'
        self._marks["zero_crack_mm"], self._owed = crack_mm, ZERO_READINGS + 1
        self._wake.set()
        length = f"{crack_mm:g} mm" if text else "the last length that was trusted"
        return f"V₀ is taken again from the next readings, at {length}"

    def _lacks(self, key: str, why: str) -> InputError:
        return InputError(f"{self._rig.file.name}: {key} is missing; {why}. The manual shows the wiring")
