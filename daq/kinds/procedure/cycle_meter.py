"""Measures the cycles of one step, knowing from the samples what was commanded."""

from dataclasses import replace

import numpy as np

from dogbone.analysis.blocks import Array, Block
from dogbone.analysis.cycles import CycleSamples
from dogbone.analysis.first_loading import loop_start
from dogbone.analysis.loops import LoopMeter, mark_partial
from dogbone.daq.base.channels import COMMAND, STEP
from dogbone.drivers.interfaces import FEEDBACK


class StepMeter(LoopMeter):
    """Adds the columns `step` and `force_controlled`. The cycles of one call must be of one step."""

    def measure(self, cycles: CycleSamples) -> tuple[Block, Array]:
        """As `LoopMeter.measure`, with the step's own control channel and its latest measured modulus."""
        samples = cycles.samples
        if "modulus_MPa" in samples and samples["modulus_MPa"][0] > 0:
            self.modulus = float(samples["modulus_MPa"][0])
        force_controlled = np.full(len(cycles.starts), np.nan)
        whole, cut = np.zeros((2, len(cycles.starts)), dtype=bool)
        for mode, name in COMMAND.items():
            if name not in samples or np.isnan(samples[name]).all():
                continue
            self.control = FEEDBACK[mode]
            commanded = np.logical_or.reduceat(~np.isnan(samples[name]), cycles.starts)
            force_controlled[commanded] = mode == "force"
            # The measured loop cannot tell: it need not close in a step's first cycle.
            ends = cycles.ends
            for k in np.flatnonzero(commanded & (cycles.after_break | cycles.before_break)):
                command = samples[name][cycles.starts[k] : ends[k]]
                command = command[~np.isnan(command)]
                loop_from = loop_start(command) if cycles.numbers[k] == 1 else None
                whole[k] = loop_from is not None or _was_completed(command)
                cut[k] = not whole[k]
        rows, borne = super().measure(replace(cycles, completed=whole))
        steps = samples[STEP][cycles.starts] if STEP in samples else np.full(len(cut), np.nan)
        return mark_partial(rows, cut) | {STEP: steps, "force_controlled": force_controlled}, borne


def _was_completed(command: Array) -> bool:
    """True if the command went to one peak, then to the other, and back to midway between them."""
    for signed in (command, -command):
        first_peak = int(signed.argmax())
        high, low = signed[first_peak], signed[first_peak:].min()
        if high > max(low, signed[0]):
            last_move = abs(signed[-1] - signed[-2]) / (high - low)
            if abs((signed[-1] - low) / (high - low) - 0.5) <= min(0.1 + 1.5 * last_move, 0.4):
                return True
    return False
