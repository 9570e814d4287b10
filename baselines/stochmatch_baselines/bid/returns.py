"""Prices for the time that a unit is away.

They start from what one unit would earn meanwhile, by `UnitValues`. That ignores the vertex's other
units, and undervalues a unit that the LP leaves idle. So a few *corrections* are fitted, by playing
the forecast with random ones and maximising a quadratic model of what they earn.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env import Briefing, Observations, Problem, best_probes, luck
from stochmatch_env.compiling import kernel
from stochmatch_env.lp.oracle import price_with_fee
from stochmatch_env.model.observation import RETURNS_SHOWN, refusals_of, units_left
from stochmatch_env.model.rules import DURATIONS
from stochmatch_env.model.tracking import ArrivalTracker
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool
from stochmatch_env.values.returns import UnitValues, unit_quote

# The corrections, as columns:
_PRICE = 0  # the logarithm of a factor on each price
_FEE = 1  # likewise
_SCARCITY = 2  # the power by which a price falls with its vertex's free units
_SOON = 3  # how far a unit that is about to return counts among those
_LENGTH = 4  # the power by which a price rises with the duration, beyond its value function
_FADING = 5  # how much less the free units matter to a longer duration
_SUBSTITUTES = 6  # the power by which prices fall with the free share of the arrival's neighbours
_DEMAND = 7  # the power by which they rise with the arrivals so far, over those expected
_FIRST_GUESS = np.array([0.2, 0.2, 0.3, 0.5, 0.0, 0.0, 0.1, 0.3])
_FIRST_SPREAD = np.array([0.5, 0.6, 0.4, 0.5, 0.4, 0.4, 0.3, 0.5])
_SHRINKING = 0.8  # of the spread, in each round
_ROUNDS = 5
_SAME_LUCK = 16  # episodes in a group, each with other corrections
_FEWEST_GROUPS, _MOST_GROUPS = 16, 128  # in a round
_WORK = 100_000_000  # periods × offline vertices, in a round
_STREAM = 2**35  # far from those of `evaluate`
_PRIOR_SHARE = 0.2  # of an episode's arrivals, which the forecast counts for against those seen


class _Basis(NamedTuple):
    """What the corrections apply to."""

    table: UnitValues
    expected: np.ndarray  # (periods,) the arrivals up to and with each, and the prior's
    prior: float
    usual_duration: float

    @classmethod
    def of(cls, forecast: Problem) -> "_Basis":
        n = forecast.n_arrivals
        has_edges = forecast.graph.edges.degrees > 0
        so_far = np.broadcast_to(forecast.process.chances @ has_edges, n).cumsum()
        prior = max(_PRIOR_SHARE * so_far[-1], 1.0)
        usual = float(np.median(np.minimum(forecast.graph.rule_values[DURATIONS], n)))
        return cls(UnitValues.of_lp(forecast), so_far + prior, prior, usual)


class ForTimeAway:
    """The prices of a batch of episodes, each with its own line of corrections."""

    def __init__(self, basis: _Basis, corrections: np.ndarray) -> None:
        self._basis = basis
        self._corrections = corrections
        self._tracker = ArrivalTracker(len(corrections), len(basis.expected))
        self._arrivals = np.zeros(len(corrections))
        self._prices = np.zeros((len(corrections), len(basis.table.capacity)))

    @classmethod
    def fitted(cls, briefing: Briefing, forecast: Problem, batch: int) -> "ForTimeAway":
        basis = forecast.remember("basis for time away", lambda: _Basis.of(forecast))
        best = forecast.remember("corrections", lambda: _fit(basis, briefing, forecast))
        return cls(basis, np.tile(best, (batch, 1)))

    def prices(self, shown: Observations, of_all: bool) -> np.ndarray:
        """A vertex that cannot be probed has the price 0, since no duration goes with it."""
        arrived = self._tracker.update(shown)
        self._arrivals[arrived] += shown.degree[arrived] > 0
        if of_all:
            self._prices[:] = 0
        _set_prices(shown, self._basis, self._corrections, self._arrivals, self._prices)
        return self._prices


@kernel
def _set_prices(
    shown: Observations,
    basis: _Basis,
    corrections: np.ndarray,
    arrivals: np.ndarray,
    prices: np.ndarray,
) -> None:
    for i, own in enumerate(corrections):
        if shown.degree[i] == 0:
            continue
        t = len(basis.expected) - shown.arrivals_left[i, 0]
        busier = own[_DEMAND] * np.log((arrivals[i] + basis.prior) / basis.expected[t])
        free, all_units = 1.0, 1.0
        for u in shown.neighbours[i, : shown.degree[i]]:
            free += units_left(shown, i, u) * shown.available[i, u]
            all_units += basis.table.capacity[u]
        busier -= own[_SUBSTITUTES] * np.log(3 * free / all_units)
        fee_factor = np.exp(own[_FEE] + busier)
        for u in shown.neighbours[i, : shown.degree[i]]:
            if not shown.action_mask[i, u]:
                continue
            duration = shown.duration[i, u]
            price, fee = unit_quote(basis.table, u, refusals_of(shown, i, u), t, duration)
            units = float(units_left(shown, i, u))
            for wait in shown.back_in[i, u * RETURNS_SHOWN : (u + 1) * RETURNS_SHOWN]:
                if not 0 < wait < duration:
                    break
                units += max(own[_SOON], 0.0) * (1 - wait / duration)
            plenty = np.log(2 * units / (basis.table.capacity[u] + 1))
            length = np.log(duration / basis.usual_duration)
            scarcity = -plenty * (own[_SCARCITY] - own[_FADING] * length)
            price *= np.exp(own[_PRICE] + busier + scarcity + own[_LENGTH] * length)
            prices[i, u] = price_with_fee(price, fee * fee_factor, shown.probability[i, u])


def _fit(basis: _Basis, briefing: Briefing, forecast: Problem) -> np.ndarray:
    graph = forecast.graph
    cells = _SAME_LUCK * forecast.n_arrivals * max(graph.n_offline, 10)
    groups = int(np.clip(_WORK // cells, _FEWEST_GROUPS, _MOST_GROUPS))
    models = [each.arrivals for each in briefing.scenarios if each.repeats]
    pool = Pool(
        [Problem(graph, model) for model in models]
        or [forecast if forecast.repeats else Problem(graph)]
    )
    rng = np.random.default_rng(0)
    centre, spread = _FIRST_GUESS, _FIRST_SPREAD
    for number in range(_ROUNDS):
        offsets = rng.uniform(-1, 1, (groups * _SAME_LUCK, len(centre)))
        group = np.repeat(np.arange(groups), _SAME_LUCK) + number * groups
        scenario = rng.permutation(len(pool.problems))[group % len(pool.problems)]
        episodes = Episodes.begun(pool, luck.stream(0, _STREAM), group, scenario)
        earned = _play(episodes, ForTimeAway(basis, centre + spread * offsets))
        centre = centre + spread * _best_offset(offsets, earned, rng)
        spread = spread * _SHRINKING
    return centre


def _play(episodes: Episodes, pricer: ForTimeAway) -> np.ndarray:
    shown = episodes.shown.view()
    while episodes.status["playing"].any():
        episodes.step(best_probes(shown, pricer.prices(shown, False)))
    return episodes.status["value"].copy()


def _best_offset(offsets: np.ndarray, earned: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The mean of the best few of many random offsets, so that noise alone moves it little."""

    def terms(x: np.ndarray) -> np.ndarray:
        first, second = np.triu_indices(x.shape[1])
        return np.column_stack((x, x[:, first] * x[:, second]))

    def within_groups(values: np.ndarray) -> np.ndarray:
        grouped = values.reshape(-1, _SAME_LUCK, *values.shape[1:])
        return (grouped - grouped.mean(axis=1, keepdims=True)).reshape(values.shape)

    model = np.linalg.lstsq(within_groups(terms(offsets)), within_groups(earned))[0]
    candidates = rng.uniform(-1, 1, (4_000, offsets.shape[1]))
    return candidates[np.argsort(-terms(candidates) @ model, kind="stable")[:100]].mean(axis=0)
