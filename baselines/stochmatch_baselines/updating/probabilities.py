"""What the answers to probes say about each offline vertex, and how that moves the prices.

Each offline vertex has a hidden *factor*, by which the forecast's probabilities of all its edges
are off. Its prior is a gamma distribution of mean 1. Matches are treated as Poisson counts, so the
posterior is a gamma distribution too:

    shape = strength + matches,    rate = strength + the matches that the forecast expected.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_baselines.known_rows import RowArrays
from stochmatch_baselines.prices.forecast import Forecast, is_due
from stochmatch_env import Briefing, Observations, Problem, StochasticGraph
from stochmatch_env.compiling import kernel, record_type
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import units_left

_CERTAIN = 1e12  # the strength of a prior that nothing moves
_MOST_ELASTICITY = 0.5  # of a price, by the largest relative change of any probability

# A probe that waits for its answer, and what was shown when it was chosen. None, if `left` is 0.
_PROBE = record_type(
    [("offline", "i8"), ("left", "i8"), ("budget", "i8"), ("units", "i8"), ("probability", "f4")]
)


class Posterior(NamedTuple):
    """Of each vertex's factor in each episode, (batch, n_offline)."""

    mean: np.ndarray
    deviation: np.ndarray


def prior_variances(briefing: Briefing, forecast: Problem, default_deviation: float) -> np.ndarray:
    """Of each vertex's factor: as in the scenarios, or else the default."""
    if len(briefing.scenarios) < 2:
        return np.full(briefing.n_offline, default_deviation**2)
    if all(each.graph == forecast.graph for each in briefing.scenarios):
        return np.zeros(briefing.n_offline)

    def total_chance(graph: StochasticGraph) -> np.ndarray:
        return forecast.rates @ graph.probabilities

    mean = total_chance(forecast.graph)
    totals = np.array([total_chance(each.graph) for each in briefing.scenarios])
    return (totals / np.where(mean > 0, mean, 1)).var(axis=0)


class Answers:
    """The matches of each offline vertex in a batch of episodes, against those expected.

    They are the observation's running counts. A problem with no forecast shows none, so there they
    are kept here, from the probes that the policy asks for.
    """

    def __init__(self, variances: np.ndarray, batch: int) -> None:
        self.strength = 1 / np.maximum(variances, 1 / _CERTAIN)
        self._matches = np.zeros((batch, len(variances)), np.int64)
        self._expected = np.zeros((batch, len(variances)), np.float32)
        self._waiting = np.zeros(batch, _PROBE)

    def posterior(self, shown: Observations) -> Posterior:
        matches, expected = self.counts(shown)
        shape = self.strength + matches
        rate = self.strength + expected
        return Posterior(shape / rate, np.sqrt(shape) / rate)

    def counts(self, shown: Observations) -> tuple[np.ndarray, np.ndarray]:
        """The matches, and those expected, each (batch, n_offline). It must see every step."""
        if shown.matches.size:
            return shown.matches, shown.expected_matches
        _count_answers(shown, self._waiting, self._matches, self._expected)
        return self._matches, self._expected

    def note_probes(self, shown: Observations, actions: np.ndarray) -> None:
        """Tell it the actions that were chosen for this observation."""
        if not shown.matches.size:
            _note_probes(shown, actions, self._waiting)


@kernel
def _note_probes(shown: Observations, actions: np.ndarray, waiting: np.ndarray) -> None:
    for i, u in enumerate(actions):
        if u < shown.available.shape[1]:
            probe = waiting[i]
            probe.offline = u
            probe.left = shown.arrivals_left[i, 0]
            probe.budget = shown.budget[i, 0]
            probe.units = units_left(shown, i, u)
            probe.probability = shown.probability[i, u]


@kernel
def _count_answers(
    shown: Observations, waiting: np.ndarray, matches: np.ndarray, expected: np.ndarray
) -> None:
    for i, probe in enumerate(waiting):
        if probe.left == shown.arrivals_left[i, 0] and probe.budget == shown.budget[i, 0]:
            continue  # this is the step at which it was chosen, shown again
        u = probe.offline
        if probe.left and (shown.arrivals_left[i, 0] < probe.left or not shown.action_mask[i, u]):
            expected[i, u] += probe.probability
            matches[i, u] += units_left(shown, i, u) < probe.units
        probe.left = 0


class PriceShift:
    """How far revised probabilities move each bid price, by the fluid model of `ForecastPrices`.

    That model is solved twice, with the factors and without. Its errors are much the same both
    times, and so they mostly cancel in the difference.
    """

    def __init__(self, briefing: Briefing, forecast: Problem, batch: int) -> None:
        self._edges = forecast.graph.edges
        self._plain = Forecast(batch, briefing.n_offline)
        self.revised = Forecast(batch, briefing.n_offline)
        self._plain.open(slice(None), briefing)
        self.revised.open(slice(None), briefing)

    def update(self, shown: Observations, factors: np.ndarray) -> np.ndarray:
        """The shift, (batch, n_offline), as are the factors. It must be shown every arrival."""
        self._plain.update(shown)
        known_rows = self.revised.known_rows
        arrived = known_rows.record(shown)
        _revise(known_rows.arrays, shown, arrived, self._edges, factors)
        self.revised.reprice(shown, arrived)
        plain = self._plain.demand.price
        revised = self.revised.demand.price
        # The two solutions can drift apart by themselves. A real shift is small if the revision is.
        revision = np.abs(factors - 1).max(axis=1, keepdims=True)
        limit = _MOST_ELASTICITY * revision * np.maximum(plain, revised)
        return np.clip(revised - plain, -limit, limit)


@kernel
def _revise(
    known: RowArrays, shown: Observations, arrived: np.ndarray, edges: Edges, factors: np.ndarray
) -> None:
    for i in arrived:
        if is_due(known.episodes[i].n_arrivals, shown.arrivals_left[i, 0]):
            for e, u in enumerate(edges.offline):
                known.edges[i, e].probability = min(edges.probability[e] * factors[i, u], 1.0)
