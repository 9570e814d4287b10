"""Time and memory to load a million-edge CSV, and how they grow from a tenth of that."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

N_EDGES = 1_000_000
DEGREE = 20

OURS = "from stochmatch_env.files import load_graph as load"
PANDAS = "from pandas import read_csv as load"
# On Linux, getrusage would report the parent's peak if that were higher.
PROBE = """
import json, pathlib, resource, sys, time
{importing}

def peak():
    status = pathlib.Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

idle, start = peak(), time.perf_counter()
load(sys.argv[1])
print(json.dumps([time.perf_counter() - start, peak(), peak() - idle]))
"""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int  # of the whole process
    added_bytes: int  # beyond what the imports took


def rows() -> Iterator[tuple[str, str, str]]:
    """What was measured, the measurement, and its target."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.csv"
        write_edge_list(path, N_EDGES // 10)
        tenth = measure(OURS, path)
        write_edge_list(path, N_EDGES)
        full, peer = measure(OURS, path), measure(PANDAS, path)
    for what, measured, target in (
        ("time", f"{full.seconds:.2f} s", "under 5 s"),
        ("peak memory", f"{full.peak_bytes / 1e6:.0f} MB", "under 1 GB"),
        ("time over a tenth's", f"{full.seconds / tenth.seconds:.1f}×", "about 10×"),
        ("memory over a tenth's", f"{full.added_bytes / tenth.added_bytes:.1f}×", "about 10×"),
        ("time over pandas.read_csv's", f"{full.seconds / peer.seconds:.1f}×", "none"),
    ):
        yield f"Load a million-edge CSV: {what}", measured, target


def write_edge_list(path: Path, n_edges: int) -> None:
    """Text labels, and floats of full precision, which are the slowest to read."""
    rng = np.random.default_rng(0)
    n_online, n_offline = n_edges // DEGREE, n_edges // 100
    with path.open("w") as file:
        file.write("online,offline,probability,weight,patience\n")
        for v in range(n_online):
            neighbours = rng.choice(n_offline, DEGREE, replace=False).tolist()
            for u, (p, w) in zip(neighbours, rng.random((DEGREE, 2)).tolist(), strict=True):
                file.write(f"customer {v},offer {u},{p},{100 * w},{1 + v % 3}\n")


def measure(importing: str, path: Path) -> Cost:
    """The faster of two loads, each in a fresh process."""
    command = [sys.executable, "-c", PROBE.format(importing=importing), str(path)]
    return min(Cost(*json.loads(subprocess.check_output(command))) for _ in range(2))


if __name__ == "__main__":
    for row in rows():
        print(*row, sep="\t")
