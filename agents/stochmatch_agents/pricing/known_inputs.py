"""Inputs on a known graph. None changes with the scale of the weights."""

from typing import NamedTuple

import numpy as np

from stochmatch_agents.pricing.inputs import Inputs, free_totals, logged
from stochmatch_baselines import DualPrices, ValuePrices
from stochmatch_baselines.known_rows import RowArrays
from stochmatch_baselines.prices.forecast import Demand, Forecast
from stochmatch_baselines.settings import known_problem
from stochmatch_env import Briefing, Observations, Problem
from stochmatch_env.toolkit import Edges, inlined, kernel, record, units_left

NAMES = (
    *("dual", "value", "forecast"),  # each policy's price, as a share of the three
    *("height", "log_height", "headroom"),  # their mean, against the heaviest edge to come
    "against_typical",  # and against the vertex's usual weight
    *("finds", "finds_alone", "rivalry", "surplus", "surplus_alone"),  # from `Forecast`
    *("edges_to_come", "chance", "share_to_come"),  # the vertex's own edges
    *("one_unit", "units", "share_of_units"),
    *("against_others", "others_finds"),  # its forecast price and finds, beside the free vertices'
    *("neighbours_free", "patience", "share_free", "one_free", "pressure"),
    *("share_left", "last", "horizon"),
    *("adversarial", "repeats", "timed"),
    *("past_weight", "past_degree"),  # the rows so far against all, which gives an order away
)
FEATURES = record([(name, "f4") for name in NAMES])
_VERTEX = record([(name, "f8") for name in ("typical", "chance", "edges", "total")])
_EPISODE = record([(name, "f8") for name in ("rows", "earning", "degree", "free", "patience")])


class _Graph(NamedTuple):
    edges: Edges
    vertices: np.ndarray  # of _VERTEX
    start: np.ndarray  # vertex u's usable edges are `start[u]:start[u + 1]`, the heaviest first
    online: np.ndarray
    weight: np.ndarray
    capacity: np.ndarray
    row: np.ndarray  # one of _EPISODE: the mean row
    is_certain: bool  # these three are of the arrival process
    repeats: bool
    varies_with_time: bool

    @classmethod
    def of(cls, problem: Problem) -> "_Graph":
        graph = problem.graph
        edges = problem.graph.edges
        usable = np.flatnonzero(edges.usable(problem.rates))
        m = graph.n_offline
        usable = usable[np.lexsort((-edges.weight[usable], edges.offline[usable]))]
        offline = edges.offline[usable]
        online = edges.online[usable]
        weight = edges.weight[usable]
        rate = problem.rates[online]
        found = rate * edges.probability[usable]
        vertices = np.zeros(m, _VERTEX)
        vertices["edges"], vertices["total"] = (np.bincount(offline, x, m) for x in (rate, found))
        vertices["chance"] = vertices["total"] / np.maximum(vertices["edges"], 1e-300)
        vertices["typical"] = np.bincount(offline, found * weight, m) / np.maximum(
            vertices["total"], 1e-300
        )
        row = np.zeros(1, _EPISODE)
        rows = max(problem.rates @ (graph.patience > 0), 1e-300)
        row["earning"] = found @ weight / rows
        row["degree"] = rate.sum() / rows
        row["patience"] = problem.rates @ np.minimum(edges.budgets, 10) / rows
        process = problem.process
        setting = process.is_certain, process.repeats, process.varies_with_time
        start = np.searchsorted(offline, np.arange(m + 1))
        return cls(edges, vertices, start, online, weight, graph.capacity, row, *setting)


class _Memory(NamedTuple):
    episodes: np.ndarray  # (batch,) of _EPISODE: totals over the rows so far
    seen: np.ndarray  # (batch, n_offline): Σ p over those rows
    heaviest: np.ndarray  # (batch, n_offline): how many of the vertex's first edges are past


class KnownInputs:
    """It must see every step of a batch of episodes."""

    def __init__(self, briefing: Briefing, keys: np.ndarray) -> None:
        problem = known_problem(self, briefing)
        self._graph = problem.remember("agent's view of the graph", lambda: _Graph.of(problem))
        self._policies = (DualPrices(), ValuePrices())
        wide = (len(keys), briefing.n_offline)
        for policy in self._policies:
            policy.reset_batch(briefing, keys)
        self._forecast = Forecast(*wide)
        self._forecast.open(slice(None), briefing)
        self._memory = _Memory(
            np.zeros(len(keys), _EPISODE), np.zeros(wide), np.zeros(wide, np.int32)
        )

    @staticmethod
    def precompute_for(briefing: Briefing) -> None:
        DualPrices().precompute_for(briefing)
        ValuePrices().precompute_for(briefing)

    def describe(self, shown: Observations) -> Inputs:
        arrived = self._forecast.update(shown)
        out = Inputs.empty(int(shown.degree[arrived].sum()), FEATURES)
        if not len(arrived):
            return out
        dual, value = (policy.prices_for(shown) for policy in self._policies)
        known = self._forecast.known_rows.arrays
        demand = self._forecast.demand
        prices = dual, value, demand
        return out.first(_describe(shown, arrived, self._graph, known, *prices, self._memory, out))


@kernel
def _describe(
    shown: Observations,
    arrived: np.ndarray,
    graph: _Graph,
    known: RowArrays,
    dual: np.ndarray,
    value: np.ndarray,
    demand: Demand,
    memory: _Memory,
    out: Inputs,
) -> int:
    count = 0
    for i in arrived:
        if shown.budget[i, 0] == 0:
            continue
        past = memory.episodes[i]
        mean = graph.row[0]
        _remember(shown, i, memory)
        later = shown.arrivals_left[i, 0] - 1
        n = known.episodes[i].n_arrivals
        free, units, price, finds = free_totals(shown, i, demand)
        for u in shown.neighbours[i, : shown.degree[i]]:
            if not shown.action_mask[i, u]:
                continue
            x = out.features[count]
            anchors = out.anchors[count]
            own = graph.vertices[u]
            out.episode[count] = i
            out.vertex[count] = u
            count += 1
            left = units_left(shown, i, u)
            cap = _heaviest_to_come(graph, known, memory, i, u) * (left <= later)
            anchors.first = min(dual[i, u], cap)
            anchors.second = min(value[i, u], cap)
            anchors.third = min(max(demand.price[i, u], 0), cap)
            anchors.cap = cap
            anchors.typical = own.typical
            total = anchors.first + anchors.second + anchors.third + 1e-300
            x.dual = 3 * anchors.first / total - 1
            x.value = 3 * anchors.second / total - 1
            x.forecast = 3 * anchors.third / total - 1
            height = total / 3 / max(cap, total / 3)
            x.height = 2 * height - 1
            x.log_height = logged(height, 4)
            x.headroom = logged(1 - height, 3)
            x.against_typical = logged(total / 3 / (own.typical + 1e-300), 3)
            x.finds = logged(demand.finds[i, u], 2)
            x.finds_alone = logged(demand.finds_alone[i, u], 2)
            x.rivalry = logged(demand.finds[i, u] / (demand.finds_alone[i, u] + 1e-300), 2)
            x.surplus = logged(3 * demand.surplus[i, u] / total, 2)
            x.surplus_alone = logged(3 * demand.surplus_alone[i, u] / total, 2)
            share = later / n if graph.repeats else 1 - memory.seen[i, u] / (own.total + 1e-300)
            x.edges_to_come = logged(share * own.edges / left, 3)
            x.chance = 2 * own.chance - 1
            x.share_to_come = logged(share * n / max(later, 1), 1)
            x.one_unit = 1 / left
            x.units = logged(left, 2.5)
            x.share_of_units = left / graph.capacity[u]
            x.against_others = logged(anchors.third / (price + 1e-300), 2)
            x.others_finds = logged(finds, 2)
            x.neighbours_free = logged(past.free / past.rows, 2)
            x.patience = logged(mean.patience, 2)
            x.share_free = free / len(graph.capacity)
            x.one_free = 1 / free
            x.pressure = logged(later * mean.patience * own.chance / units, 2.5)
            x.share_left = later / n
            x.last = 2 / (1 + later)
            x.horizon = logged(later / 30, 1.2)
            x.adversarial = graph.is_certain
            x.repeats = graph.repeats
            x.timed = graph.varies_with_time
            x.past_weight = graph.is_certain * logged(
                past.earning / past.rows / (mean.earning + 1e-300), 1.5
            )
            x.past_degree = (
                graph.is_certain * 4 * logged(past.degree / past.rows / mean.degree, 0.4)
            )
    return count


@inlined
def _remember(shown: Observations, i: int, memory: _Memory) -> None:
    past = memory.episodes[i]
    past.rows = past.rows + 1
    past.degree = past.degree + shown.degree[i]
    for u in shown.neighbours[i, : shown.degree[i]]:
        memory.seen[i, u] += shown.probability[i, u]
        past.earning += np.float64(shown.probability[i, u]) * shown.weight[i, u]
        past.free += shown.available[i, u]


@inlined
def _heaviest_to_come(graph: _Graph, known: RowArrays, memory: _Memory, i: int, u: int) -> float:
    j = graph.start[u] + memory.heaviest[i, u]
    while j < graph.start[u + 1] and known.rows[i, graph.online[j]].mass == 0:
        j += 1
    memory.heaviest[i, u] = j - graph.start[u]
    return graph.weight[j] if j < graph.start[u + 1] else 0.0
