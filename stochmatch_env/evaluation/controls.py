"""Control variates: measures of an episode's luck, each of mean 0 whatever the policy does.

Each is a sum of terms "what happened, less its mean given the past". For a probe, that is whether
the edge was found, times an amount that is fixed before it. For an arrival, it is what the row is
worth, less the mean over the rows that could have come. The policy sees none of this.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import entry, inlined, kernel, record
from stochmatch_env.evaluation.reference import Reference, reference_for
from stochmatch_env.lp.offers import future_value
from stochmatch_env.lp.oracle import Oracle, choose, offer
from stochmatch_env.lp.stopping import Stopping
from stochmatch_env.lp.unit_prices import tabled_price
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import Observations, units_left
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.kernel import State
from stochmatch_env.rules.table import FIXED_ORDER, RANDOM_ORDER, TIMED_DRAWS, Table

# Each control, and the multiple of it that is right if the reference prices are.
_MULTIPLES = {
    "probes": 1.0,  # times the edge's gain, less the best gain after a failure
    "arrivals": 1.0,  # the row's best list now
    "departures": 1.0,  # in random order, the row's worth later, which the future has lost
    "prices": 0.0,  # probes times the price, for a policy whose own prices are higher or lower
    "early_prices": 0.0,  # the same, times the share of arrivals left
    "scarce_prices": 0.0,  # and times the share of units taken
}
CONTROLS = record([(name, "f8") for name in _MULTIPLES])
_TURN = record(
    [
        ("seen", "i8"),  # the arrivals measured so far
        ("taken", "i8"),  # the units matched so far
        ("sum_now", "f8"),  # of `worth_now`, over the rows that can come
        ("sum_later", "f8"),
        ("probed", "i8"),  # the vertex of the step under way, or -1; the rest describes that probe
        ("units", "i8"),
        ("chance", "f8"),
        ("success_gain", "f8"),
        ("price", "f8"),
        ("left", "f8"),
    ]
)
_FOLDS, _DOUBT = 10, 0.5  # the prior's standard deviation on a multiple


class _Memory(NamedTuple):
    controls: np.ndarray  # (batch,) of CONTROLS
    turns: np.ndarray  # (batch,) of _TURN
    worth_now: np.ndarray  # (batch, n_online), as of the start of the stage
    worth_later: np.ndarray  # likewise
    to_come: np.ndarray  # (batch, n_online)
    prices: np.ndarray  # (n_offline,) working memory
    oracle: Oracle
    stopping: Stopping


class LuckMeter:
    """Steps new episodes of one problem, and adds up their `controls`."""

    def __init__(self, episodes: Episodes) -> None:
        problem, batch = episodes.problem(0), len(episodes.status)
        rows, self.controls = (batch, problem.graph.n_online), np.zeros(batch, CONTROLS)
        self._episodes, self._reference = episodes, reference_for(problem)
        self._units = max(problem.graph.capacity.sum(dtype=float), 1.0)
        self._memory = _Memory(
            self.controls,
            np.zeros(batch, _TURN),
            np.zeros(rows),
            np.zeros(rows),
            np.ones(rows, bool),
            np.zeros(problem.graph.n_offline),
            Oracle.for_edges(problem.graph.edges),
            self._reference.offers.stopping(),
        )

    def step(self, actions: np.ndarray) -> None:
        episodes = self._episodes
        _before_step(episodes.pool.table, episodes.state, actions, self._reference, self._memory)
        episodes.step(actions)
        _after_step(episodes.shown, self._units, self._memory.turns, self.controls)


def adjusted(values: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """The values of one problem's episodes, less their luck.

    The multiples are fitted to the policy by ridge regression. An episode gets those of the other
    folds, so it is independent of them and there is no bias. That of `probes` stays 1, which
    accounts for a rare prize even if no episode finds it.
    """
    terms = controls[:, None].view(np.float64)
    result = values - terms @ list(_MULTIPLES.values())
    unit = np.abs(result).max() or 1.0  # only to keep the squares in range
    x, y, fold = terms[:, 1:] / unit, result / unit, np.arange(len(values)) % _FOLDS
    idle = (values == 0) & (controls["probes"] == 0)
    for k in range(min(len(values), _FOLDS)):
        own, others = fold == k, fold != k
        if others.any() and idle[others].all() and np.ptp(y[others]):
            result[own] = values[own]  # who comes is no luck to a policy that always passes
        elif len(values) >= _FOLDS:
            result[own] -= terms[own, 1:] @ _ridge(x[others], y[others])
    return result


def _ridge(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    x, y = x - x.mean(axis=0), y - y.mean()
    gram = x.T @ x + y.var() / _DOUBT**2 * np.eye(x.shape[1])
    return np.linalg.lstsq(gram, x.T @ y, rcond=1e-12)[0]


@entry
def _before_step(
    table: Table, state: State, actions: np.ndarray, reference: Reference, memory: _Memory
) -> None:
    problem = table.problems[0]
    for i in range(len(actions)):
        episode, turn, u = state.episodes[i], memory.turns[i], actions[i]
        turn.probed = -1
        if not episode.playing:
            continue
        if turn.seen == episode.arrival and problem.model != FIXED_ORDER:
            _measure_arrival(table, state, i, reference, memory)
        turn.seen = episode.arrival + 1
        if 0 <= u < problem.n_offline and state.shown.action_mask[i, u]:
            _weigh_probe(table, state, i, u, reference, memory)


@entry
def _after_step(shown: Observations, units: float, turns: np.ndarray, controls: np.ndarray) -> None:
    for i, turn in enumerate(turns):
        if turn.probed >= 0:
            found = turn.units - units_left(shown, i, turn.probed)
            surprise = found - turn.chance
            controls[i].probes += surprise * turn.success_gain
            controls[i].prices += surprise * turn.price
            controls[i].early_prices += surprise * turn.price * turn.left
            controls[i].scarce_prices += surprise * turn.price * turn.taken / units
            turn.taken += found


@inlined
def _measure_arrival(
    table: Table, state: State, i: int, reference: Reference, memory: _Memory
) -> None:
    problem, turn, t = table.problems[0], memory.turns[i], state.episodes[i].arrival
    now, later, once = memory.worth_now[i], memory.worth_later[i], problem.model == RANDOM_ORDER
    if t % reference.stride == 0:
        stage, free = t // reference.stride, state.shown.available[i]
        turn.sum_now = turn.sum_later = 0.0
        for u in range(len(reference.units.piles)):
            later_on = max(problem.n_arrivals - 1 - t - reference.stride // 2, 0)
            memory.prices[u] = tabled_price(
                reference.units, u, units_left(state.shown, i, u), later_on
            )
        for v in range(problem.n_online):
            if memory.to_come[i, v]:
                now[v] = _best_gain(table.edges, v, reference.gain[stage], free, memory, 1.0)
                turn.sum_now += now[v] * (1.0 if once else reference.chance[0, v])
            if memory.to_come[i, v] and once:
                gain = reference.later_gain[stage]
                later[v] = _best_gain(table.edges, v, gain, free, memory, 0.0)
                turn.sum_later += later[v]

    v, controls = state.order[i, t], memory.controls[i]
    if once:
        controls.arrivals += now[v] - turn.sum_now / (problem.n_arrivals - t)
        controls.departures -= later[v] - turn.sum_later / (problem.n_arrivals - t)
        turn.sum_now -= now[v]
        turn.sum_later -= later[v]
        memory.to_come[i, v] = False
        return
    if problem.model == TIMED_DRAWS:
        turn.sum_now = 0.0
        for row in range(problem.n_online):
            turn.sum_now += now[row] * reference.chance[t, row]
    controls.arrivals += (now[v] if v < problem.n_online else 0.0) - turn.sum_now


@kernel
def _best_gain(
    edges: Edges, v: int, gain: np.ndarray, free: np.ndarray, memory: _Memory, scale: float
) -> float:
    """With `scale` times the memory's prices off each gain."""
    count = 0
    for e in range(edges.start[v], edges.start[v + 1]):
        u = edges.offline[e]
        net = (gain[e] - scale * memory.prices[u]) * free[u]
        count = offer(memory.oracle, count, e, edges.probability[e], net)
    return choose(memory.oracle, count, edges.patience[v])[1]


@inlined
def _weigh_probe(
    table: Table, state: State, i: int, action: int, reference: Reference, memory: _Memory
) -> None:
    """Fix what rides on the probe, in the graph's own double precision."""
    problem, edges, turn, shown = table.problems[0], table.edges, memory.turns[i], state.shown
    t, spare = state.episodes[i].arrival, shown.budget[i, 0] - 1
    later, count = problem.n_arrivals - t - 1, 0
    for e in range(state.episodes[i].first_edge, state.episodes[i].end_edge):
        u = edges.offline[e]
        if not shown.action_mask[i, u] or (u != action and spare == 0):
            continue
        gain, units = reference.gain[t // reference.stride, e], units_left(shown, i, u)
        if len(reference.units.piles):
            gain -= tabled_price(reference.units, u, units, later)
        if (
            problem.model == RANDOM_ORDER and u == action and units == 1
        ):  # its price follows the rows left
            gain = edges.weight[e] - future_value(
                reference.offers, u, memory.to_come[i], later, later, memory.stopping
            )
        if u == action:
            turn.probed, turn.chance, turn.success_gain = u, edges.probability[e], gain
            turn.price, turn.left = edges.weight[e] - gain, later / problem.n_arrivals
            turn.units = units
        else:
            count = offer(memory.oracle, count, e, edges.probability[e], gain)
    turn.success_gain -= choose(memory.oracle, count, spare)[1]
