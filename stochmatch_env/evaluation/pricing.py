"""From prices to a probe: the step that every price-based policy shares."""

from abc import abstractmethod

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.policy import BatchPolicy
from stochmatch_env.lp.oracle import Oracle, add_candidate, add_probe, choose, choose_affordable
from stochmatch_env.model.observation import Observations, leaving_of
from stochmatch_env.model.problem import Briefing
from stochmatch_env.model.rules import EVERY_RULE


class PricePolicy(BatchPolicy):
    """The base class of a policy that sets bid prices, and probes the best list at those prices.

    A unit's *bid price* is the least weight for which the policy will part with it. Write the
    method `prices`, and `best_probes` does the rest. `record` logs the prices of such a policy. To
    keep state of your own, extend `reset_batch` too.

    Under offline patience a refusal has a cost too, its *fee*. To charge it, add fee × (1 − p) / p
    to the price, where p is the probability of the current arrival's edge.

    Attributes:
        briefing: what the policy may know about the problem, as given to `reset_batch`.

    Example:
        This policy's price falls as the arrivals run out. So it turns down the first arrival, of
        weight 1, and keeps the vertex for the second, of weight 4.

        >>> import numpy as np
        >>> import stochmatch_env as sm
        >>> class Falling(sm.PricePolicy):
        ...     def prices(self, shown):
        ...         later = shown.arrivals_left - 1
        ...         return 2.0 * later * np.ones(self.briefing.n_offline)
        >>> graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[1], [4]])
        >>> sm.evaluate(Falling(), sm.Problem(graph, sm.Adversarial()), episodes=10).mean
        4.0
    """

    handled_rules = EVERY_RULE

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self.briefing = briefing

    @abstractmethod
    def prices(self, shown: Observations) -> np.ndarray:
        """Give a bid price for each offline vertex, in each episode of the batch.

        It may be called more than once for one step, and must then give the same prices.

        Args:
            shown: the current observations of the batch.

        Returns:
            An array of shape (batch, n_offline), in units of weight. An infinite price means that
            the vertex is not probed. A legal probe's price must not be NaN.
        """

    def act_batch(self, shown: Observations) -> np.ndarray:
        # From the class, since a subclass may keep an array of its own under this name.
        return best_probes(shown, type(self).prices(self, shown))


def best_probes(
    shown: Observations, prices: np.ndarray, rows: np.ndarray | None = None
) -> np.ndarray:
    """Choose each episode's next probe from bid prices. Use it to write a price-based policy.

    The *gain* of an edge is its weight minus the price of its offline vertex. The best probe list
    is the list of legal probes, no longer than the arrival's budget, that has the highest expected
    gain. This function returns its first entry. What remains of a best list after a failed probe is
    again a best list, so calling this at every step with the same prices plays the whole list.
    It allows for any costs and leaving that the observations show.

    Args:
        shown: the current observations of a batch of episodes.
        prices: an array of shape (price vectors, n_offline), in units of weight.
        rows: integers of shape (batch,), which say which row of `prices` each episode uses. None
            means that episode i uses row i.

    Returns:
        The actions, of shape (batch,). An action is `n_offline`, a pass, if no legal probe has a
        positive gain.

    Raises:
        InputError: if the shape of `prices` or `rows` does not fit the batch, if an episode's row
            is not in `prices`, or if a legal probe's price is NaN.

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
    prices = np.ascontiguousarray(prices, float)
    if rows is None:
        rows = np.arange(count)
        inside = count <= len(prices)
    else:
        inside = 0 <= rows.min() <= rows.max() < len(prices)
    if prices.shape[1:] != (n_offline,) or len(rows) != count or not inside:
        raise InputError(f"prices of shape {prices.shape} do not fit {count} × {n_offline}")
    actions = np.empty(count, np.int64)
    if (i := _best_probes(shown, prices, rows, oracle_for(shown), actions, turn_rules(shown))) >= 0:
        u = np.argmax(np.isnan(prices[rows[i]]) & (shown.action_mask[i, :-1] > 0))
        raise InputError(f"the price of offline vertex {u} is NaN, in episode {i} of the batch")
    return actions


def oracle_for(shown: Observations) -> Oracle:
    """With room for any arrival of the batch."""
    degree, budget = _largest(shown.degree, shown.budget)
    if not shown.cost.size:
        return Oracle.sized(degree, budget)
    steps = np.minimum(shown.budget[:, 0], shown.cost.sum(axis=1))
    if steps.max() > degree:  # which is worth the time to divide by their common factor
        steps //= np.maximum(np.gcd.reduce(shown.cost, axis=1), 1)
    return Oracle.sized(degree, int(steps.max()), has_costs=True)


def turn_rules(shown: Observations) -> bool | None:
    """True if costs or leaving are shown. Otherwise None, for which numba drops their code."""
    return True if shown.cost.size or shown.leaving.size else None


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
    shown: Observations,
    i: int,
    prices: np.ndarray,
    scale: float,
    oracle: Oracle,
    ruled: bool | None,
) -> int:
    """`best_probes` for episode i alone, at `scale` times the prices. See `turn_rules`."""
    count = 0
    for u in shown.neighbours[i, : shown.degree[i]]:
        gain = (shown.weight[i, u] - scale * prices[u]) * shown.action_mask[i, u]
        if ruled is None:
            count = add_candidate(oracle, count, u, shown.probability[i, u], gain)
        else:
            count = add_probe(oracle, count, u, shown.probability[i, u], gain, leaving_of(shown, i))
    if ruled is None:
        length, _ = choose(oracle, count, shown.budget[i, 0])
    else:
        length, _ = choose_affordable(oracle, count, shown.budget[i, 0], shown.cost[i])
    return oracle.item[0] if length else len(prices)


@kernel
def _best_probes(
    shown: Observations,
    prices: np.ndarray,
    rows: np.ndarray,
    oracle: Oracle,
    actions: np.ndarray,
    ruled: bool | None,
) -> int:
    """Returns the first episode in which a legal probe's price is NaN, or else -1."""
    for i in range(len(actions)):
        own = prices[rows[i]]
        for u in shown.neighbours[i, : shown.degree[i]]:
            if own[u] != own[u] and shown.action_mask[i, u]:
                return i
        actions[i] = best_probe(shown, i, own, 1.0, oracle, ruled)
    return -1
