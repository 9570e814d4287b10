"""The bank: what each episode may still give away, in expectation, and keep to its floor."""

from typing import NamedTuple

import numpy as np

from stochmatch_baselines.guard.potential import (
    ANY_ORDER,
    RANDOM_ORDER,
    Potential,
    opening_time,
    plan_for,
    price,
)
from stochmatch_env import Briefing, NoEpisodeError, Observations, Problem, SettingError, luck
from stochmatch_env.toolkit import (
    Oracle,
    Stopping,
    choose,
    inlined,
    kernel,
    offer,
    record,
    units_left,
)

_CLOCK = 2**40  # what the episode's key is split by, far from any index that a policy uses
_ACCOUNT = record([("balance", "f8"), ("time", "f8"), ("left", "i8"), ("clock", "u8")])


class _Accounts(NamedTuple):
    episodes: np.ndarray  # (batch,) of _ACCOUNT; `time` is the share of the clock that is left
    to_come: np.ndarray  # (batch, n_online)
    prices: np.ndarray  # (batch, n_offline): φ, for the arrival's free neighbours
    oracle: Oracle
    stopping: Stopping


class Bank:
    """For a batch of episodes of one problem. `settle` must see every step."""

    def __init__(self, briefing: Briefing, keys: np.ndarray) -> None:
        plan = plan_for(guardable(briefing))
        episodes = np.zeros(len(keys), _ACCOUNT)
        episodes["balance"], episodes["time"] = plan.opening_balance, 1
        episodes["left"] = briefing.n_arrivals + 1
        episodes["clock"] = luck.derive_each(keys, _CLOCK)
        self._potential = plan.potential
        self._accounts = _Accounts(
            episodes,
            np.ones((len(keys), briefing.n_online), bool),
            np.zeros((len(keys), briefing.n_offline)),
            Oracle.for_edges(plan.potential.edges),
            plan.potential.offers.stopping(),
        )

    def allowed(self, shown: Observations) -> np.ndarray:
        """The action mask, less the actions whose regret the balance does not cover."""
        self._check_next(shown)
        mask = np.zeros_like(shown.action_mask)
        _allow(self._potential, self._accounts, shown, mask)
        return mask

    def settle(self, shown: Observations, wanted: np.ndarray) -> np.ndarray:
        """Each wanted action if it is allowed, with its regret withdrawn; else the best one."""
        self._check_next(shown)
        actions = np.array(wanted, np.int64)
        _settle(self._potential, self._accounts, shown, actions)
        return actions

    def _check_next(self, shown: Observations) -> None:
        moved = self._accounts.episodes["left"] - shown.arrivals_left[:, 0]
        if (((moved < 0) | (moved > 1)) & (shown.arrivals_left[:, 0] > 0)).any():
            raise NoEpisodeError("the guard must be reset for each episode, and see every arrival")


def guardable(briefing: Briefing) -> Problem:
    if briefing.problem is None:
        raise SettingError(
            "the guard needs a known graph: it prices each offline vertex by what the LP would "
            "still earn from the rows to come, and here those are unknown"
        )
    return briefing.problem


@kernel
def _settle(
    potential: Potential, accounts: _Accounts, shown: Observations, actions: np.ndarray
) -> None:
    for i, account in enumerate(accounts.episodes):
        if _skips(potential, accounts, shown, i):
            continue
        if 0 <= actions[i] < shown.action_mask.shape[1]:  # if not, the rules will refuse it
            best, top = _open_step(potential, accounts, shown, i)
            if actions[i] != best:
                regret = top - _gain_of(potential, accounts, shown, i, actions[i])
                if regret <= account.balance:
                    account.balance -= regret
                else:
                    actions[i] = best


@kernel
def _allow(
    potential: Potential, accounts: _Accounts, shown: Observations, mask: np.ndarray
) -> None:
    for i, account in enumerate(accounts.episodes):
        if _skips(potential, accounts, shown, i):
            for action in range(mask.shape[1]):
                mask[i, action] = shown.action_mask[i, action]
            continue
        best, top = _open_step(potential, accounts, shown, i)
        for u in shown.neighbours[i, : shown.degree[i]]:
            mask[i, u] = top - _gain_of(potential, accounts, shown, i, u) <= account.balance
        mask[i, -1], mask[i, best] = top <= account.balance, 1


@inlined
def _skips(potential: Potential, accounts: _Accounts, shown: Observations, i: int) -> bool:
    """Whether no row of the graph is there: the episode is over, nobody came, or a stranger did."""
    if shown.arrivals_left[i, 0] > 0 and shown.vertex[i, 0] < len(potential.edges.patience):
        return False
    accounts.episodes[i].left = shown.arrivals_left[i, 0]
    return True


@kernel
def _open_step(
    potential: Potential, accounts: _Accounts, shown: Observations, i: int
) -> tuple[int, float]:
    """The best action at the prices φ, and its gain. A new arrival deposits what it can spare."""
    account = accounts.episodes[i]
    is_new = account.left != shown.arrivals_left[i, 0]
    owed = _reprice(potential, accounts, shown, i) if is_new else 0.0
    length, top = _best_list(potential, accounts, shown, i, -1, shown.budget[i, 0])
    if is_new:
        account.balance += max(top - owed, 0.0)  # it is negative only by rounding
    return (accounts.oracle.item[0] if length else shown.available.shape[1]), top


@inlined
def _reprice(potential: Potential, accounts: _Accounts, shown: Observations, i: int) -> float:
    """Set φ as it will be after this arrival, and return the gain that keeps Σ φ on course."""
    account, edges, to_come = accounts.episodes[i], potential.edges, accounts.to_come[i]
    v, setting, stopping = shown.vertex[i, 0], potential.setting, accounts.stopping
    account.left = left = shown.arrivals_left[i, 0]
    if setting == RANDOM_ORDER:  # the first of so many uniform times
        account.time *= (1 - luck.uniform(account.clock, left)) ** (1 / left)

    owed, repeats = 0.0, setting not in (ANY_ORDER, RANDOM_ORDER)
    for e in range(edges.start[v], edges.start[v + 1]):
        u, w = edges.offline[e], edges.weight[e]
        units = units_left(shown, i, u)
        if units == 0:
            continue
        to_come[v] = repeats
        accounts.prices[i, u] = after = price(
            potential, u, to_come, left - 1, account.time, stopping
        )
        if setting == ANY_ORDER:
            to_come[v] = True
            owed += units * (price(potential, u, to_come, left, account.time, stopping) - after)
        elif repeats:
            owed += units * potential.z[e] * max(w - after, 0.0)
        elif account.time <= opening_time(w, potential.contribution[u]):
            owed += units * potential.z[e] * (w - after)
    to_come[v] = repeats
    return owed


@kernel
def _gain_of(
    potential: Potential, accounts: _Accounts, shown: Observations, i: int, action: int
) -> float:
    """The action's expected gain, with the best play after it. A masked one is never allowed."""
    if action == shown.available.shape[1]:
        return 0.0
    edges, v = potential.edges, shown.vertex[i, 0]
    for e in range(edges.start[v], edges.start[v + 1]):
        if edges.offline[e] == action and shown.action_mask[i, action]:
            p, gain = edges.probability[e], edges.weight[e] - accounts.prices[i, action]
            rest = _best_list(potential, accounts, shown, i, action, shown.budget[i, 0] - 1)[1]
            return p * gain + (1 - p) * rest
    return -np.inf


@inlined
def _best_list(
    potential: Potential, accounts: _Accounts, shown: Observations, i: int, skip: int, budget: int
) -> tuple[int, float]:
    """By the graph's own numbers, and not the observation's rounded ones."""
    edges, v, count = potential.edges, shown.vertex[i, 0], 0
    for e in range(edges.start[v], edges.start[v + 1]):
        u = edges.offline[e]
        gain = (edges.weight[e] - accounts.prices[i, u]) * shown.action_mask[i, u] * (u != skip)
        count = offer(accounts.oracle, count, u, edges.probability[e], gain)
    return choose(accounts.oracle, count, budget)
