"""Inputs on a known graph. None changes with the scale of the weights."""

from typing import NamedTuple

import numpy as np

from stochmatch_agents.pricing.inputs.shortlist import shortlist
from stochmatch_agents.pricing.inputs.source import (
    TINY,
    GraphSource,
    anchor_record,
    feature_record,
    free_totals,
    logged,
    starts_episode,
)
from stochmatch_agents.pricing.inputs.sweeps import Sweeps
from stochmatch_baselines import DualPrices, ValuePrices
from stochmatch_baselines.known_rows import RowArrays
from stochmatch_baselines.prices.forecast import Demand
from stochmatch_baselines.settings import known_problem
from stochmatch_env import Briefing, Observations, Problem
from stochmatch_env.compiling import inlined, kernel, record_type
from stochmatch_env.model.observation import units_left

_FEATURES = feature_record(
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
_VERTEX = record_type([(name, "f8") for name in ("typical", "chance", "edges", "total")])
_EPISODE = record_type([(name, "f8") for name in ("rows", "earning", "degree", "free", "patience")])


class _Graph(NamedTuple):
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
        vertices["chance"] = vertices["total"] / np.maximum(vertices["edges"], TINY)
        vertices["typical"] = np.bincount(offline, found * weight, m) / np.maximum(
            vertices["total"], TINY
        )
        row = np.zeros(1, _EPISODE)
        rows = max(problem.rates @ (graph.patience > 0), TINY)
        row["earning"] = found @ weight / rows
        row["degree"] = rate.sum() / rows
        row["patience"] = problem.rates @ np.minimum(edges.budgets, 10) / rows
        process = problem.process
        setting = process.is_certain, process.repeats, process.varies_with_time
        start = np.searchsorted(offline, np.arange(m + 1))
        return cls(vertices, start, online, weight, graph.capacity, row, *setting)


class _Memory(NamedTuple):
    episodes: np.ndarray  # (batch,) of _EPISODE: totals over the rows so far
    seen: np.ndarray  # (batch, n_offline): Σ p over those rows
    heaviest: np.ndarray  # (batch, n_offline): how many of the vertex's first edges are past


class KnownInputs(GraphSource):
    """Its anchors are the prices of `DualPrices`, `ValuePrices` and `ForecastPrices`.

    If it is `sparing`, the network prices the vertices in `Sweeps`.
    """

    features = _FEATURES
    anchors = anchor_record("dual", "value", "forecast")

    def __init__(
        self, briefing: Briefing, keys: np.ndarray, spare: int | None = None, sparing: bool = False
    ) -> None:
        super().__init__(briefing, keys, spare, sparing)
        problem = known_problem(self, briefing)
        self._graph = problem.remember("agent's view of the graph", lambda: _Graph.of(problem))
        self._policies = (DualPrices(), ValuePrices())
        for policy in self._policies:
            policy.keeps_prices &= not sparing
            policy.reset_batch(briefing, keys)
        wide = (len(keys), briefing.n_offline)
        self._sweeps = Sweeps(briefing, len(keys)) if sparing else None
        self._memory = _Memory(
            np.zeros(len(keys), _EPISODE), np.zeros(wide), np.zeros(wide, np.int32)
        )

    @staticmethod
    def precompute_for(briefing: Briefing) -> None:
        DualPrices().precompute_for(briefing)
        ValuePrices().precompute_for(briefing)

    def observe(self, shown: Observations, arrived: np.ndarray) -> None:
        self._update_forecast(shown, arrived)
        for_dual, for_value = self._sweeps.ask(shown, arrived) if self._sweeps else (shown, shown)
        self._dual = self._policies[0].prices_for(for_dual)
        self._value = self._policies[1].prices_for(for_value)
        _remember(shown, arrived, self._memory)

    def probes(self, shown: Observations, arrived: np.ndarray, prices: np.ndarray) -> np.ndarray:
        if self._sweeps:
            forecast = self._forecast.demand.price
            return self._sweeps.probes(arrived, self._dual, self._value, forecast, prices)
        return shortlist(shown, arrived, self._dual, self._spare, prices)

    def describe(
        self, shown: Observations, probes: np.ndarray, features: np.ndarray, anchors: np.ndarray
    ) -> None:
        known = self._forecast.known_rows.arrays
        prices = self._dual, self._value, self._forecast.demand
        _describe(shown, probes, self._graph, known, *prices, self._memory, features, anchors)


@kernel
def _describe(
    shown: Observations,
    probes: np.ndarray,
    graph: _Graph,
    known: RowArrays,
    dual: np.ndarray,
    value: np.ndarray,
    demand: Demand,
    memory: _Memory,
    features: np.ndarray,
    anchors: np.ndarray,
) -> None:
    mean = graph.row[0]
    for row, probe in enumerate(probes):
        i = probe.episode
        u = probe.vertex
        if starts_episode(probes, row):
            free, units, price, finds = free_totals(shown, i, demand)
        past = memory.episodes[i]
        own = graph.vertices[u]
        n = known.episodes[i].n_arrivals
        later = shown.arrivals_left[i, 0] - 1
        left = units_left(shown, i, u)

        cap = _heaviest_to_come(graph, known, memory, i, u) * probe.is_scarce
        probe.cap = cap
        probe.typical = own.typical
        anchor = anchors[row]
        anchor.dual = min(dual[i, u], cap)
        anchor.value = min(value[i, u], cap)
        anchor.forecast = min(max(demand.price[i, u], 0), cap)

        x = features[row]
        total = anchor.dual + anchor.value + anchor.forecast + TINY
        x.dual = 3 * anchor.dual / total - 1
        x.value = 3 * anchor.value / total - 1
        x.forecast = 3 * anchor.forecast / total - 1
        height = total / 3 / max(cap, total / 3)
        x.height = 2 * height - 1
        x.log_height = logged(height, 4)
        x.headroom = logged(1 - height, 3)
        x.against_typical = logged(total / 3 / (own.typical + TINY), 3)

        x.finds = logged(demand.finds[i, u], 2)
        x.finds_alone = logged(demand.finds_alone[i, u], 2)
        x.rivalry = logged(demand.finds[i, u] / (demand.finds_alone[i, u] + TINY), 2)
        x.surplus = logged(3 * demand.surplus[i, u] / total, 2)
        x.surplus_alone = logged(3 * demand.surplus_alone[i, u] / total, 2)
        x.against_others = logged(anchor.forecast / (price + TINY), 2)
        x.others_finds = logged(finds, 2)

        share = later / n if graph.repeats else 1 - memory.seen[i, u] / (own.total + TINY)
        x.edges_to_come = logged(share * own.edges / left, 3)
        x.chance = 2 * own.chance - 1
        x.share_to_come = logged(share * n / max(later, 1), 1)
        x.one_unit = 1 / left
        x.units = logged(left, 2.5)
        x.share_of_units = left / graph.capacity[u]

        x.neighbours_free = logged(past.free / max(past.rows, 1), 2)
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
        if graph.is_certain and past.rows:
            x.past_weight = logged(past.earning / past.rows / (mean.earning + TINY), 1.5)
            x.past_degree = 4 * logged(past.degree / past.rows / mean.degree, 0.4)


@kernel
def _remember(shown: Observations, arrived: np.ndarray, memory: _Memory) -> None:
    for i in arrived:
        if shown.budget[i, 0] == 0:
            continue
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
