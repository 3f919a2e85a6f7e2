"""The step that both kinds of crack growth begin with."""

from dataclasses import dataclass

from dogbone.daq.kinds.cracks.potential_drop import PotentialDrop
from dogbone.daq.procedure.context import Context
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.step import Step
from dogbone.daq.spec.needs import Needs
from dogbone.daq.spec.test import Test


@dataclass
class _Proof(Progress):
    dcpd_proved: bool = False


class ProvePotential(Step):
    """Reads the potential once, to show a fault of the wiring before any heat or load."""

    def needs(self, spec: Test) -> Needs:
        return Needs()

    async def run(self, context: Context) -> None:
        proof = context.progress(_Proof, shared=True)
        if not proof.dcpd_proved:
            await context.accessory(PotentialDrop).prove(context)
            proof.dcpd_proved = True
