"""Time and memory to load a million-edge CSV, and how they grow from a tenth of that."""

import gzip
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from timing import Row, in_fresh_process

N_EDGES = 1_000_000
DEGREE = 20

OURS = "from stochmatch_env import load_graph as load"
PANDAS = "from pandas import read_csv as load"
BY_POSITION = """
import functools, stochmatch_env as sm
roles = "online", "offline", "probability", "weight", "patience"
load = functools.partial(sm.load_graph, columns={role: i for i, role in enumerate(roles, 1)})"""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int  # of the whole process
    added_bytes: int  # beyond what the imports took


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.csv"
        write_edge_list(path, N_EDGES // 10)
        tenth = measure(OURS, path)
        write_edge_list(path, N_EDGES)
        full, peer = measure(OURS, path), measure(PANDAS, path)
        published = measure(BY_POSITION, without_header(path))
    yield (
        "Load a CSV of a million edges",
        f"{full.seconds:.2f} s and {full.peak_bytes / 1e6:.0f} MB, "
        f"{full.seconds / peer.seconds:.1f}× the time of `pandas.read_csv`",
    )
    yield (
        "The same, compared with a tenth of the edges",
        f"{full.seconds / tenth.seconds:.1f}× the time and "
        f"{full.added_bytes / tenth.added_bytes:.1f}× the memory",
    )
    yield (
        "The same, gzipped and with no header",
        f"{published.seconds / full.seconds:.1f}× the time of the plain file",
    )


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


def without_header(path: Path) -> Path:
    packed = path.with_suffix(".gz")
    packed.write_bytes(gzip.compress(b"% " + path.read_bytes(), compresslevel=6))
    return packed


def measure(importing: str, path: Path) -> Cost:
    """The faster of two loads, each in a fresh process."""
    elapsed, peak = min(in_fresh_process(importing, f"load({str(path)!r})") for _ in range(2))
    return Cost(elapsed, peak, peak - in_fresh_process(importing, "")[1])
