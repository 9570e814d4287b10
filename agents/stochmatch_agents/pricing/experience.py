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
from stochmatch_baselines.unweighted import is_unweighted
from stochmatch_env import Observations, Problem, luck
from stochmatch_env.compiling import kernel, record_type
from stochmatch_env.evaluation.pricing import oracle_for
from stochmatch_env.lp.oracle import Oracle, add_candidate, choose
from stochmatch_env.model.observation import units_left
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool

_TRACE = 0.85  # λ for a last unit: how much of a target is the next target, and not the next price
_SALE = record_type(
    [("row", "i8"), ("substitute", "i8"), ("chance", "f8")]
)  # the first two are rows


class Experience(NamedTuple):
    """A row for each price that was set. Weights are in a unit that suits the row."""

    features: np.ndarray
    anchors: np.ndarray
    target: np.ndarray


class _Rows(NamedTuple):
    """What is noted of each price when it is set."""

    episode: np.ndarray
    vertex: np.ndarray
    units: np.ndarray
    features: np.ndarray
    anchors: np.ndarray
    price: np.ndarray
    loss: np.ndarray  # of the arrival's best list, without the vertex


def begin(
    agent: PriceAgent, problems: Sequence[Problem], stream: np.uint64, numbers: np.ndarray
) -> Episodes:
    """Start the episodes with these numbers, on problems that have one briefing, in turn."""
    episodes = Episodes.begun(Pool(problems), stream, numbers, numbers % len(problems))
    agent.begin(problems[0].briefing, episodes.keys(luck.POLICY), may_sweep=False)
    return episodes


def gather(
    agent: PriceAgent, episodes: Episodes, teacher: OptimalOnline | None = None
) -> Experience | None:
    """Play episodes that have just begun to their ends. None if the agent priced nothing."""
    problems = episodes.pool.problems
    shown = episodes.shown.view()
    if teacher:
        teacher.reset_batch(problems[0].briefing, episodes.keys(luck.POLICY))
    steps = []
    n_rows = 0
    latest_row = np.zeros(shown.available.shape, np.int64)
    sales = np.zeros(shown.available.shape, _SALE)
    while episodes.status["playing"].any():
        inputs = agent.reprice(shown)
        actions = agent.probe(shown)
        if inputs:
            where = inputs.episode.copy(), inputs.vertex.copy()
            loss = np.zeros(len(inputs.probes))
            latest_row[where] = n_rows + np.arange(len(loss))
            n_rows += len(loss)
            units = shown.units[where]
            steps.append((*where, units, *inputs[1:], agent.prices[where], loss))

        # Either way, this fills in `loss`.
        if teacher:
            exact_prices = teacher.prices_for(shown)  # which must be shown every arrival
            if inputs:
                loss[:] = exact_prices[where]
        else:
            believed = agent.as_believed(shown)
            oracle = oracle_for(shown)
            if inputs:
                _losses(believed, agent.prices, *where, oracle, loss)
            _note_substitutes(believed, agent.prices, actions, latest_row, oracle, sales)
        episodes.step(actions)
    if not steps:
        return None

    rows = _Rows(*map(np.concatenate, zip(*steps, strict=True)))
    target = rows.loss.copy()
    if not teacher:
        sales["row"] = np.where(shown.available, -1, latest_row)
        _follow_back(rows, sales, np.zeros(sales.shape), target)
        names = agent.layouts[agent.part].anchors
        for name, trust in _trust_in_anchors(agent.part, episodes, rows).items():
            if name in names:
                anchor = rows.anchors[:, names.index(name)]
                target += trust * (anchor >= 0) * (anchor - target)

    typical = rows.anchors[:, -1]
    unit = rows.price + 0.3 * typical
    if not problems[0].known:  # a mistake matters more where it is a large share of all to be won
        prizes = np.array([_usual_prize(each) for each in problems])
        prize = prizes[episodes.status["problem"][rows.episode]]
        unit /= np.sqrt((2 * typical / prize).clip(0.05, 30))
    kept = np.flatnonzero((rows.anchors[:, :-2] > 0).any(axis=1) & (unit > 0))
    anchors = rows.anchors[kept]
    anchors = np.where(anchors < 0, anchors, (anchors / unit[kept, None]).clip(max=1e30))
    target = (target[kept] / unit[kept]).clip(-20, 20)
    return Experience(rows.features[kept], anchors.astype(np.float32), target.astype(np.float32))


def _trust_in_anchors(part: str, episodes: Episodes, rows: _Rows) -> dict[str, np.ndarray]:
    """How far to move each row's target towards an anchor, where play teaches less than that knows.

    With many units, a target rests on how the last unit fares long afterwards. So it is noisy, and
    any flaw in how the agent ends an episode biases it. And among hundreds of vertices of equal
    weight only the order of the prices matters, which the targets' noise drowns.
    """
    problems = episodes.pool.problems
    trust = {"dual_descent": rows.units / (rows.units + 15)}
    if problems[0].has_true_probabilities:
        trust["updating"] = rows.units / (rows.units + 4)
    if part == "long":
        are_unweighted = np.array([is_unweighted(each) for each in problems])
        trust["threshold"] = 0.7 * are_unweighted[episodes.status["problem"][rows.episode]]
    return trust


def _usual_prize(problem: Problem) -> float:
    """The geometric mean of the heaviest rows' weights, taking twice as many as there are units."""
    graph = problem.graph
    heaviest = np.zeros(graph.n_online)
    np.maximum.at(heaviest, graph.edges.online, graph.edges.weight)
    share = min(2 * graph.capacity.sum() / problem.n_arrivals, 1)
    prizes = np.sort(heaviest[heaviest > 0])[-int(share * graph.n_online + 1) :]
    return float(np.exp(np.log(prizes).mean())) if len(prizes) else 1.0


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
def _follow_back(rows: _Rows, sales: np.ndarray, future: np.ndarray, target: np.ndarray) -> None:
    """`future` holds the target for each vertex's sighting before those done so far.

    Only a last unit has a loss, so with more units the targets must look further ahead.
    """
    for row in range(len(target) - 1, -1, -1):
        i = rows.episode[row]
        u = rows.vertex[row]
        price = rows.price[row]
        target[row] = future[i, u]
        other = sales[i, u].substitute
        if sales[i, u].row == row:
            theirs = target[other] if other > row else future[i, rows.vertex[other]]
            target[row] = price + sales[i, u].chance * (theirs - rows.price[other])
        trace = 1 - (1 - _TRACE) / rows.units[row]
        future[i, u] = rows.loss[row] + price + trace * (target[row] - price)
