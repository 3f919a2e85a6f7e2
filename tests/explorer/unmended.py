"""Takes each of five safeguards out of dogbone, to show that the explorer would miss it."""

from dogbone.analysis.creep_loading import CreepLoading
from dogbone.daq.engine import run
from dogbone.daq.engine.fracture import FractureWatch
from dogbone.daq.engine.interlocks import Guard
from dogbone.daq.engine.responses import Response, decide
from dogbone.daq.procedure import loading


def the_analysis_knows_no_commands(patch):
    read = CreepLoading.read
    patch(CreepLoading, "read", lambda self, now: read(self, now._replace(mark=1.0) if self.origin else now))
    patch(run.Run, "mark_unloading", lambda self: None)


def a_hold_masks_what_is_worse(patch):
    def mildly(state, alarm, actions):
        if getattr(actions, alarm.name, None) == "hold":
            return Response("alarm", "hold" if state.phase == "running" else "nothing")
        return decide(state, alarm, actions)

    patch(run, "decide", mildly)


def only_a_sudden_loss_of_much_force_is_a_fracture(patch):
    patch(FractureWatch, "_gives_way", lambda *_: None)
    patch(Guard, "width", lambda self, channel: self.spans[channel][1] - self.spans[channel][0])


def the_limits_narrow_before_the_strain_is_zeroed(patch):
    patch(Guard, "awaits_zero", property(lambda _: False, lambda *_: None), raising=False)


def a_weight_once_asked_for_is_trusted(patch):
    async def hang(context, force_kN):
        if not context.specimen.loaded:
            await context.ask("Apply the dead weight", "weight", force_kN)

    patch(loading, "hang_weight", hang)
