"""Published algorithms for edges that surely exist and all weigh the same.

They run on other graphs too, but do not rank an arrival's edges by weight or probability.
"""

import numpy as np

from stochmatch_baselines.exact.hindsight import best_matchings
from stochmatch_baselines.settings import known_problem
from stochmatch_env import BatchPolicy, Briefing, Observations, Problem, luck
from stochmatch_env.checks import as_count
from stochmatch_env.compiling import kernel
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import units_left
from stochmatch_env.model.tracking import ArrivalTracker

_STREAM = 2**35  # far from any that is played
_WORK = 50_000_000  # edges in all the samples
_FEWEST_SAMPLES = 100


def is_unweighted(problem: Problem) -> bool:
    edges = problem.graph.edges
    return bool((edges.probability == 1).all() and (edges.weight == edges.weight[:1]).all())


class MinDegree(BatchPolicy):
    """Probes the free neighbour that the fewest arrivals have wanted.

    It counts how many arrivals so far had an edge to each offline vertex, and probes the free
    neighbour with the lowest count for each unit left. That saves the popular vertices for later.
    The rule is from Borodin, Karavasilis and Pankratov (2020).

    It is made for edges that surely exist and all weigh the same. It plays other graphs too, but
    ignores their weights and probabilities. It needs no knowledge of the graph, runs in every
    setting, and has no guarantee. Its name on the command line is ``min-degree``.
    """

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._seen = np.zeros((len(keys), briefing.n_offline), np.int64)
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)

    def act_batch(self, shown: Observations) -> np.ndarray:
        actions = np.empty(len(self._seen), np.int64)
        _least_seen(shown, self._tracker.update(shown), self._seen, actions)
        return actions


class StochasticSWOR(BatchPolicy):
    """Draws a neighbour by how often sampled best matchings use its edge.

    Before playing, it samples episodes, finds the best matching in hindsight of each, and counts
    how often each edge is used. It then probes a free neighbour of each arrival with a chance in
    proportion to that count, and passes if all those counts are 0. The rule is from *Online
    Matching Meets Sampling Without Replacement* (arXiv 2410.06868).

    It is made for i.i.d. arrivals, with edges that surely exist and all weigh the same, but it runs
    in every setting with a known graph. No guarantee is claimed here. Its name on the command line
    is ``stochastic-swor``.

    Args:
        samples: the number of episodes to sample. None means the authors' 10,000, or fewer (but at
            least 100) if an episode's arrivals have over 5,000 edges in all.

    Raises:
        InputError: if `samples` is not a whole number of 1 or more.
        SettingError: at the start of an episode, if the graph is unknown.
    """

    def __init__(self, samples: int | None = None) -> None:
        self.samples = None if samples is None else as_count(samples, "samples")

    def precompute_for(self, briefing: Briefing) -> None:
        self._counts_in(known_problem(self, briefing))

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        problem = known_problem(self, briefing)
        self._edges = problem.graph.edges
        self._counts = self._counts_in(problem)
        self._keys = keys

    def act_batch(self, shown: Observations) -> np.ndarray:
        actions = np.empty(len(self._keys), np.int64)
        _draw_by_counts(shown, self._edges, self._counts, self._keys, actions)
        return actions

    def _counts_in(self, problem: Problem) -> np.ndarray:
        graph = problem.graph
        affordable = _WORK / (1 + problem.rates @ graph.edges.degrees)
        samples = self.samples or int(np.clip(affordable, _FEWEST_SAMPLES, 10_000))

        def count() -> np.ndarray:
            counts = np.zeros(graph.n_edges)
            for matching in best_matchings(problem, luck.stream(0, _STREAM), range(samples)):
                np.add.at(counts, matching, 1)
            return counts

        return problem.remember(("in hindsight", samples), count)


@kernel
def _least_seen(
    shown: Observations, arrived: np.ndarray, seen: np.ndarray, actions: np.ndarray
) -> None:
    for i in arrived:
        for u in shown.neighbours[i, : shown.degree[i]]:
            seen[i, u] += 1
    for i in range(len(actions)):
        actions[i] = seen.shape[1]
        least = np.inf
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.action_mask[i, u] and seen[i, u] / units_left(shown, i, u) < least:
                actions[i] = u
                least = seen[i, u] / units_left(shown, i, u)


@kernel
def _draw_by_counts(
    shown: Observations, edges: Edges, counts: np.ndarray, keys: np.ndarray, actions: np.ndarray
) -> None:
    """Each legal edge replaces the choice so far with its share of the counts so far."""
    for i in range(len(actions)):
        coins = luck.derive(luck.derive(keys[i], shown.arrivals_left[i, 0]), shown.budget[i, 0])
        v = shown.vertex[i, 0]
        total = 0.0
        actions[i] = shown.available.shape[1]
        for e in range(edges.start[v], edges.start[min(v + 1, len(edges.patience))]):
            count = counts[e] * shown.action_mask[i, edges.offline[e]]
            total += count
            if luck.uniform(coins, e) * total < count:
                actions[i] = edges.offline[e]
