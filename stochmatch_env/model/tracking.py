"""How a policy, which sees only observations, tells that a new vertex has arrived."""

import numpy as np

from stochmatch_env.compiling import kernel
from stochmatch_env.model.observation import Observations


class ArrivalTracker:
    """Reports each arrival of a batch of episodes once, the first time that it is shown.

    Code that runs the episodes reads `Episodes.last_step` instead. A policy cannot rely on that:
    it may be handed plain observations, be asked twice about one step, or first be asked in the
    middle of a turn.
    """

    def __init__(self, batch: int, n_arrivals: int) -> None:
        self._left = np.full(batch, n_arrivals + 1, np.int64)  # as last shown

    def restart(self, which: int | slice, n_arrivals: int) -> None:
        """Begin new episodes."""
        self._left[which] = n_arrivals + 1

    def update(self, shown: Observations) -> np.ndarray:
        """The episodes that show an arrival for the first time, as rising indices."""
        arrived = np.empty(len(self._left), np.int64)
        return arrived[: _update(self._left, shown.arrivals_left, arrived)]

    def follows_on(self, shown: Observations) -> bool:
        """Whether each episode under way shows the same arrival as last time, or the next one."""
        return _follows_on(self._left, shown.arrivals_left)


@kernel
def _update(left_before: np.ndarray, left_now: np.ndarray, arrived: np.ndarray) -> int:
    count = 0
    for i in range(len(left_before)):
        left = left_now[i, 0]
        arrived[count] = i
        count += (left > 0) & (left != left_before[i])
        left_before[i] = left
    return count


@kernel
def _follows_on(left_before: np.ndarray, left_now: np.ndarray) -> bool:
    for i in range(len(left_before)):
        left = left_now[i, 0]
        if left > 0 and not 0 <= left_before[i] - left <= 1:
            return False
    return True
