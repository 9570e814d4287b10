"""The largest inputs that the package accepts.

Sizes are checked before memory is allocated for them, and one that is past its limit raises
`TooLargeError`. A value that is out of range, such as a weight, raises `InputError`.
"""

import math
import os
from contextlib import suppress
from pathlib import Path

from stochmatch_env.errors import TooLargeError

#: The most vertices on each side of a graph.
MAX_VERTICES = 10_000_000
#: The most edges in a graph.
MAX_EDGES = 100_000_000
#: The most arrivals, or periods, in an episode.
MAX_ARRIVALS = 10_000_000
#: The largest capacity of an offline vertex. Whole numbers up to here are exact as floats.
MAX_CAPACITY = 10**15
#: The largest cost of a probe, and the largest offline patience.
MAX_COUNT = 2**31 - 1
#: The largest patience of a row with costs, once both are divided by the costs' common factor.
MAX_BUDGET = 10_000
#: The most entries (periods × online vertices) in the chances of time-varying arrivals.
MAX_CHANCES = 100_000_000
#: The largest batch of episodes, measured as episodes × (offline vertices + arrivals).
MAX_BATCH_CELLS = 200_000_000
#: The least that a graph's largest weight may be, unless it is 0, for the graph to be played.
#: Observations are float32, and would show much smaller weights as 0.
MIN_TOP_WEIGHT = 1e-30
#: The largest error that probabilities and weights too small for float32 may cause in
#: observations, as a share of what the best edge can earn.
MAX_DISTORTION = 1e-7
#: The largest weight of an edge. Observations are float32, and sums of weights must fit too.
MAX_WEIGHT = 1e30
#: The most bytes in a text file, in a workbook or Parquet file once it is unpacked, or in one
#: array of a ``.npz`` file.
MAX_FILE_BYTES = 1_000_000_000
#: The most bytes in a ``.npz`` file, which leaves room for `MAX_EDGES` edges.
MAX_ARCHIVE_BYTES = 4_000_000_000
#: The most rows in a sheet of a workbook, which is all that the xlsx format allows.
MAX_SHEET_ROWS = 1_048_576
#: The most cells in a sheet of a workbook, or in a table that is laid out as a matrix.
MAX_SHEET_CELLS = 50_000_000
#: The most characters in a label that is saved as ``.csv`` or ``.tsv``. Python's csv module
#: refuses cells that are not much longer.
MAX_CSV_LABEL = 100_000


def check_limit(count: float, limit: float, what: str, advice: str = "") -> None:
    """Refuse a size that is over its limit.

    :meta private:

    Args:
        count: the size.
        limit: the largest size that is allowed.
        what: a plural noun for what is counted, such as "edges".
        advice: a sentence on what to do instead, which ends the message.

    Raises:
        TooLargeError: if `count` is above `limit`.
    """
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else "over 10^15"
        raise TooLargeError(f"{shown} {what} is past the limit of {limit:,.0f}. {advice}".strip())


def check_graph_size(n_online: int, n_offline: int, n_edges: int = 0) -> None:
    """Refuse a graph that has too many vertices or edges.

    :meta private:

    Args:
        n_online, n_offline: the number of vertices on each side.
        n_edges: the number of edges.

    Raises:
        TooLargeError: if they are past `MAX_VERTICES` or `MAX_EDGES`.
    """
    check_limit(n_online, MAX_VERTICES, "online vertices")
    check_limit(n_offline, MAX_VERTICES, "offline vertices")
    check_limit(n_edges, MAX_EDGES, "edges")


def check_memory(needed: float, what: str, advice: str) -> None:
    """Refuse work that needs more memory than this process could ever have.

    :meta private:

    Args:
        needed: the memory that the work needs, in bytes. Up to 100 MB is always allowed.
        what: a name for the work, such as "this backtest".
        advice: a sentence on what to do instead, which ends the message.

    Raises:
        TooLargeError: if `needed` is above the machine's, the container's or the process's limit.
    """
    if needed > 1e8 and needed > (there := _memory()):
        raise TooLargeError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{there / 1e9:,.1f}. {advice}"
        )


def _memory() -> float:
    """The least of the machine's, the container's and the process's limits that can be read."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
