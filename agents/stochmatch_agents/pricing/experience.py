"""Play episodes, and work out what each price should have been.

A vertex's right price is what the future would lose without its next unit. On a small known graph
that is exact. Elsewhere it follows a recursion from one of the vertex's sightings to the next:

    price = E[what the next arrival's best list would lose without the vertex + the next price].

The first term counts only for a last unit, since losing any other leaves the vertex free. Once
it is taken, the recursion goes on with the substitute that would have been taken in its place.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_agents.pricing.agent import PriceAgent
from stochmatch_baselines import OptimalOnline
from stochmatch_env import Observations, Problem, best_probes, luck
from stochmatch_env.toolkit import (
    Episodes,
    Oracle,
    Pool,
    add_candidate,
    choose,
    kernel,
    oracle_for,
    record,
    units_left,
)

_TRACE = 0.85  # λ: how much of a target is the next target, and not the next price
_SALE = record([("row", "i8"), ("substitute", "i8"), ("chance", "f8")])  # the first two are rows


class Experience(NamedTuple):
    """A row for each price that was set. Weights are in a unit that suits the row."""

    features: np.ndarray
    anchors: np.ndarray
    target: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Experience"]) -> "Experience":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def gather(
    agent: PriceAgent,
    problems: Sequence[Problem],
    count: int,
    stream: np.uint64,
    teacher: OptimalOnline | None = None,
) -> Experience:
    """From `count` episodes of problems with one briefing."""
    episodes = Episodes(Pool(problems), count)
    briefing = problems[0].briefing
    episodes.seed(slice(None), stream, np.arange(count))
    episodes.begin()
    shown = episodes.shown.view()
    parts = []
    rows = 0
    latest = np.zeros(shown.available.shape, np.int64)
    sales = np.zeros(shown.available.shape, _SALE)
    for policy in filter(None, (agent, teacher)):
        policy.reset_batch(briefing, episodes.keys(luck.POLICY))
    while episodes.status["playing"].any():
        inputs = agent.reprice(shown)
        oracle = oracle_for(shown)
        where = (inputs.episode, inputs.vertex)
        loss = np.zeros(len(inputs.vertex))
        latest[where] = rows + np.arange(len(loss))
        rows = rows + len(loss)
        actions = best_probes(shown, agent.prices)
        if teacher:
            loss = teacher.prices_for(shown)[where]
        else:
            _losses(shown, agent.prices, *where, oracle, loss)
            _note_substitutes(shown, agent.prices, actions, latest, oracle, sales)
        parts.append((*where, *inputs.matrices, agent.prices[where], loss))
        episodes.step(actions)

    episode, vertex, features, anchors, price, target = map(
        np.concatenate, zip(*parts, strict=True)
    )
    if not teacher:
        sales["row"] = np.where(shown.available, -1, latest)
        _follow_back(episode, vertex, price, target.copy(), sales, np.zeros(sales.shape), target)
    unit = price + 0.3 * anchors[:, 4]
    if not briefing.known:  # a mistake matters more where the weights seen so far are high
        usual = np.array(list(map(_usual_weight, problems)))[episodes.status["problem"][episode]]
        unit /= np.sqrt((anchors[:, 4] / usual).clip(0.2, 30))
    kept = np.flatnonzero(anchors[:, :3].any(axis=1) & (unit > 0))
    scaled = (
        (anchors[kept] / unit[kept, None]).clip(0, 1e30),
        (target[kept] / unit[kept]).clip(-20, 20),
    )
    return Experience(features[kept], *(each.astype(np.float32) for each in scaled))


def _usual_weight(problem: Problem) -> float:
    weights = problem.graph.edges.weight
    return float(np.exp(np.log(weights[weights > 0]).mean())) if weights.any() else 1.0


@kernel
def _losses(
    shown: Observations,
    prices: np.ndarray,
    episode: np.ndarray,
    vertex: np.ndarray,
    oracle: Oracle,
    loss: np.ndarray,
) -> None:
    """What each arrival's best list would lose without each last unit. Its rows are adjacent."""
    best = 0.0
    listed = np.uint64(0)
    for row, (i, u) in enumerate(zip(episode, vertex)):  # noqa: B905
        if row == 0 or i != episode[row - 1]:
            length, best = _best_without(shown, i, prices[i], -1, oracle)
            listed = np.uint64(0)  # a bit for each listed vertex, to spare most calls below
            for each in oracle.item[:length]:
                listed |= np.uint64(1) << np.uint64(each % 64)
        if listed >> np.uint64(u % 64) & np.uint64(1) and units_left(shown, i, u) == 1:
            loss[row] = best - _best_without(shown, i, prices[i], u, oracle)[1]


@kernel
def _note_substitutes(
    shown: Observations,
    prices: np.ndarray,
    actions: np.ndarray,
    latest: np.ndarray,
    oracle: Oracle,
    sales: np.ndarray,
) -> None:
    """For each probe. The last note on a vertex that is taken is about its sale."""
    for i, u in enumerate(actions):
        if u < prices.shape[1]:
            length = _best_without(shown, i, prices[i], u, oracle)[0]
            missed = 1.0
            for other in oracle.item[:length]:
                missed *= 1 - shown.probability[i, other]
            sales[i, u].substitute = latest[i, oracle.item[0] if length else u]
            sales[i, u].chance = 1 - missed


@kernel
def _best_without(
    shown: Observations, i: int, prices: np.ndarray, skipped: int, oracle: Oracle
) -> tuple[int, float]:
    count = 0
    for u in shown.neighbours[i, : shown.degree[i]]:
        gain = (shown.weight[i, u] - prices[u]) * shown.action_mask[i, u] * (u != skipped)
        count = add_candidate(oracle, count, u, shown.probability[i, u], gain)
    return choose(oracle, count, shown.budget[i, 0])


@kernel
def _follow_back(
    episode: np.ndarray,
    vertex: np.ndarray,
    price: np.ndarray,
    loss: np.ndarray,
    sales: np.ndarray,
    future: np.ndarray,
    target: np.ndarray,
) -> None:
    """`future` holds the target for each vertex's sighting before those done so far."""
    for row in range(len(price) - 1, -1, -1):
        i = episode[row]
        u = vertex[row]
        target[row] = future[i, u]
        other = sales[i, u].substitute
        if sales[i, u].row == row:
            theirs = target[other] if other > row else future[i, vertex[other]]
            target[row] = price[row] + sales[i, u].chance * (theirs - price[other])
        future[i, u] = loss[row] + price[row] + _TRACE * (target[row] - price[row])
