"""From prices to a probe: the step that every price-based policy shares."""

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.errors import InputError
from stochmatch_env.lp.oracle import Oracle, add_candidate, choose
from stochmatch_env.model.observation import Observations


def best_probes(
    shown: Observations, prices: np.ndarray, rows: np.ndarray | None = None
) -> np.ndarray:
    """For each episode, the first probe of the best legal list at its prices, or a pass.

    The rest of a best list is a best list, so asking again after each failure plays it through.

    Args:
        prices: (any number, n_offline).
        rows: which row of `prices` each episode uses. By default, its own.
    """
    count, n_offline = shown.available.shape
    if rows is None:
        rows = np.arange(count)
        inside = count <= len(prices)
    else:
        inside = 0 <= rows.min() <= rows.max() < len(prices)
    if prices.shape[1:] != (n_offline,) or len(rows) != count or not inside:
        raise InputError(f"prices of shape {prices.shape} do not fit {count} × {n_offline}")
    actions = np.empty(count, np.int64)
    _best_probes(shown, np.ascontiguousarray(prices, float), rows, oracle_for(shown), actions)
    return actions


def oracle_for(shown: Observations) -> Oracle:
    """With room for any arrival of the batch."""
    return Oracle.sized(*_largest(shown.degree, shown.budget))


@kernel
def _largest(degree: np.ndarray, budget: np.ndarray) -> tuple[int, int]:
    most_edges = 0
    most_probes = 0
    for i in range(len(degree)):
        most_edges = max(most_edges, degree[i])
        most_probes = max(most_probes, budget[i, 0])
    return most_edges, most_probes


@inlined
def best_probe(
    shown: Observations, i: int, prices: np.ndarray, scale: float, oracle: Oracle
) -> int:
    """`best_probes` for episode i alone, at `scale` times the prices."""
    count = 0
    for u in shown.neighbours[i, : shown.degree[i]]:
        gain = (shown.weight[i, u] - scale * prices[u]) * shown.action_mask[i, u]
        count = add_candidate(oracle, count, u, shown.probability[i, u], gain)
    length, _ = choose(oracle, count, shown.budget[i, 0])
    return oracle.item[0] if length else len(prices)


@kernel
def _best_probes(
    shown: Observations, prices: np.ndarray, rows: np.ndarray, oracle: Oracle, actions: np.ndarray
) -> None:
    for i in range(len(actions)):
        actions[i] = best_probe(shown, i, prices[rows[i]], 1.0, oracle)
