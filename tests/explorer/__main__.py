"""`python -m tests.explorer FIRST [END]` plays the seeds from FIRST up to END, on every core."""

import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from .drawing import draw
from .judging import judge
from .playing import play


def explore(seed):
    """The folder of a seed that fails is kept."""
    folder, scenario = Path(tempfile.mkdtemp(prefix=f"dogbone-seed-{seed}-")), draw(seed)
    started = time.process_time()
    try:
        story = play(scenario, folder)
        complaints, line = judge(story), story.command_line
        summary = story.commands[-1].summary
        ending = "broken" if summary.get("broken") else summary["status"]
    except Exception:
        complaints, line, ending = [traceback.format_exc(limit=-3)], str(folder), "error"
    if complaints:
        print(f"seed {seed}, {scenario.kind} on {scenario.frame}:", *complaints, line, sep="\n  ", flush=True)
    else:
        shutil.rmtree(folder)
    return scenario.kind, ending, bool(complaints), time.process_time() - started


def main(first, end=None):
    with ProcessPoolExecutor() as pool:
        outcomes = []
        for outcome in pool.map(explore, range(first, end or first + 1)):
            outcomes.append(outcome)
            if not len(outcomes) % 100:
                print(f"{len(outcomes)} played", flush=True)
    for kind in sorted({outcome[0] for outcome in outcomes}):
        own = [outcome for outcome in outcomes if outcome[0] == kind]
        endings = ", ".join(f"{n} {ending}" for ending, n in Counter(one[1] for one in own).most_common())
        print(f"{kind}: {endings}; {sum(one[3] for one in own) / len(own):.2f} s each")
    failed = sum(outcome[2] for outcome in outcomes)
    print(f"{failed} of {len(outcomes)} scenarios broke a rule")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3])))
