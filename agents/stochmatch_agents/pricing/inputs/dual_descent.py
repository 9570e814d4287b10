"""Prices for an unknown graph with much stock, by stochastic gradient descent on the LP's dual.

Each step takes a row, finds its best list, raises the prices of the vertices on it, and lowers all
prices a little. So each vertex comes to be matched at the rate that would just use up its stock.
This is the dual descent of Balseiro, Lu and Mirrokni (2020), which here also replays past rows.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_agents.pricing.inputs.source import (
    ABSENT,
    TINY,
    Source,
    anchor_record,
    feature_record,
    logged,
)
from stochmatch_baselines.known_rows import KnownRows, RowArrays
from stochmatch_env import Briefing, Observations
from stochmatch_env.compiling import inlined, kernel, record_type
from stochmatch_env.lp.oracle import Oracle, add_candidate, choose
from stochmatch_env.model.observation import units_left

_FEWEST_UNITS = 4  # for each offline vertex, on average
_MOST_COLUMNS = 100  # since a step moves every price
_STEPS = 16  # for each arrival: its own row, and then past ones
_MEMORY = 0.3  # a price recalls this share of the arrivals seen, or of those left if they are fewer
_LEAST_SCALE = 0.15  # of the vertex's mean weight, in a step, so that narrow weights still move it
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # whose multiples spread evenly over the past
_VERTEX = record_type(
    [(name, "f8") for name in ("price", "edges", "total", "squares", "scale", "sold")]
)


class _Descent(NamedTuple):
    vertices: np.ndarray  # (batch, n_offline) of _VERTEX
    oracle: Oracle


class DualDescent(Source):
    features = feature_record("has_dual_descent", "dual_descent", "dual_descent_gap")
    anchors = anchor_record("dual_descent")

    def __init__(self, briefing: Briefing, keys: np.ndarray) -> None:
        m = briefing.n_offline
        self._applies = m <= _MOST_COLUMNS and briefing.units.mean() >= _FEWEST_UNITS
        if self._applies:
            self._rows = KnownRows(len(keys))
            self._rows.open(slice(None), briefing)
            self._descent = _Descent(np.zeros((len(keys), m), _VERTEX), Oracle.sized(m, m))

    def observe(self, shown: Observations, arrived: np.ndarray) -> None:
        if self._applies:
            self._rows.record(shown)
            _descend(shown, arrived, self._rows.arrays, self._descent)

    def describe(
        self, shown: Observations, probes: np.ndarray, features: np.ndarray, anchors: np.ndarray
    ) -> None:
        if self._applies:
            _describe(probes, self._descent.vertices, features, anchors)
        else:
            anchors["dual_descent"] = ABSENT


@kernel
def _descend(shown: Observations, arrived: np.ndarray, known: RowArrays, descent: _Descent) -> None:
    for i in arrived:
        if shown.budget[i, 0] > 0:
            for u in shown.neighbours[i, : shown.degree[i]]:
                _note_weight(descent.vertices[i, u], np.float64(shown.weight[i, u]))
        seen = known.episodes[i].rows
        _step(shown, i, seen - 1, known, descent)
        for replay in range(1, _STEPS):
            place = (seen * _STEPS + replay) * _GOLDEN_RATIO % 1
            _step(shown, i, int(place * seen), known, descent)


@inlined
def _note_weight(own: np.record, weight: float) -> None:
    edges = own.edges + 1
    total = own.total + weight
    squares = own.squares + weight**2
    own.edges = edges
    own.total = total
    own.squares = squares

    mean = total / edges
    deviation = np.sqrt(max(squares / edges - mean**2, 0))
    own.scale = deviation + (_LEAST_SCALE + 1.5 / edges) * mean  # large at first, to leave 0


@kernel
def _step(shown: Observations, i: int, v: int, known: RowArrays, descent: _Descent) -> None:
    vertices = descent.vertices[i]
    oracle = descent.oracle
    row = known.rows[i, v]
    count = 0
    for e in range(row.start, row.end):
        edge = known.edges[i, e]
        gain = (edge.weight - vertices[edge.offline].price) * shown.available[i, edge.offline]
        count = add_candidate(oracle, count, e, edge.probability, gain)
    reached = 1.0
    for e in oracle.item[: choose(oracle, count, row.patience)[0]]:
        edge = known.edges[i, e]
        vertices[edge.offline].sold = reached * edge.probability
        reached *= 1 - edge.probability

    left = shown.arrivals_left[i, 0]
    steps_recalled = _MEMORY * _STEPS * min(known.episodes[i].rows, left)
    for u, own in enumerate(vertices):
        rate = min(units_left(shown, i, u) / left, 1)
        own.price = max(own.price + own.scale * (own.sold - rate) / (1 + rate * steps_recalled), 0)
        own.sold = 0


@kernel
def _describe(
    probes: np.ndarray, vertices: np.ndarray, features: np.ndarray, anchors: np.ndarray
) -> None:
    for row, probe in enumerate(probes):
        own = vertices[probe.episode, probe.vertex]
        price = own.price * probe.is_scarce
        anchors[row].dual_descent = price
        x = features[row]
        x.has_dual_descent = 1
        x.dual_descent = 2 * logged(price / (probe.typical + TINY), 2)
        x.dual_descent_gap = 2 * np.tanh((price - probe.rough_price) / (own.scale + TINY))
