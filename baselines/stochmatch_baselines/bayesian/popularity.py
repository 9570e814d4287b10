"""A Bayesian policy for an unknown graph whose offline vertices differ in demand and in worth."""

import numpy as np

from stochmatch_env import (
    Briefing,
    Observations,
    PricePolicy,
    Problem,
    SettingError,
    families,
)
from stochmatch_env.model.tracking import ArrivalTracker

MAX_COLUMNS = 30  # since each arrival solves a linear system of that size
_VAGUE = 1e-9  # the prior precision of the overall level, so that the unit of weight is ignored

# These were chosen on the validation graphs of popularity-unknown.
_MULTIPLE = 0.56  # of a typical weight, in a price
_RATE = 1.75  # how fast a price rises with the first few edges to come
_CROWDING = 0.16  # how much a rival's edges take away
_DEARNESS = 0.2  # the power of its relative weight by which a rival counts
_PRIOR_ROWS = 1.5  # at the overall density, which are added to each vertex's record


def is_narrow(problem: Problem) -> bool:
    """Whether `BayesianPopularity` can play it."""
    return problem.graph.n_offline <= MAX_COLUMNS


class BayesianPopularity(PricePolicy):
    """Infers each vertex's worth and demand, and prices it by both.

    It is made for unknown graphs of the family `families.popularity`, whose offline vertices differ
    in how heavy their edges are and in how many they have. As in that family, it takes the
    logarithm of a weight to be the sum of an offline vertex's effect, an online vertex's effect and
    noise. It keeps a normal posterior for the offline vertices' effects.

    A vertex's bid price is its typical weight, times a concave function of the number of its edges
    still to come. That number is reduced to allow for the other free vertices, which compete for
    the same arrivals, and the heavier ones reduce it most. The policy probes the list with the
    highest expected gain, where an edge gains its weight less the price.

    It is not told the graph, and runs in every setting with up to 30 offline vertices. It is a
    heuristic with no guarantee. Its name on the command line is ``bayesian-popularity``.

    Raises:
        SettingError: at the start of an episode, if there are over 30 offline vertices.
    """

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        m = briefing.n_offline
        if m > MAX_COLUMNS:
            raise SettingError(
                f"BayesianPopularity takes at most {MAX_COLUMNS} offline vertices: use "
                "PopularityGreedy"
            )
        self._n_arrivals = briefing.n_arrivals
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)
        self._edges = np.zeros((len(keys), m))
        # The posterior of the columns' effects: its precision, and that times its mean.
        prior = (np.eye(m) - (1 - _VAGUE) / m) / families.POPULARITY_SIGMAS.column**2
        self._precision = np.tile(prior, (len(keys), 1, 1))
        self._evidence = np.zeros((len(keys), m))
        self._effects = np.zeros((len(keys), m))

    def prices(self, shown: Observations) -> np.ndarray:
        return self.prices_for(shown)

    def prices_for(self, shown: Observations) -> np.ndarray:
        """Update the posterior, and compute the bid prices. This must be called at every arrival.

        :meta private:

        Args:
            shown: the current observations of the batch.

        Returns:
            Each offline vertex's price, of shape (batch, n_offline).
        """
        self._learn(shown)
        return self._prices(shown)

    def _learn(self, shown: Observations) -> None:
        arrived = self._tracker.update(shown)
        present = shown.weight[arrived] > 0
        log_weights = np.log(np.where(present, shown.weight[arrived], 1), dtype=float)
        self._edges[arrived] += present

        # The inverse covariance of a row's log-weights, which share that row's effect.
        sigmas = families.POPULARITY_SIGMAS
        degree = present.sum(axis=1)[:, None, None]
        shared = sigmas.row**2 / (sigmas.edge**2 + degree * sigmas.row**2)
        pairs = present[:, :, None] & present[:, None, :]
        precision = pairs * (np.eye(present.shape[1]) - shared) / sigmas.edge**2

        self._precision[arrived] += precision
        self._evidence[arrived] += np.einsum("buv,bv->bu", precision, log_weights)
        means = np.linalg.solve(self._precision[arrived], self._evidence[arrived, :, None])
        self._effects[arrived] = means[:, :, 0]

    def _prices(self, shown: Observations) -> np.ndarray:
        seen = self._n_arrivals - shown.arrivals_left + 1
        overall = self._edges.mean(axis=1, keepdims=True) / seen
        density = (self._edges + _PRIOR_ROWS * overall) / (seen + _PRIOR_ROWS)

        appeal = np.exp(_DEARNESS * self._effects)
        pull = shown.available * density * appeal
        rivalry = (pull.sum(axis=1, keepdims=True) - pull) / appeal

        later = np.maximum(shown.arrivals_left - 1, 0)
        edges_per_unit = density * later / np.maximum(shown.units, 1)
        chances = _RATE * edges_per_unit / (1 + _CROWDING * rivalry)
        return _MULTIPLE * np.exp(self._effects) * np.log1p(chances)
