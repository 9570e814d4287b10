"""How a policy treats arrivals that are too rare for a run to show it.

Control variates credit every episode with what such a row is worth to a good policy. Whether this
policy would earn that is found out here, on some extra episodes into which the row is put.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.evaluation.controls import ControlVariates
from stochmatch_env.evaluation.playing import at_once, run
from stochmatch_env.evaluation.policy import Policy
from stochmatch_env.evaluation.rare_events import RareEvents
from stochmatch_env.model.problem import Problem
from stochmatch_env.rules import kernel
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool

_PAIRS = 24
_FIRST_EPISODE = 2**40  # far from those of any run, which must be independent of these


class Response(NamedTuple):
    """What a rare arrival does to a policy's value.

    Attributes:
        multiple: the share of the arrival's worth that the policy gains, from 0 to 1. It is the
            right multiple of the control variates for arrivals.
        left: how much of such an arrival the control variates may fail to explain, in weight.
    """

    multiple: float
    left: float


def response_to(policy: Policy, problem: Problem, rare: RareEvents, stream: np.uint64) -> Response:
    """Play pairs of episodes with the same luck, but for a rare row in one period of the second."""
    rows, periods = _rare_arrivals(problem, rare)
    without = _play(policy, problem, stream, None, periods)
    gained, credited = _play(policy, problem, stream, rows, periods) - without
    multiple = np.clip(gained @ credited / (credited @ credited), 0, 1) if credited.any() else 1
    largest_seen = np.abs(gained - multiple * credited).max()
    # By the rule of succession, the next arrival has this chance to be unlike all of those.
    not_seen = rare.arrivals.size.max() / (_PAIRS + 1)
    return Response(float(multiple), float(max(largest_seen, not_seen)))


def _rare_arrivals(problem: Problem, rare: RareEvents) -> tuple[np.ndarray, np.ndarray]:
    """A row and a period for each pair.

    Rows are chosen in proportion to what they are worth in all. Early periods are favoured, since
    a policy that sells out soon meets an arrival only there.
    """
    rng = np.random.default_rng(0)
    worth = rare.arrivals.rate * rare.arrivals.size
    rows = rng.choice(rare.rows, _PAIRS, p=worth / worth.sum())
    chances = np.broadcast_to(problem.process.chances[:, rows], (problem.n_arrivals, _PAIRS))
    so_far = chances.cumsum(axis=0)
    quantiles = (np.arange(_PAIRS) / _PAIRS) ** 2
    return rows, np.count_nonzero(so_far <= quantiles * so_far[-1], axis=0)


def _play(
    policy: Policy,
    problem: Problem,
    stream: np.uint64,
    rows: np.ndarray | None,
    periods: np.ndarray,
) -> np.ndarray:
    """Each episode's value less its probes' luck, and its arrivals' luck, of shape (2, pairs)."""
    pool = Pool([problem])
    size = at_once(policy, problem)
    found = np.zeros((2, _PAIRS))
    for first in range(0, _PAIRS, size):
        batch = np.arange(first, min(first + size, _PAIRS))
        episodes = Episodes.begun(pool, stream, _FIRST_EPISODE + batch)
        if rows is not None:
            for i, pair in enumerate(batch):
                _put(episodes, i, rows[pair], periods[pair])
        variates = ControlVariates(episodes)
        run(policy, episodes, variates.step)
        controls = variates.controls
        found[0, batch] = episodes.status["value"] - controls["probes"]
        found[1, batch] = controls["arrivals"] + controls["departures"]
    return found


def _put(episodes: Episodes, i: int, row: int, period: int) -> None:
    """Make the row come in that period of episode i, in which nothing has been played yet."""
    order = episodes.state.order[i]
    if not episodes.problem(i).repeats:
        order[order == row] = order[period]
    order[period] = row
    episodes.shown.arrived[i] = 0
    kernel.arrive(episodes.pool.table, episodes.state, i, order[0], episodes.rule_table)
