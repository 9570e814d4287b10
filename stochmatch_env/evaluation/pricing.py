"""From prices to a probe: the step that every price-based policy shares."""

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.errors import InputError
from stochmatch_env.lp.oracle import Oracle, add_candidate, choose
from stochmatch_env.model.observation import Observations


def best_probes(
    shown: Observations, prices: np.ndarray, rows: np.ndarray | None = None
) -> np.ndarray:
    """Choose each episode's next probe from bid prices. Use it to write a price-based policy.

    The *gain* of an edge is its weight minus the price of its offline vertex. The best probe list
    is the list of legal probes, no longer than the arrival's budget, that has the highest expected
    gain. This function returns its first entry. What remains of a best list after a failed probe is
    again a best list, so calling this at every step with the same prices plays the whole list.

    Args:
        shown: the current observations of a batch of episodes.
        prices: an array of shape (price vectors, n_offline), in units of weight.
        rows: integers of shape (batch,), which say which row of `prices` each episode uses. None
            means that episode i uses row i.

    Returns:
        The actions, of shape (batch,). An action is `n_offline`, a pass, if no legal probe has a
        positive gain.

    Raises:
        InputError: if the shape of `prices` or `rows` does not fit the batch, or an episode's row
            is not in `prices`.

    Example:
        The edges are certain, and have the weights 1 and 4.

        >>> import numpy as np
        >>> import stochmatch_env as sm
        >>> envs = sm.MatchingVectorEnv(3, graph=sm.StochasticGraph([[1.0, 1.0]], weights=[1, 4]))
        >>> observations, info = envs.reset(seed=0)
        >>> prices = np.array([[0.0, 0.0], [0.0, 3.5], [5.0, 5.0]])
        >>> sm.best_probes(sm.Observations.of_batch(observations), prices).tolist()
        [1, 0, 2]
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
