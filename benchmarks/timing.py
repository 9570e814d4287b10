"""What the benchmarks share."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

Row = tuple[str, str]
"""What was measured, and the measurement."""


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The best time of each. They take turns, so that a busy moment slows them alike."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def in_fresh_process(warm_up: str, work: str) -> tuple[float, int]:
    """The seconds that the code `work` takes, and the process's peak memory in bytes."""
    code = f"""{warm_up}
from timing import peak_bytes, seconds
print([seconds(lambda: exec({work!r}, globals())), peak_bytes()])"""
    output = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
    elapsed, peak = json.loads(output)
    return elapsed, peak


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would report the parent's peak if that were higher
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
