"""The prior art that the paper improves on: LP-std, rounded."""

import numpy as np

from stochmatch_baselines.paper.vertex_probe import ListPolicy, Turns
from stochmatch_baselines.settings import known_problem
from stochmatch_env import Briefing, Observations, luck
from stochmatch_env.compiling import kernel
from stochmatch_env.lp.standard import solve_standard
from stochmatch_env.model.edges import Edges


class DependentRounding(ListPolicy):
    """Rounds the standard LP's solution to a set of probes for each arrival.

    This is the earlier approach that the paper improves on. It solves LP-std (see `lp_std`) once,
    which gives each edge a chance of being probed. For each arrival, it draws a set of edges with
    those chances that fits within the arrival's patience, by the dependent rounding of Gandhi,
    Khuller, Parthasarathy and Srinivasan. It probes the free vertices of that set in random order.

    It runs in every setting with a known graph. No guarantee is claimed here. Its name on the
    command line is ``dependent-rounding``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown.
    """

    simulates = False

    def precompute_for(self, briefing: Briefing) -> None:
        solve_standard(known_problem(self, briefing))

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        problem = known_problem(self, briefing)
        super().reset_batch(briefing, keys)
        self._edges = problem.graph.edges
        self._chances = solve_standard(problem).probes

    def plan(self, shown: Observations, arrived: np.ndarray) -> None:
        _round(self._edges, self._chances, arrived, shown.vertex[arrived, 0], self.turns)


@kernel
def _round(
    edges: Edges, chances: np.ndarray, episodes: np.ndarray, rows: np.ndarray, turns: Turns
) -> None:
    """On a star, dependent rounding shifts mass between two edges until one of them is whole.

    Each edge is kept with its own chance, and the count is the chances' sum, rounded up or down.
    """
    for index, i in enumerate(episodes):
        if rows[index] == len(edges.patience):
            continue
        open_edge = 0
        open_mass = 0.0
        for e in range(edges.start[rows[index]], edges.start[rows[index] + 1]):
            draw = luck.uniform(turns.coins[i], 2 * e + 2)
            total = open_mass + chances[e]
            if total < 1:
                open_edge = e if draw * total < chances[e] else open_edge
                open_mass = total
            elif draw * (2 - total) < 1 - chances[e]:
                _insert_at_random(edges.offline[open_edge], i, turns)
                open_edge = e
                open_mass = total - 1
            else:
                _insert_at_random(edges.offline[e], i, turns)
                open_mass = total - 1
        if luck.uniform(turns.coins[i], 0) < open_mass:
            _insert_at_random(edges.offline[open_edge], i, turns)


@kernel
def _insert_at_random(u: int, i: int, turns: Turns) -> None:
    last = turns.length[i]
    place = int(luck.uniform(turns.coins[i], 2 * last + 1) * (last + 1))
    turns.probes[i, last] = turns.probes[i, place]
    turns.probes[i, place] = u
    turns.length[i] += 1
