"""Size limits, checked before anything is allocated."""

from stochmatch_env.errors import TooLargeError

MAX_VERTICES = 10_000_000  # on each side
MAX_EDGES = 100_000_000
MAX_ARRIVALS = 10_000_000
MAX_BATCH_CELLS = 200_000_000  # episodes in a batch × (offline vertices + arrivals)
MIN_TOP_WEIGHT = 1e-30  # below this, float32 observations would show every weight as 0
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
