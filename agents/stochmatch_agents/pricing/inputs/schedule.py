"""When the slow inputs of a long episode are worked out again."""

import numpy as np

from stochmatch_env import Briefing, Observations
from stochmatch_env.toolkit import kernel


class Schedule:
    """For a batch of episodes. The first arrival is always due.

    Args:
        times: how often to be due in an episode, but for the extra times that `parts` adds.
        parts: an interval is at most 1/`parts` of the arrivals that are left. On an unknown graph,
            the same holds for those that are seen.
    """

    def __init__(self, briefing: Briefing, batch: int, times: int, parts: int) -> None:
        self._setting = briefing.n_arrivals, briefing.known, times, parts
        self._due_at = np.full(batch, briefing.n_arrivals)  # arrivals left

    def due(self, shown: Observations, arrived: np.ndarray) -> np.ndarray:
        """Those of the episodes in `arrived` whose time has come."""
        due = np.empty_like(arrived)
        return due[: _find_due(shown.arrivals_left, arrived, *self._setting, self._due_at, due)]


@kernel
def _find_due(
    arrivals_left: np.ndarray,
    arrived: np.ndarray,
    n_arrivals: int,
    known: bool,
    times: int,
    parts: int,
    due_at: np.ndarray,
    due: np.ndarray,
) -> int:
    count = 0
    for i in arrived:
        left = arrivals_left[i, 0]
        if left <= due_at[i]:
            few = left if known else min(left, n_arrivals - left)
            due_at[i] = left - max(min(n_arrivals // times, few // parts), 1)
            due[count] = i
            count += 1
    return count
