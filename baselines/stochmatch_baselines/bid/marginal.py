"""Value functions in which a request is worth what it adds to the arrival's best list.

An arrival that cannot have offline vertex u probes others instead. So an edge to u is not worth its
weight, but its weight less the gain of the probes that it displaces. That depends on the prices and
the stock of the other vertices, which in turn depend on u's. We find them together, in rounds:

1. Solve each vertex's value function for its present requests.
2. Simulate some episodes at the bid prices that these give, and note the prices along the way.
3. In each state that was noted, work out what each edge to a free vertex adds to its row's best
   list. Move the edge's request towards the mean of that.

Only states in which a vertex is free count for it. Its neighbours then tend to be free too, and to
overlook that would drive prices far too high on a dense graph. The first requests are those of the
bound on online policies, which are near enough for a few rounds to do.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from stochmatch_baselines.bid import further_rules
from stochmatch_baselines.updating.scenarios import DemandScenarios
from stochmatch_env import Problem, StochasticGraph, lp_new, luck
from stochmatch_env.compiling import concurrent, inlined, kernel
from stochmatch_env.lp.oracle import Oracle, best_list, still_there
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import RuleArrays, refusals_allowed
from stochmatch_env.values.decomposition import decompose_draws
from stochmatch_env.values.price_table import PriceTable, tabled_price
from stochmatch_env.values.refusals import Offers, RefusalTable
from stochmatch_env.values.requests import Requests

# These were chosen on generated validation problems.
_ROUNDS = 12
_STEP = 0.4  # of a request towards what a round has found, if its vertex was always free
_FEWEST_EPISODES = 2  # in a round
_MOST_EPISODES = 32
_WORK = 400_000  # edges to look at in a round
_FEW_INTERVALS = 4  # where prices are worked out on arrival, which takes time for each
_INTERVALS = 12
_MOST_REQUESTS = 100_000  # with which an interval may end wherever the chances change
_ROUGH_CELLS = 20_000  # in the table by which a round is played


class Demand(NamedTuple):
    """Who comes in each interval of time, as if periods were independent."""

    steps: np.ndarray  # (intervals,) the periods in each
    chance: np.ndarray  # (intervals, n_online) of each row in one period

    @classmethod
    def of(cls, problem: Problem) -> "Demand":
        affordable = _MOST_REQUESTS // (problem.graph.n_edges + 1)
        most = _INTERVALS if problem.repeats else _FEW_INTERVALS
        count = int(np.clip(affordable, _FEW_INTERVALS, most))
        steps, chance, _ = problem.process.intervals(count, most=affordable)
        return cls(steps, np.broadcast_to(chance, (len(steps), problem.graph.n_online)).copy())

    @property
    def middles(self) -> np.ndarray:
        """The period in the middle of each interval."""
        return np.cumsum(self.steps) - (self.steps + 1) // 2


class Worth(NamedTuple):
    """Each edge's request, for one arrival of its row. Both arrays are (intervals, n_edges).

    At the price π, the edge adds chance × max(earning / chance − π, 0) to the best list.
    """

    chance: np.ndarray
    earning: np.ndarray

    def requests(self, graph: StochasticGraph, demand: Demand) -> Requests:
        weight = self.earning / np.where(self.chance > 0, self.chance, 1)
        frequency = self.chance * demand.chance[:, graph.edges.online] * demand.steps.sum()
        return Requests.of(graph.edges, graph.n_offline, demand.steps, weight, frequency)

    def table(self, problem: Problem, demand: Demand, cells: int) -> PriceTable | RefusalTable:
        """The prices at these requests, in about so many cells."""
        graph = problem.graph
        if graph.offline_patience is None:
            return PriceTable.of_requests(self.requests(graph, demand), graph, cells)
        weight = self.earning / np.where(self.chance > 0, self.chance, 1)
        offers = Offers(demand.steps, self.chance / graph.edges.probability, weight)
        return RefusalTable.of(problem, offers, demand.chance, cells)


class _States(NamedTuple):
    """Halfway through each interval of some episodes. Both are (episodes, intervals, n_offline)."""

    price: np.ndarray
    is_free: np.ndarray


def requests_of(problem: Problem) -> Requests:
    """What each offline vertex can expect, if each period's row is drawn by its chances."""
    demand, worth = _solved(problem)
    key = "marginal requests", problem.repeats, problem.demand_key
    return problem.graph.remember(key, lambda: worth.requests(problem.graph, demand))


def table_of(problem: Problem, cells: int) -> PriceTable | RefusalTable:
    """The prices that follow from those requests, in about so many cells."""
    demand, worth = _solved(problem)
    return worth.table(problem, demand, cells)


def table_in_scenario(scenarios: DemandScenarios, k: int, cells: int) -> PriceTable | RefusalTable:
    """The same in scenario k. Its rounds begin where those of the mean forecast ended."""
    usual, worth = _solved(scenarios.forecast)
    chance = usual.chance * scenarios.factors[k, scenarios.stretch[usual.middles]]
    demand = Demand(usual.steps, chance / np.maximum(chance.sum(axis=1, keepdims=True), 1))
    worth = _improved(worth, scenarios.forecast, demand, _WORK // len(scenarios.prior))
    return worth.table(scenarios.forecast, demand, cells)


def _solved(problem: Problem) -> tuple[Demand, Worth]:
    def solve() -> tuple[Demand, Worth]:
        demand = Demand.of(problem)
        return demand, _improved(_first_guess(problem, demand), problem, demand, _WORK)

    return problem.graph.remember(("marginal worth", problem.repeats, problem.demand_key), solve)


def _first_guess(problem: Problem, demand: Demand) -> Worth:
    """Each edge for its share in the bound. A vertex with no shares gets LP-new's matches."""
    edges = problem.graph.edges
    bound = decompose_draws(problem)
    share = bound.share[np.searchsorted(np.cumsum(bound.steps), demand.middles, "right")]
    rates = problem.rates[edges.online]
    matched = lp_new(problem).matches / np.where(rates > 0, rates, 1)
    fixed = bound.fixed[edges.offline]
    chance = np.where(fixed, matched, edges.probability * edges.usable(problem.rates))
    return Worth(np.tile(chance, (len(share), 1)), chance * np.where(fixed, edges.weight, share))


def _improved(worth: Worth, problem: Problem, demand: Demand, work: int) -> Worth:
    """The requests after some rounds, in each of which about `work` edges are looked at."""
    graph = problem.graph
    edges = graph.edges
    play = _play_round if graph.rule_arrays is None else _play_round_under_rules
    per_episode = len(demand.steps) * graph.n_edges + demand.steps @ demand.chance @ edges.degrees
    episodes = int(np.clip(work // (per_episode + 1), _FEWEST_EPISODES, _MOST_EPISODES))
    shape = episodes, len(demand.steps), graph.n_offline
    for number in range(_ROUNDS):
        table = worth.table(problem, demand, _ROUGH_CELLS)
        found, is_free = play(graph, demand, table, luck.stream(0, number), shape)
        kept = 1 - _STEP * is_free.mean(axis=0)[:, edges.offline]
        worth = Worth(
            kept * worth.chance + _STEP * found.chance / episodes,
            kept * worth.earning + _STEP * found.earning / episodes,
        )
    return worth


def _play_round(
    graph: StochasticGraph, demand: Demand, table: Any, key: np.uint64, shape: tuple[int, int, int]
) -> tuple[Worth, np.ndarray]:
    """The sum of the requests over some episodes, and `_States.is_free`, which has that `shape`."""
    edges = graph.edges
    oracle = Oracle.for_edges(edges)
    states = _States(np.zeros(shape), np.zeros(shape, bool))
    units = np.tile(graph.capacity, (shape[0], 1))
    prices = np.zeros(graph.n_offline)
    so_far = demand.chance.cumsum(axis=1)
    _simulate(edges, demand.steps, so_far, table, key, units, prices, oracle, states)
    found = Worth(*np.zeros((2, len(demand.steps), graph.n_edges)))
    _add_marginal_worth(edges, demand, states, prices, oracle, _Places.sized(edges), found)
    return found, states.is_free


def _play_round_under_rules(
    graph: StochasticGraph, demand: Demand, table: Any, key: np.uint64, shape: tuple[int, int, int]
) -> tuple[Worth, np.ndarray]:
    edges = graph.edges
    rules = cast(RuleArrays, graph.rule_arrays)
    memory = further_rules.Memory.sized(edges, rules)
    quotes = further_rules.Quotes(np.zeros(shape), np.zeros(shape), np.zeros(shape, bool))
    refusals = refusals_allowed(graph.rule_values, graph.n_offline)
    stock = np.tile([graph.capacity, refusals], (shape[0], 1, 1))
    plain, closing = (table, None) if isinstance(table, PriceTable) else (None, table)
    so_far = demand.chance.cumsum(axis=1)
    further_rules.simulate(
        edges, rules, demand.steps, so_far, plain, closing, key, stock, memory, quotes
    )
    found = np.zeros((2, len(demand.steps), graph.n_edges))
    further_rules.add_marginal_worth(edges, rules, demand.chance, quotes, memory, found)
    return Worth(*found), quotes.is_free


@concurrent
def _simulate(
    edges: Edges,
    steps: np.ndarray,
    so_far: np.ndarray,
    table: PriceTable,
    key: np.uint64,
    units: np.ndarray,
    prices: np.ndarray,
    oracle: Oracle,
    states: _States,
) -> None:
    """Play an episode for each line of `units`, and fill `states`.

    `so_far` has the running sums of the rows' chances. `prices` is working memory.
    """
    draws = 0
    for episode, left in enumerate(units):
        later = table.later[-1]
        for interval, periods in enumerate(steps):
            for period in range(periods):
                later -= 1
                if period == periods // 2:
                    for u, stock in enumerate(left):
                        states.price[episode, interval, u] = tabled_price(table, u, stock, later)
                        states.is_free[episode, interval, u] = stock > 0

                draws += 1
                draw = luck.uniform(key, draws)
                if draw >= so_far[interval, -1]:  # nobody comes
                    continue
                v = int(np.searchsorted(so_far[interval], draw, "right"))
                for u in edges.offline[edges.start[v] : edges.start[v + 1]]:
                    prices[u] = tabled_price(table, u, left[u], later) if left[u] else np.inf
                length, _ = best_list(edges, v, prices, oracle)
                for e in oracle.item[:length]:
                    draws += 1
                    if luck.uniform(key, draws) < edges.probability[e]:
                        left[edges.offline[e]] -= 1
                        break


class _Places(NamedTuple):
    """Working memory: the places at which one more probe could go into a list."""

    reach: np.ndarray  # the chance that the arrival gets so far
    gain: np.ndarray  # of the list from there on, if it does
    gain_if_moved: np.ndarray  # the same with one probe fewer, so that there is room for another
    best: np.ndarray  # the edges of the row's best list

    @classmethod
    def sized(cls, edges: Edges) -> "_Places":
        size = int(edges.budgets.max(initial=0)) + 2
        return cls(np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size, np.int64))


@concurrent
def _add_marginal_worth(
    edges: Edges,
    demand: Demand,
    states: _States,
    prices: np.ndarray,
    oracle: Oracle,
    places: _Places,
    found: Worth,
) -> None:
    """Add to `found` each edge's request in each state in which its vertex is free."""
    for episode in range(len(states.price)):
        for interval, chances in enumerate(demand.chance):
            for u, price in enumerate(states.price[episode, interval]):
                prices[u] = price if states.is_free[episode, interval, u] else np.inf
            for v, chance in enumerate(chances):
                if chance > 0 and edges.patience[v] > 0:
                    _add_row(edges, v, prices, oracle, places, found, interval)


@inlined
def _add_row(
    edges: Edges,
    v: int,
    prices: np.ndarray,
    oracle: Oracle,
    places: _Places,
    found: Worth,
    interval: int,
) -> None:
    """Each edge is set against the best list without it. For most, that is the best list itself."""
    length = _find_places(edges, v, prices, oracle, places)
    for j in range(length):
        places.best[j] = oracle.item[j]
    for e in range(edges.start[v], edges.start[v + 1]):
        is_wanted = prices[edges.offline[e]] < np.inf
        for j in range(length):
            is_wanted &= places.best[j] != e
        if is_wanted:
            _add_edge(edges, v, e, prices, places, length, found, interval)

    for e in places.best[:length]:
        price = prices[edges.offline[e]]
        prices[edges.offline[e]] = np.inf
        without = _find_places(edges, v, prices, oracle, places)
        prices[edges.offline[e]] = price
        _add_edge(edges, v, e, prices, places, without, found, interval)


@kernel
def _find_places(edges: Edges, v: int, prices: np.ndarray, oracle: Oracle, places: _Places) -> int:
    """Find the row's best list, fill the first three fields of `places`, and return its length."""
    length, _ = best_list(edges, v, prices, oracle)
    places.reach[0] = 1.0
    for j in range(length):
        places.reach[j + 1] = places.reach[j] * still_there(edges.probability[oracle.item[j]], 0.0)
    places.gain[length] = 0.0
    places.gain_if_moved[length] = 0.0
    for j in range(length - 1, -1, -1):
        e = oracle.item[j]
        p = edges.probability[e]
        own = p * (edges.weight[e] - prices[edges.offline[e]])
        has_room = j + 1 < edges.patience[v]
        places.gain[j] = own + (1 - p) * places.gain[j + 1]
        places.gain_if_moved[j] = (own + (1 - p) * places.gain_if_moved[j + 1]) * has_room
    return length


@kernel
def _add_edge(
    edges: Edges,
    v: int,
    e: int,
    prices: np.ndarray,
    places: _Places,
    length: int,
    found: Worth,
    interval: int,
) -> None:
    """Put the edge at the place where it adds most at its price, or else comes nearest to that."""
    p = edges.probability[e]
    best = -np.inf
    chance = 0.0
    worth = 0.0
    for j in range(min(length + 1, edges.patience[v])):
        displaced = (places.gain[j] - (1 - p) * places.gain_if_moved[j]) / p
        surplus = edges.weight[e] - displaced - prices[edges.offline[e]]
        score = surplus * places.reach[j] if surplus > 0 else surplus
        if score > best and places.reach[j] > 0:
            best = score
            chance = p * places.reach[j]
            worth = edges.weight[e] - displaced
    if worth > 0:
        found.chance[interval, e] += chance
        found.earning[interval, e] += chance * worth
