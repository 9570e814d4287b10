"""Each free offline vertex's demand still to come, and a price that follows from it. No LP."""

from typing import NamedTuple

import numpy as np

from stochmatch_baselines.known_rows import KnownRows, RowArrays, mass_scale
from stochmatch_baselines.settings import known_problem
from stochmatch_env import Briefing, Observations, PricePolicy
from stochmatch_env.compiling import inlined, kernel, record_type
from stochmatch_env.model.observation import units_left

_UPDATES = 64  # per episode, at about the most: on a large graph one arrival changes little

# Chosen on the tasks' validation graphs. A vertex that will be found often can afford to be choosy.
_MULTIPLE = 0.7
_MULTIPLE_PER_FIND = 2.0
_MOST_FINDS = 3.0
# Likewise, for stock.
_SHARPNESS = 1.5
_MOST_LIFT = 3.0
_DAMPING = 0.3
PRIOR_ARRIVALS = 100


class Demand(NamedTuple):
    """Expected totals over the arrivals after the current one, for each unit that is left.

    Each is (batch, n_offline).
    """

    price: np.ndarray
    finds: np.ndarray  # how often the vertex is found at its price, if its rivals are free
    surplus: np.ndarray  # the weight of those finds above the price
    finds_alone: np.ndarray  # the same, if it were the only free vertex
    surplus_alone: np.ndarray


_TOTALS = record_type([(name, "f8") for name in Demand._fields[1:]])


class _Scratch(NamedTuple):
    """Working memory, laid out for the loops over edges. Each is (n_offline,)."""

    threshold: np.ndarray  # the price, or infinity once the vertex is taken
    totals: np.ndarray  # of _TOTALS
    # The edges of one row that clear their thresholds.
    offline: np.ndarray
    probability: np.ndarray
    gain: np.ndarray
    chance: np.ndarray

    @classmethod
    def sized(cls, n: int) -> "_Scratch":
        return cls(np.zeros(n), np.zeros(n, _TOTALS), np.zeros(n, np.uint32), *np.zeros((3, n)))


class Forecast:
    """Demand from the rows of a known graph that are still to come, or else from those seen.

    A vertex's price solves the prophet inequality's equation for a threshold,

        price = multiple · Σ over edges to come of (chance of being found) · max(w − price, 0),

    with each arrival's probes shared between the vertices that it wants. On an unknown graph, a
    vertex's own record counts for half after `prior_arrivals`.
    """

    def __init__(self, batch: int, n_offline: int, prior_arrivals: float = PRIOR_ARRIVALS) -> None:
        self._prior = float(prior_arrivals)
        self.known_rows = KnownRows(batch)
        self.demand = Demand(*np.zeros((len(Demand._fields), batch, n_offline)))
        self._scratch = _Scratch.sized(n_offline)

    def open(self, which: int | slice, briefing: Briefing, use_graph: bool = True) -> None:
        self.known_rows.open(which, briefing, use_graph)
        self.demand.price[which] = 0

    def update(self, shown: Observations) -> np.ndarray:
        """Take in an observation per episode, and return the episodes with a new arrival."""
        arrived = self.known_rows.record(shown)
        self.reprice(shown, arrived)
        return arrived

    def reprice(self, shown: Observations, arrived: np.ndarray, if_due: bool = True) -> None:
        """Work out new prices for these episodes, by default only at the arrivals that are due."""
        known = self.known_rows.arrays
        _update(known, shown, arrived, if_due, self._prior, self.demand, self._scratch)


class ForecastPrices(PricePolicy):
    """Probes by bid prices from the demand still to come, with no LP.

    It estimates how often each free offline vertex will still be wanted, and for what weights,
    allowing for the other vertices that compete for the same arrivals. From that it sets a bid
    price, in the way that the prophet inequality sets a threshold: the price is a multiple of the
    weight that later matches are expected to bring in excess of it. It then probes the list with
    the highest expected gain, where an edge gains its weight less the price.

    It runs in every setting with a known graph. It is a heuristic with no guarantee, and its
    constants were chosen on the tasks' validation graphs. It is strong on those tasks, but it can
    use up a vertex before a rare, heavy edge arrives, and then earn under half of the optimum. Its
    name on the command line is ``forecast-prices``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown.
    """

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        known_problem(self, briefing)
        self._forecast = Forecast(len(keys), briefing.n_offline)
        self._forecast.open(slice(None), briefing)

    def prices(self, shown: Observations) -> np.ndarray:
        self._forecast.update(shown)
        return self._forecast.demand.price


@kernel
def _update(
    known: RowArrays,
    shown: Observations,
    arrived: np.ndarray,
    if_due: bool,
    prior: float,
    demand: Demand,
    scratch: _Scratch,
) -> None:
    for i in arrived:
        episode = known.episodes[i]
        left = shown.arrivals_left[i, 0]
        seen = episode.n_arrivals - left + 1
        if if_due and not is_due(episode.n_arrivals, left):
            continue
        for _ in range(8 if seen == 1 else 2):  # Newton steps, from the last arrival's prices
            _tally(known, i, left - 1, shown.available[i], demand, scratch)
            if episode.hidden:
                _pool_estimates(i, shown.available[i], seen / (seen + prior), demand)
            for u in range(episode.n_offline):
                _move_price(i, u, max(units_left(shown, i, u), 1), demand)


@inlined
def is_due(n_arrivals: int, left: int) -> bool:
    """Whether a `Forecast` works out new prices at the arrival with so many `left`."""
    seen = n_arrivals - left + 1
    stride = max(1, n_arrivals // _UPDATES)
    near_an_end = min(seen, left) <= 2 * stride
    return near_an_end or seen % stride == 0


@inlined
def _move_price(i: int, u: int, units: int, demand: Demand) -> None:
    """Share the vertex's demand between its units, and take a Newton step."""
    lift = slope = 1.0
    if units > 1:
        for totals in (demand.finds, demand.surplus, demand.finds_alone, demand.surplus_alone):
            totals[i, u] /= units
        # The more units, the surer it is whether the finds will use them all.
        sharpness = _SHARPNESS * (np.sqrt(units) - 1)
        lift = np.exp(min(sharpness * (demand.finds[i, u] - 1), _MOST_LIFT))
        slope = 1 + sharpness * _DAMPING
    multiple = lift * (_MULTIPLE + _MULTIPLE_PER_FIND * min(demand.finds[i, u], _MOST_FINDS))
    excess = multiple * demand.surplus[i, u] - demand.price[i, u]
    demand.price[i, u] += excess / (slope * (1 + multiple * demand.finds_alone[i, u]))


@inlined
def _tally(
    known: RowArrays, i: int, later: int, free: np.ndarray, demand: Demand, scratch: _Scratch
) -> None:
    """Add up episode i's demand at its present prices."""
    episode = known.episodes[i]
    threshold, totals, offline, p, gain, chance = scratch
    for u, own in enumerate(totals):
        threshold[u] = demand.price[i, u] if free[u] else np.inf
        own.finds = own.surplus = own.finds_alone = own.surplus_alone = 0
    scale = mass_scale(episode, later)

    for row in known.rows[i, : episode.rows]:
        mass = row.mass * scale
        if mass == 0 or row.patience == 0:
            continue
        count = np.uint64(0)  # unsigned, which is quicker to index by
        expected_gain = 0.0
        rivalry = 0.0
        for edge in known.edges[i, row.start : row.end]:
            above = edge.weight - threshold[edge.offline]
            offline[count] = edge.offline
            p[count] = edge.probability
            gain[count] = above
            count += np.uint64(above > 0)
        for j in range(count):
            expected_gain += p[j] * gain[j]
        if expected_gain == 0:
            continue
        # Edges are probed in proportion to their expected gains, and after half their rivals.
        probes_per_gain = row.patience / expected_gain
        for j in range(count):
            chance[j] = p[j] * min(1.0, probes_per_gain * p[j] * gain[j])
            rivalry += chance[j]
        for j in range(count):
            own = totals[offline[j]]
            above = gain[j]
            alone = mass * p[j]
            finds = mass * chance[j] / (1 + (rivalry - chance[j]) / 2)
            own.finds += finds
            own.surplus += finds * above
            own.finds_alone += alone
            own.surplus_alone += alone * above

    for u, own in enumerate(totals):
        demand.finds[i, u] = own.finds
        demand.surplus[i, u] = own.surplus
        demand.finds_alone[i, u] = own.finds_alone
        demand.surplus_alone[i, u] = own.surplus_alone


@inlined
def _pool_estimates(i: int, free: np.ndarray, trust: float, demand: Demand) -> None:
    """A few arrivals say little about one vertex, so lean on the mean of the free ones."""
    for totals in (demand.finds, demand.surplus, demand.finds_alone, demand.surplus_alone):
        mean = totals[i].sum() / max(1, free.sum())
        for u in range(len(free)):
            totals[i, u] = (trust * totals[i, u] + (1 - trust) * mean) * free[u]
