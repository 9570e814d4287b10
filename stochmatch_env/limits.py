"""Size limits, checked before anything is allocated."""

import math
import os
from contextlib import suppress
from pathlib import Path

from stochmatch_env.errors import TooLargeError

MAX_VERTICES = 10_000_000  # on each side
MAX_EDGES = 100_000_000
MAX_ARRIVALS = 10_000_000
MAX_CAPACITY = 10**15  # whole numbers up to here are exact as floats
MAX_CHANCES = 100_000_000  # periods × online vertices, under time-varying arrivals
MAX_BATCH_CELLS = 200_000_000  # episodes in a batch × (offline vertices + arrivals)
MIN_TOP_WEIGHT = 1e-30  # below this, float32 observations would show every weight as 0
MAX_DISTORTION = 1e-7  # the share of the best edge's earnings that float32 underflow may misstate
MAX_WEIGHT = 1e30  # observations are float32, and sums of weights must fit too
MAX_FILE_BYTES = 1_000_000_000  # a text file, a workbook once unpacked, or one array of a .npz
MAX_ARCHIVE_BYTES = 4_000_000_000  # a .npz, which has room for MAX_EDGES
MAX_SHEET_ROWS = 1_048_576  # all that xlsx allows
MAX_SHEET_CELLS = 50_000_000
MAX_CSV_LABEL = 100_000  # characters; Python's csv module refuses cells not much longer


def check_limit(count: float, limit: float, what: str, advice: str = "") -> None:
    """Refuse `count` of `what` if it is over `limit`."""
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else "over 10^15"
        raise TooLargeError(f"{shown} {what} is past the limit of {limit:,.0f}. {advice}".strip())


def check_graph_size(n_online: int, n_offline: int, n_edges: int = 0) -> None:
    check_limit(n_online, MAX_VERTICES, "online vertices")
    check_limit(n_offline, MAX_VERTICES, "offline vertices")
    check_limit(n_edges, MAX_EDGES, "edges")


def check_memory(needed: float, what: str, advice: str) -> None:
    """Refuse `what` if it needs more bytes than this process could ever have."""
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
