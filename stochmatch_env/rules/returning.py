"""The units that are away, under durations. Those that stay away to the end are not kept.

Each offline vertex has a linked list of them, from the soonest back. At most one unit leaves in a
period, so a unit is named by that period, counted from 1. The name 0 ends a list.
"""

import numpy as np

from stochmatch_env.compiling import inlined
from stochmatch_env.model.observation import RETURNS_SHOWN, Observations

# The two columns of `away`, which has a line for each offline vertex and then one for each unit.
_FIRST, _LAST = 0, 1  # of a vertex's list
_NEXT, _DUE = 0, 1  # of a unit: the one after it, and the period from which it is free


def new_away(batch: int, n_offline: int, n_arrivals: int) -> np.ndarray:
    return np.zeros((batch, n_offline + n_arrivals, 2), np.int32)


@inlined
def clear_away(away: np.ndarray, shown: Observations, i: int) -> None:
    for u in range(shown.duration.shape[1]):
        away[i, u, _FIRST] = 0
    for slot in range(shown.back_in.shape[1]):
        shown.back_in[i, slot] = 0


@inlined
def send_away(away: np.ndarray, n_offline: int, u: int, now: int, due: int) -> None:
    """Add the unit of u that was matched `now`. `away` is that of one episode."""
    base = n_offline - 1
    unit = now + 1
    before = 0
    after = away[u, _FIRST]
    if after and away[base + away[u, _LAST], _DUE] <= due:  # the usual case
        before, after = away[u, _LAST], 0
    while after and away[base + after, _DUE] <= due:
        before, after = after, away[base + after, _NEXT]
    away[base + unit, _DUE] = due
    away[base + unit, _NEXT] = after
    if before:
        away[base + before, _NEXT] = unit
    else:
        away[u, _FIRST] = unit
    if not after:
        away[u, _LAST] = unit


@inlined
def bring_back(away: np.ndarray, units: np.ndarray, shown: Observations, i: int, now: int) -> None:
    """Free the units that are due in episode i, and show when the next ones are."""
    n_offline = shown.duration.shape[1]
    base = n_offline - 1
    for u in range(n_offline):
        unit = away[i, u, _FIRST]
        if not unit:
            continue
        if away[i, base + unit, _DUE] <= now:
            while unit and away[i, base + unit, _DUE] <= now:
                units[i, u] += 1
                unit = away[i, base + unit, _NEXT]
            away[i, u, _FIRST] = unit
            is_closed = shown.refusals_left.shape[1] > 0 and shown.refusals_left[i, u] == 0
            shown.available[i, u] = not is_closed
        for slot in range(u * RETURNS_SHOWN, (u + 1) * RETURNS_SHOWN):
            if unit:
                shown.back_in[i, slot] = away[i, base + unit, _DUE] - now
                unit = away[i, base + unit, _NEXT]
            elif shown.back_in[i, slot]:
                shown.back_in[i, slot] = 0
            else:
                break
