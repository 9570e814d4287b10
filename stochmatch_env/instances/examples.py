"""The five examples of Borodin, MacRury and Rakheja, and a graph for their 1/e theorem."""

from collections.abc import Callable

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.limits import check_graph_size
from stochmatch_env.model.graph import StochasticGraph


def complete(n: int = 30) -> StochasticGraph:
    """n × n with p = 1/n and full patience. No policy gets more than about 0.544 of LP-std."""
    check_graph_size(as_count(n, "n"), n, n * n)
    return StochasticGraph(np.full((n, n), 1 / n), patience=n)


def order_gap() -> StochasticGraph:
    """The best online value is 1 in row order, and 1.25 in the other."""
    return StochasticGraph([[0.5, 1.0], [0.0, 0.5]])


def single_offline(n: int = 30) -> StochasticGraph:
    """n arrivals for one offline vertex, with p = 1/n. OPT / LP-new tends to 1 − 1/e."""
    check_graph_size(as_count(n, "n"), 1)
    return StochasticGraph(np.full((n, 1), 1 / n))


def two_arrivals(epsilon: float = 0.01) -> StochasticGraph:
    """A rare prize and a near-certain small weight. Without a threshold, the ratio tends to 1/2."""
    if not 0 < epsilon < 1:
        raise InputError(f"epsilon must be above 0 and below 1, not {epsilon!r}")
    return StochasticGraph([[epsilon], [1 - epsilon]], [[1 / epsilon], [epsilon / (1 - epsilon)]])


def noncommittal_gap() -> StochasticGraph:
    """One arrival on which LP-new is only 0.856 of the non-committal benchmark."""
    return StochasticGraph([[0.8, 0.6, 0.01]], [3, 4, 98], patience=2)


def secretary(n: int = 30) -> StochasticGraph:
    """n sure edges to one offline vertex, of which only the heaviest is worth anything."""
    check_graph_size(as_count(n, "n"), 1)
    weights = np.append(np.geomspace(1e-9, 1e-6, n - 1), 1.0)
    return StochasticGraph(np.ones((n, 1)), weights[:, None])


EXAMPLES: dict[str, Callable[[], StochasticGraph]] = {
    "complete": complete,
    "order-gap": order_gap,
    "single-offline": single_offline,
    "two-arrivals": two_arrivals,
    "noncommittal-gap": noncommittal_gap,
    "secretary": secretary,
}
