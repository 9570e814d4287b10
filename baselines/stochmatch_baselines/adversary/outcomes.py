"""A policy's exact value in a fixed order, from every way in which its probes can turn out."""

import numpy as np

from stochmatch_env import luck
from stochmatch_env.evaluation.playing import at_once, run
from stochmatch_env.evaluation.policy import Policy
from stochmatch_env.model.problem import Problem
from stochmatch_env.rules import kernel
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool


class _TooManyError(Exception):
    pass


def exact_value(policy: Policy, problem: Problem, most: int) -> float | None:
    """The expected weight of a policy that tosses no coins, or None past `most` outcomes.

    An outcome is the steps at which a probe succeeds. Playing one meets those that branch from it:
    each later probe, which fails here, could have succeeded.
    """
    pool = Pool([problem])
    size = at_once(policy, problem)
    waiting: list[tuple[int, ...]] = [()]
    total = 0.0
    while waiting:
        batch = waiting[:size]
        waiting = waiting[size:]
        most -= len(batch)
        script = _Script(Episodes(pool, len(batch)), batch, most - len(waiting))
        try:
            run(policy, script.episodes, script.step)
        except _TooManyError:
            return None
        total += script.chance @ script.episodes.status["value"]
        waiting += script.branches
    return float(total)


class _Script:
    """Plays each outcome, and finds its chance and its branches."""

    def __init__(self, episodes: Episodes, outcomes: list[tuple[int, ...]], room: int) -> None:
        episodes.begin()
        self.episodes = episodes
        self._outcomes = outcomes
        self._room = room
        self.chance = np.ones(len(outcomes))
        self.branches: list[tuple[int, ...]] = []
        self._last = np.array([max(steps, default=-1) for steps in outcomes])
        self._successes = np.zeros((len(outcomes), self._last.max() + 2), bool)
        for i, steps in enumerate(outcomes):
            self._successes[i, list(steps)] = True
        edges = episodes.problem(0).legal_edges
        self._cells = edges.online * episodes.n_offline + edges.offline
        self._step = 0

    def step(self, actions: np.ndarray) -> None:
        episodes = self.episodes
        now = self._step
        width = self.episodes.n_offline
        table = episodes.pool.table
        playing = episodes.status["playing"]
        if not ((actions >= 0) & (actions <= width))[playing].all():
            episodes.step(actions)  # which refuses them
        i = np.flatnonzero(playing & (actions < width))
        i = i[episodes.shown.action_mask[i, actions[i]] == 1]
        cells = episodes.state.order[i, episodes.status["arrival"][i]] * width + actions[i]
        p = table.edges.probability[np.searchsorted(self._cells, cells)]

        found = self._successes[:, min(now, self._last.max() + 1)].copy()
        found[i] |= p == 1
        self.chance[i] *= np.where(found[i], p, 1 - p)
        self.branches += [(*self._outcomes[j], now) for j in i[(p < 1) & (now > self._last[i])]]
        if len(self.branches) > self._room:
            raise _TooManyError
        kernel.step_with(table, episodes.state, actions, found)
        self._step += 1


def tosses_coins(policy: Policy, problem: Problem, episodes: int) -> bool:
    """Whether other coins change any action in so many episodes."""
    pool = Pool([problem])
    size = at_once(policy, problem)

    def actions(first: int, coins: int) -> list[list[int]]:
        batch = Episodes(pool, min(size, episodes))
        taken = []
        batch.seed(slice(None), luck.stream(0), first + np.arange(len(batch.status)))
        batch.begin()
        batch.status["stream"] = luck.stream(coins)  # by now only the policy's luck depends on it

        def step(chosen: np.ndarray) -> None:
            taken.append(chosen[batch.status["playing"]].tolist())
            batch.step(chosen)

        run(policy, batch, step)
        return taken

    return any(actions(first, 1) != actions(first, 2) for first in range(0, episodes, size))
