"""What can be said of a recording for which no kind of test has what it needs."""

import numpy as np

from dogbone.analysis.blocks import Block, take
from dogbone.daq.spec.findings import Findings

ONLY_SUMMARISED = "its channels are only summarised; to analyse them, give a test file with --test"


class PlainAnalysis:
    """The last cycle number, and the crack lengths as they were recorded."""

    def feed(self, stream: str, block: Block) -> Findings:
        findings = Findings()
        for channel, key, kind in (("cycle", "cycles", int), ("crack_mm", "crack_mm", float)):
            if channel in block and len(known := block[channel][~np.isnan(block[channel])]):
                findings.results[key] = kind(known[-1])
        if "crack_mm" in block:
            cracks: Block = {name: block[name] for name in ("time_s", "cycle", "crack_mm") if name in block}
            findings.rows["cracks"] = take(cracks, ~np.isnan(block["crack_mm"]))
        return findings

    def finish(self) -> Findings:
        return Findings()
