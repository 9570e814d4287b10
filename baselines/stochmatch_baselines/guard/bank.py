"""The bank: what each episode may still give away, in expectation, and keep to its floor.

Gains are worked out from the graph's own numbers, and not from the observation's rounded ones.
"""

import numpy as np

from stochmatch_baselines.guard.floors import as_asked, check_floor
from stochmatch_baselines.guard.strategies import strategy_for
from stochmatch_baselines.guard.strategies.base import Ledger
from stochmatch_env import Briefing, Guarantee, NoEpisodeError, Observations
from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.errors import RuleError
from stochmatch_env.lp.oracle import Oracle, add_probe, choose_edges, leaving_in, still_there
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import cost_of
from stochmatch_env.model.rules import RuleArrays
from stochmatch_env.model.tracking import ArrivalTracker
from stochmatch_env.moved import Retired

_NO_VERTEX = -1
_Accounts = Retired  # which earlier pickles of a guard name


class Bank:
    """For a batch of episodes of one problem. `settle` must see every step.

    Args:
        floor: as a share of LP-new, or None for the strategy's usual one.

    Attributes:
        ledger: the balances and the prices.
    """

    def __init__(self, briefing: Briefing, keys: np.ndarray, floor: float | None = None) -> None:
        self._strategy = strategy_for(briefing)
        check_floor(floor, self._strategy.highest_ratio)
        self._edges = self._strategy.edges
        self._rules = self._strategy.problem.graph.rule_arrays
        self._oracle = Oracle.for_edges(self._edges, self._rules)
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)
        self.ledger = self._strategy.new_ledger(keys, floor)

    @staticmethod
    def guarantee(briefing: Briefing, floor: float | None) -> Guarantee | None:
        """None if so high a floor cannot be proved."""
        try:
            strategy = strategy_for(briefing)
        except RuleError:
            return None
        return strategy.guarantee if floor is None else as_asked(floor, strategy.highest_ratio)

    def visible(self, shown: Observations) -> Observations:
        """What the policy is shown, which here is everything."""
        return shown

    def allowed(self, shown: Observations) -> np.ndarray:
        """The action mask, less the actions whose regret the balance does not cover."""
        arrived = self._reprice(shown)
        mask = shown.action_mask.copy()
        _narrow(self._edges, self.ledger, shown, self._oracle, arrived, mask, self._rules)
        return mask

    def settle(self, shown: Observations, wanted: np.ndarray) -> np.ndarray:
        """Each wanted action if it is allowed, with its regret withdrawn; else the best one."""
        arrived = self._reprice(shown)
        actions = np.array(wanted, np.int64)
        _settle(self._edges, self.ledger, shown, self._oracle, arrived, actions, self._rules)
        return actions

    def _reprice(self, shown: Observations) -> np.ndarray:
        """Change the prices wherever a row of the graph has just arrived, and say where."""
        if not self._tracker.follows_on(shown):
            raise NoEpisodeError("the guard must be reset for each episode, and see every arrival")
        arrived = self._tracker.update(shown)
        if len(arrived):
            arrived = arrived[: _keep_rows(shown.vertex, len(self._edges.patience), arrived)]
            self._strategy.reprice(shown, arrived, self.ledger)
        return arrived


@kernel
def _keep_rows(vertex: np.ndarray, n_online: int, arrived: np.ndarray) -> int:
    """Move the episodes in which a row came to the front of `arrived`, and count them."""
    count = 0
    for i in arrived:
        arrived[count] = i
        count += vertex[i, 0] < n_online
    return count


@kernel
def _deposit(
    edges: Edges,
    ledger: Ledger,
    shown: Observations,
    oracle: Oracle,
    arrived: np.ndarray,
    rules: RuleArrays | None,
) -> None:
    for i in arrived:
        _, best_gain = _best_action(edges, ledger, shown, oracle, i, rules)
        ledger.balance[i] += max(best_gain - ledger.owed[i], 0.0)  # negative only by rounding


@kernel
def _settle(
    edges: Edges,
    ledger: Ledger,
    shown: Observations,
    oracle: Oracle,
    arrived: np.ndarray,
    actions: np.ndarray,
    rules: RuleArrays | None,
) -> None:
    _deposit(edges, ledger, shown, oracle, arrived, rules)
    for i, wanted in enumerate(actions):
        in_space = 0 <= wanted < shown.action_mask.shape[1]  # if not, the rules will refuse it
        if not (in_space and _shows_a_row(edges, shown, i)):
            continue
        best, best_gain = _best_action(edges, ledger, shown, oracle, i, rules)
        if wanted == best:
            continue
        regret = best_gain - _gain_of(edges, ledger, shown, oracle, i, wanted, rules)
        if regret <= ledger.balance[i] and regret < np.inf:  # a floor of 0 has an infinite balance
            ledger.balance[i] -= regret
        else:
            actions[i] = best


@kernel
def _narrow(
    edges: Edges,
    ledger: Ledger,
    shown: Observations,
    oracle: Oracle,
    arrived: np.ndarray,
    mask: np.ndarray,
    rules: RuleArrays | None,
) -> None:
    _deposit(edges, ledger, shown, oracle, arrived, rules)
    for i, balance in enumerate(ledger.balance):
        if not _shows_a_row(edges, shown, i):
            continue
        best, best_gain = _best_action(edges, ledger, shown, oracle, i, rules)
        for u in shown.neighbours[i, : shown.degree[i]]:
            mask[i, u] &= best_gain - _gain_of(edges, ledger, shown, oracle, i, u, rules) <= balance
        mask[i, -1] = best_gain <= balance  # passing gains nothing
        mask[i, best] = 1


@inlined
def _shows_a_row(edges: Edges, shown: Observations, i: int) -> bool:
    """False if the episode is over, if nobody came, or if a live arrival is not in the graph."""
    return shown.arrivals_left[i, 0] > 0 and shown.vertex[i, 0] < len(edges.patience)


@inlined
def _best_action(
    edges: Edges,
    ledger: Ledger,
    shown: Observations,
    oracle: Oracle,
    i: int,
    rules: RuleArrays | None,
) -> tuple[int, float]:
    """The first probe of the best list, or a pass, and that list's expected gain."""
    length, gain = _best_list(edges, ledger.prices[i], shown, oracle, i, _NO_VERTEX, rules)
    return (edges.offline[oracle.item[0]] if length else shown.available.shape[1]), gain


@kernel
def _gain_of(
    edges: Edges,
    ledger: Ledger,
    shown: Observations,
    oracle: Oracle,
    i: int,
    action: int,
    rules: RuleArrays | None,
) -> float:
    """The action's expected gain, with the best play after it. A masked one is never allowed."""
    if action == shown.available.shape[1]:
        return 0.0
    v = shown.vertex[i, 0]
    for e in range(edges.start[v], edges.start[v + 1]):
        if edges.offline[e] == action and shown.action_mask[i, action]:
            p = edges.probability[e]
            if_found = edges.weight[e] - ledger.prices[i, action]
            _, if_not = _best_list(edges, ledger.prices[i], shown, oracle, i, action, rules)
            return p * if_found + still_there(p, leaving_in(rules, v)) * if_not
    return -np.inf


@kernel
def _best_list(
    edges: Edges,
    prices: np.ndarray,
    shown: Observations,
    oracle: Oracle,
    i: int,
    failed: int,
    rules: RuleArrays | None,
) -> tuple[int, float]:
    """The length and gain of the best legal list: now, or after a probe of `failed` has failed."""
    v = shown.vertex[i, 0]
    count = 0
    for e in range(edges.start[v], edges.start[v + 1]):
        u = edges.offline[e]
        gain = (edges.weight[e] - prices[u]) * shown.action_mask[i, u] * (u != failed)
        count = add_probe(oracle, count, e, edges.probability[e], gain, leaving_in(rules, v))
    budget = shown.budget[i, 0]
    if failed != _NO_VERTEX:
        budget -= cost_of(shown, i, failed)
    return choose_edges(oracle, count, budget, rules)
