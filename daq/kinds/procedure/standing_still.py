"""The steps that command no new load: `heat`, `zero`, `modulus`, `output` and `ask`."""

import asyncio
from dataclasses import dataclass, field, replace

from pydantic import Field, PrivateAttr

from dogbone.daq.kinds.procedure.moving import described, take_up_load
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.heating import heating_needs, reach_and_soak
from dogbone.daq.procedure.loading import unload
from dogbone.daq.procedure.preparing import checked_modulus, zero_strain
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.refusal import Refusal
from dogbone.daq.procedure.step import Stand, Step
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.sections import Bar, Stress, Temperature
from dogbone.daq.spec.test import Test
from dogbone.drivers.settings import Name

_TO_UNLOAD = 'put a ramp to force = "0 kN" before it'


class Heat(Step, Temperature):
    """Goes to another temperature and soaks, at the present force."""

    do = "heat"

    _from: Stand = PrivateAttr(default=Stand())

    def placed(self, stand: Stand, spec: Test) -> tuple[Step, Stand]:
        if stand.mode != "force":
            raise ValueError(
                f"comes in {stand.mode} control, where expansion would become stress; put a ramp to a force "
                "or a stress before it"
            )
        step = self.model_copy()
        step._from = stand
        return step, replace(stand, temperature_C=self.target, expanded=True)

    def needs(self, spec: Test) -> Needs:
        how = "at zero force" if self._from.unloaded else "under load"
        needs = heating_needs(self, self._from.temperature_C, how)
        (doing, ramp_s), soak = needs.steps
        return replace(needs, steps=((described(self, doing), ramp_s), soak), tick_s=30.0)

    async def run(self, context: Context) -> str:
        specimen, keys = context.specimen, set(Temperature.model_fields)
        if specimen.temperature == (wanted := self.model_dump(include=keys)) and specimen.soaked:
            return "soak"  # also if that was done on the way back in
        if context.frame.mode != "force" and context.frame.can("force"):
            raise Refusal(
                f"a heat step comes in {context.frame.mode} control, where expansion would become stress"
            )
        take_up_load(context, steady=True)
        specimen.soaked, specimen.temperature = False, wanted
        specimen.expanded = context.interlocks.awaits_zero = True
        try:
            await reach_and_soak(context, self)
        except asyncio.CancelledError:
            if not context.interrupted:  # by its `until`: the furnace goes on to the target
                context.interlocks.expect(max(self.target, context.readings["temperature_C"]), settled=False)
            raise
        return "soak"


class Zero(Step):
    """Counts the strain from here."""

    do = "zero"

    def placed(self, stand: Stand, spec: Test) -> tuple[Step, Stand]:
        if not stand.unloaded:
            raise ValueError(f"can be done only at zero force; {_TO_UNLOAD}")
        return self, replace(stand, expanded=False)

    def needs(self, spec: Test) -> Needs:
        return Needs(steps=((described(self, "zero the strain"), 5.0),), channels=("strain",))

    async def run(self, context: Context) -> None:
        context.begin(self.name or "zero the strain")
        await unload(context)
        await zero_strain(context)


class Modulus(Step):
    """Measures the modulus in small elastic cycles, and checks it against `modulus`, if that is given."""

    do = "modulus"

    modulus: Stress | None = None

    def placed(self, stand: Stand, spec: Test) -> tuple[Step, Stand]:
        if not stand.unloaded:
            raise ValueError(f"can be done only from zero force; {_TO_UNLOAD}")
        return self, stand

    def needs(self, spec: Test) -> Needs:
        return Needs(steps=((described(self, "measure the modulus"), 30.0),), channels=("force_kN", "strain"))

    async def run(self, context: Context) -> None:
        bar: Bar = getattr(context.spec, "specimen")  # noqa: B009
        context.specimen.loaded = False
        await unload(context)
        where = f" ({self.name})" if self.name else ""
        modulus = await checked_modulus(context, bar.model_copy(update={"modulus": self.modulus}), where)
        context.specimen.modulus_MPa, context.specimen.modulus_renewed = modulus, True
        context.mark("modulus_MPa", modulus)


@dataclass
class _Switched(Progress):
    outputs: dict[str, bool] = field(default_factory=dict)


class Output(Step):
    """Switches one of the rig's `frame.outputs`. An interlock or a mode line is never among those."""

    do = "output"

    output: Name
    on: bool = Field(strict=True)

    def needs(self, spec: Test) -> Needs:
        doing = f"switch {self.output} {'on' if self.on else 'off'}"
        return Needs(steps=((described(self, doing), 0.0),), outputs=(self.output,))

    async def run(self, context: Context) -> None:
        context.begin(self.name or f"switch {self.output} {'on' if self.on else 'off'}")
        switched = context.progress(_Switched, shared=True)
        switched.outputs = switched.outputs | {self.output: self.on}
        await context.set_output(self.output, self.on)


class Outputs:
    """An accessory: a resume sets the outputs as they were, and every stop switches them off."""

    def __init__(self) -> None:
        self._context: Context | None = None

    async def work(self, context: Context) -> None:
        self._context = context
        for name, on in context.progress(_Switched, shared=True).outputs.items():
            await context.set_output(name, on)

    async def make_safe(self) -> None:
        if (context := self._context) is not None:
            for name in context.progress(_Switched, shared=True).outputs:
                await context.set_output(name, False)


class Ask(Step):
    """Waits, with the load kept, until the operator has done something and confirmed it."""

    do = "ask"

    text: str = Field(min_length=1, max_length=500)

    def needs(self, spec: Test) -> Needs:
        return Needs(steps=((described(self, f"ask: {self.text}"), None),))

    async def run(self, context: Context) -> str:
        take_up_load(context, steady=True)
        context.begin(self.name or "wait for the operator")
        await context.ask(self.text)
        return "operator"
