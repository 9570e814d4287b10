"""When the slow inputs of a long episode are worked out again."""

from typing import NamedTuple

import numpy as np

from stochmatch_env import Briefing, Observations
from stochmatch_env.compiling import kernel
from stochmatch_env.moved import retire_classes


class _Plan(NamedTuple):
    n_arrivals: int
    known: bool
    times: int
    parts: int
    due_at: np.ndarray  # (batch,) arrivals left
    was_free: np.ndarray  # (batch, n_offline), when last due


class RefreshSchedule:
    """Says which arrivals of a batch of episodes are due to have their slow inputs refreshed.

    The first arrival is always due. So is one that can probe a vertex that was not free at the last
    such time, as after a matcher's restocking.

    Args:
        times: an interval is at most 1/`times` of the episode.
        parts: it is also at most 1/`parts` of the arrivals that are left. On an unknown graph, the
            same holds for those that are seen.
    """

    def __init__(self, briefing: Briefing, batch: int, times: int, parts: int) -> None:
        self._plan = _Plan(
            n_arrivals=briefing.n_arrivals,
            known=briefing.known,
            times=times,
            parts=parts,
            due_at=np.full(batch, briefing.n_arrivals),
            was_free=np.zeros((batch, briefing.n_offline), np.int8),
        )

    def due(self, shown: Observations, arrived: np.ndarray) -> np.ndarray:
        """Those of the episodes in `arrived` whose time has come."""
        due = np.empty_like(arrived)
        return due[: _find_due(shown, arrived, self._plan, due)]


@kernel
def _find_due(shown: Observations, arrived: np.ndarray, plan: _Plan, due: np.ndarray) -> int:
    count = 0
    for i in arrived:
        left = shown.arrivals_left[i, 0]
        is_due = left <= plan.due_at[i]
        for u in shown.neighbours[i, : shown.degree[i]]:
            is_due |= shown.available[i, u] > plan.was_free[i, u]
        if is_due:
            few = left if plan.known else min(left, plan.n_arrivals - left)
            plan.due_at[i] = left - max(min(plan.n_arrivals // plan.times, few // plan.parts), 1)
            for u in range(plan.was_free.shape[1]):
                plan.was_free[i, u] = shown.available[i, u]
            due[count] = i
            count += 1
    return count


__getattr__ = retire_classes("Schedule")
