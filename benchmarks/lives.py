"""The simulated 12Cr steel's lives, in whole tests on the simulated rig, beside Ha, Kim and Ahn's.

It takes about six minutes. Name some of the tests to run only those: `python benchmarks/lives.py tmf-op`.
"""

import sys
import tempfile
import time
from pathlib import Path

from dogbone.api import running
from dogbone.daq.kinds.registry import parse_test, template

# The kind, the changes to its template, the published life, and the factor within which it must be met.
TESTS = {
    "lcf-1.5": ("lcf", {'"1.0 %"': '"1.5 %"'}, 328, 1.5),
    "lcf-1.0": ("lcf", {}, 560, 1.5),
    "lcf-0.8": ("lcf", {'"1.0 %"': '"0.8 %"'}, 965, 1.5),
    "tmf-op": ("tmf", {}, 428, 2.0),
    "tmf-ip": ("tmf", {'"180 deg"': '"0 deg"'}, 2586, 2.0),
}


def main() -> int:
    missed = 0
    print("test     published  simulated  mean stress, MPa  out of tolerance  CPU, s")
    for name in sys.argv[1:] or TESTS:
        kind, changes, published, factor = TESTS[name]
        text = template(kind)
        for old, new in changes.items():
            text = text.replace(old, new)
        started_s = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            summary = running.run(parse_test(text), "sim", Path(folder, "test.db"))
        life = summary["failure_cycle"]
        missed += not published / factor <= life <= published * factor
        print(
            f"{name:8} {published:9} {life:10} {summary['half_life']['stress_mean_MPa']:17.0f} "
            f"{summary.get('cycles_out_of_tolerance', ''):>17} {time.process_time() - started_s:7.0f}",
            flush=True,
        )
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
