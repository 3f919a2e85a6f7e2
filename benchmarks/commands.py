"""Commands as a user meets them: `--help`, and each kind's demo. On Linux."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from dogbone.daq.kinds.registry import kinds

DOGBONE = Path(sys.executable).with_name("dogbone")


def measure(*arguments: object) -> tuple[float, float]:
    """Seconds by the wall clock, and the most memory in MB."""
    began = time.perf_counter()
    with subprocess.Popen(
        [DOGBONE, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert not status, arguments
    return time.perf_counter() - began, usage.ru_maxrss / 1e3


def main() -> None:
    print(f"--help: {sorted(measure('--help')[0] for _ in range(9))[4]:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        for kind in kinds():
            seconds, megabytes = measure("demo", kind, "--headless", "--out", Path(folder, f"{kind}.db"))
            print(f"demo {kind}: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
