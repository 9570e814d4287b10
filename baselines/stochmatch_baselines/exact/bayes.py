"""The best policy for an unknown graph, if it is known which family the graph comes from.

In `uniform` and `heavy-tail` the rows are independent and the columns alike. So what has been seen
says nothing of what is to come, and the value of the future depends only on how many arrivals and
free vertices are left. With t arrivals and k free vertices,

    V(t, k) = V(t − 1, k) + E[gain of a row's best list at the price V(t − 1, k) − V(t − 1, k − 1)].

The mean is taken over a large sample of rows.
The same holds in `trend` for a policy that is told the slope, with a law for each time.
"""

from collections import defaultdict
from functools import lru_cache, partial

import numpy as np

from stochmatch_env import (
    Adversarial,
    BatchPolicy,
    Briefing,
    Estimate,
    InputError,
    Observations,
    Result,
    SettingError,
    StochasticGraph,
    Task,
    best_probes,
    families,
)
from stochmatch_env.compiling import kernel
from stochmatch_env.limits import check_limit
from stochmatch_env.lp.oracle import Oracle, add_candidate, choose
from stochmatch_env.model.edges import Edges

MAX_STATES = 3_000  # arrivals × offline vertices, which take a few seconds
_ROWS = 20_000
_SAMPLES = 16
_TREND_GRAPHS = 1_500  # each gives one row for each time, at one slope


def has_bayes_optimum(task: Task) -> bool:
    """Whether the task hides its graph, draws it from such a family, and shows each row once."""
    family = task.base_family
    while isinstance(family, partial):
        family = family.func
    alike = family is families.uniform or family is families.heavy_tail
    first = task.problem("train")
    return alike and not (task.known or first.repeats or first.graph.rules)


def has_hidden_slope(task: Task) -> bool:
    """Whether the task hides graphs of the family `trend`, whose rows come in row order."""
    in_order = task.arrivals == Adversarial()
    return task.base_family is families.trend and in_order and not task.known


def bayes_optimum(task: Task) -> Estimate:
    """Estimate the most that any policy can earn on average over a task's unknown graphs.

    The best policy knows which family the graphs are drawn from, but not the graph that it is
    playing. Its value is a fairer ceiling for such a task than the bounds that know the graph. It
    is a ceiling on the mean over the family, and not on each graph.

    In the families `families.uniform` and `families.heavy_tail`, the online vertices are
    independent and the offline vertices are alike. So the value function depends only on how many
    arrivals and free vertices are left. It is found by backward induction, on each of 16
    independent samples of about 20,000 online vertices from the task's training graphs.

    Args:
        task: a task with unknown graphs of one of those two families, with no stock, in which each
            online vertex arrives once. An example is ``get_task("uniform-unknown")``.

    Returns:
        The expected weight of an episode, which is not divided by any bound. Its 95% interval is
        over the 16 samples.

    Raises:
        InputError: if the task is not of that kind.
        TooLargeError: if a graph has over 3,000 pairs of an online and an offline vertex.
    """
    values = [_values(task, sample)[-1, -1] for sample in range(_SAMPLES)]
    return Result(np.array([values]), np.ones(1)).interval


class BayesOptimal(BatchPolicy):
    """The best policy on average over a known family of unknown graphs.

    It earns `bayes_optimum` of its task, up to the error of planning on a sample of about 20,000
    online vertices. It gives all offline vertices the same bid price, which depends on the numbers
    of arrivals and of free vertices that are left. It then probes the list with the highest
    expected gain, where an edge gains its weight less that price.

    It is optimal only on average over the task's family. On any one graph, another policy may do
    better, and it has no guarantee against LP-new. Since it is built for one task, it has no name
    on the command line.

    Args:
        task: a task that `bayes_optimum` accepts. If `slope` is given, it may instead have unknown
            graphs of `families.trend` in row order, as "trend-unknown" does. The task
            "trend-unknown-v1" is of another family, and is not accepted.
        slope: on such a trend task, the slope of the weights, which the policy is then told. It
            must be one of ``families.TREND_SLOPES``. Leave it as None on other tasks, where it is
            ignored.

    Raises:
        InputError: if the task is of neither kind, or is a trend task with no valid `slope`.
        TooLargeError: as for `bayes_optimum`.
        SettingError: at the start of an episode, if the graph has stock, or is of another size than
            the task's graphs.
    """

    def __init__(self, task: Task, slope: float | None = None) -> None:
        told = slope in families.TREND_SLOPES and has_hidden_slope(task)
        self._prices = np.diff(_by_slope(task)[slope] if told else _values(task, 0), prepend=0)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        if (briefing.n_arrivals + 1, briefing.n_offline + 1) != self._prices.shape:
            raise SettingError("BayesOptimal was built for graphs of another size")
        if briefing.has_stock:
            raise SettingError("BayesOptimal was built for graphs with no stock")

    def act_batch(self, shown: Observations) -> np.ndarray:
        return probes_at_one_price(shown, self._prices)


def probes_at_one_price(shown: Observations, prices: np.ndarray) -> np.ndarray:
    """The best probes if every vertex costs `prices[later arrivals, free vertices]`."""
    price = prices[shown.arrivals_left[:, 0] - 1, shown.available.sum(axis=1)]
    return best_probes(shown, np.broadcast_to(price[:, None], shown.weight.shape))


@lru_cache(maxsize=64)
def _values(task: Task, sample: int) -> np.ndarray:
    """V[arrivals left, free vertices], by one sample of training graphs."""
    if not has_bayes_optimum(task):
        raise InputError(
            f"the Bayes optimum needs unknown graphs of the family uniform or heavy-tail, and "
            f"{task.name} has others. Use online_bound"
        )
    n, m = task.problem("train").graph.shape
    check_limit(n * m, MAX_STATES, "states for the Bayes optimum", "Use online_bound.")
    count = -(-_ROWS // n)
    return _solve([task.problem("train", sample * count + i).graph for i in range(count)], False)


@lru_cache(maxsize=8)
def _by_slope(task: Task) -> dict[float | None, np.ndarray]:
    samples = defaultdict(list)
    for problem in task.problems("train", _TREND_GRAPHS):
        samples[families.slope_of(problem.graph)].append(problem.graph)
    return {slope: _solve(graphs, True) for slope, graphs in samples.items()}


def _solve(graphs: list[StochasticGraph], by_time: bool) -> np.ndarray:
    rows = Edges.joined([graph.edges for graph in graphs])
    n, m = graphs[0].shape
    return value_function(rows, np.ones(n), m, n if by_time else 1)


def value_function(rows: Edges, factors: np.ndarray, n_offline: int, stride: int = 1) -> np.ndarray:
    """V[arrivals left, free vertices], if each arrival is drawn from a sample of rows.

    Args:
        factors: what the weights are multiplied by at each time.
        stride: the arrival at time t is any of the rows t, t + `stride`, and so on.
    """
    values = np.zeros((len(factors) + 1, n_offline + 1))
    _induct(rows, factors, stride, values, Oracle.for_edges(rows))
    return values


@kernel
def _induct(
    rows: Edges, factors: np.ndarray, stride: int, values: np.ndarray, oracle: Oracle
) -> None:
    for left in range(1, len(values)):
        after = values[left - 1]
        t = len(factors) - left
        for free in range(1, len(after)):
            price = after[free] - after[free - 1]
            total = 0.0
            for v in range(t % stride, len(rows.patience), stride):
                count = 0
                for e in range(rows.start[v], rows.start[v + 1]):
                    is_free = rows.offline[e] < free  # the columns are alike, so any will do
                    gain = (factors[t] * rows.weight[e] - price) * is_free
                    count = add_candidate(oracle, count, e, rows.probability[e], gain)
                total += choose(oracle, count, rows.patience[v])[1]
            values[left, free] = after[free] + total * stride / len(rows.patience)
