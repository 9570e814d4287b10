"""Small graphs that show the limits of the bounds and the algorithms.

They are the five examples in the paper of Borodin, MacRury and Rakheja, and a graph on which its
guarantee of 1/e for unknown graphs is tight.
"""

from collections.abc import Callable

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.limits import check_graph_size
from stochmatch_env.model.graph import StochasticGraph


def complete(n: int = 30) -> StochasticGraph:
    """Make a complete graph on which LP-std is far above what any policy can earn.

    Every edge has probability 1/n and weight 1, and every arrival may probe all of its edges. For
    large n, no policy earns more than about 0.544 of `lp_std`.

    Args:
        n: the number of vertices on each side.

    Returns:
        The n × n graph.

    Raises:
        InputError: if `n` is not a whole number above 0.
        TooLargeError: if the graph is past the size limits.
    """
    check_graph_size(as_count(n, "n"), n, n * n)
    return StochasticGraph(np.full((n, n), 1 / n), patience=n)


def order_gap() -> StochasticGraph:
    """Make a graph on which the order of arrivals changes what the best policy earns.

    The best online policy earns 1 in row order, and 1.25 in the reverse order.

    Returns:
        A 2 × 2 graph in which every weight and patience is 1.
    """
    return StochasticGraph([[0.5, 1.0], [0.0, 0.5]])


def single_offline(n: int = 30) -> StochasticGraph:
    """Make a graph on which no policy can earn much more than 1 − 1/e of LP-new.

    There is one offline vertex, and each arrival has an edge to it of probability 1/n and weight 1.
    LP-new is 1. But the probability that any edge exists tends to 1 − 1/e as n grows.

    Args:
        n: the number of online vertices.

    Returns:
        The n × 1 graph.

    Raises:
        InputError: if `n` is not a whole number above 0.
        TooLargeError: if the graph is past the size limits.
    """
    check_graph_size(as_count(n, "n"), 1)
    return StochasticGraph(np.full((n, 1), 1 / n))


def two_arrivals(epsilon: float = 0.01) -> StochasticGraph:
    """Make a graph that shows why the paper's algorithm needs a threshold in random order.

    Two arrivals compete for one offline vertex. One has an unlikely edge of large weight, and the
    other a nearly certain edge of small weight. `KnownGraph` probes both, so the small one usually
    takes the vertex if it comes first. As `epsilon` tends to 0, that policy's ratio to LP-new tends
    to 1/2.

    Args:
        epsilon: the probability ε of the first row's edge, whose weight is 1/ε. The second row's
            edge has probability 1 − ε and weight ε / (1 − ε).

    Returns:
        The 2 × 1 graph.

    Raises:
        InputError: unless `epsilon` is above 0 and below 1.
    """
    if not 0 < epsilon < 1:
        raise InputError(f"epsilon must be above 0 and below 1, not {epsilon!r}")
    return StochasticGraph([[epsilon], [1 - epsilon]], [[1 / epsilon], [epsilon / (1 - epsilon)]])


def noncommittal_gap() -> StochasticGraph:
    """Make a graph on which LP-new does not bound the non-committal benchmark.

    That benchmark, `noncommittal_optimum`, need not match an edge as soon as it finds one. Here
    LP-new is only 0.856 of it.

    Returns:
        A graph of one online vertex, with three edges and a patience of 2.
    """
    return StochasticGraph([[0.8, 0.6, 0.01]], [3, 4, 98], patience=2)


def secretary(n: int = 30) -> StochasticGraph:
    """Make the secretary problem, on which the guarantee of 1/e for `UnknownGraph` is tight.

    Every arrival has an edge of probability 1 to the one offline vertex. The last row's weight is
    1. The other weights are distinct, and at most 1e-6.

    Args:
        n: the number of online vertices.

    Returns:
        The n × 1 graph.

    Raises:
        InputError: if `n` is not a whole number above 0.
        TooLargeError: if the graph is past the size limits.
    """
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
