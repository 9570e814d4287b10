"""The guard as a policy round another."""

import copy
from collections import Counter

import numpy as np

from stochmatch_baselines.guard.bank import Bank
from stochmatch_baselines.guard.floors import as_floor
from stochmatch_baselines.guard.strategies import strategy_for
from stochmatch_baselines.guard.unknown.reserve import Reserve
from stochmatch_env import BatchPolicy, Briefing, Guarantee, Observations, Problem, luck, proved
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.evaluation.policy import (
    Counting,
    PolicyLike,
    as_policy,
    check_rules,
    has_batched_form,
    start_batch,
)
from stochmatch_env.model.rules import PROBE_RULES
from stochmatch_env.rules.episodes import as_actions


def guard_for(briefing: Briefing) -> type[Bank] | type[Reserve]:
    return Bank if briefing.known else Reserve


class Guarded(BatchPolicy, Counting):
    """Plays any policy, overriding it only to keep a proved guarantee.

    A policy that does well on average, such as a trained agent, may do very badly on some graph.
    The guard lets it play, and replaces an action only where that is needed to keep its expected
    weight at or above a *floor*. The floor is on the expectation, and not on each episode. It holds
    up to the gap to which the LP is solved, and only if the probabilities and the arrival model
    that the policy is told are true.

    On a known graph, the guard runs in every setting, and the default floor is as follows:

    - Under i.i.d. arrivals, it is what `KnownIID` earns on this graph. In random order, it is what
      `KnownGraphThreshold` earns. In adversarial order with vertex weights, it is what `KnownGraph`
      earns. Each of these is at least 1 − 1/e of the upper bound LP-new.
    - With stock, it is instead what those algorithms would earn if each match went to a random unit
      of its vertex, and was lost if that unit had gone. That is also at least 1 − 1/e of LP-new.
    - In adversarial order with edge weights, and under time-varying arrivals, it is half of LP-new.

    On an unknown graph, the arrivals must be in random order, and you must choose the floor, which
    can be up to about 1/e. There the guard reserves some units and masks them from the policy. It
    also solves an LP at most of the arrivals, which makes it slow.

    On the command line it is ``guarded:NAME``, or ``guarded@0.5:NAME`` for a floor of 0.5.
    docs/explanation/guard.md proves the floor, and says what it costs.

    Args:
        policy: any policy, or a function of the observation.
        narrow: whether the policy's action mask shows only the actions that the guard allows. Use
            this for an agent that was trained inside `GuardedActions`.
        floor: the floor, as a share of LP-new from 0 to 1. With a lower one, the policy is
            overridden less. None means the default above.

    Raises:
        InputError: if `policy` is not a policy, or `floor` is not a number from 0 to 1.
        SettingError: at the start of an episode, if the floor is higher than can be proved on that
            problem, or if the graph is unknown and there is no floor or the order is not random.

    Attributes:
        counts: the numbers of "steps" and of "overrides" that this object has played in this
            process. For those of one evaluation, with all its workers, see ``Result.counts``.

    Example:
        One offline vertex is wanted first for a weight of 1, and then for a weight of 9. `Greedy`
        takes the 1, unless the guard stops it.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import Greedy, Guarded
        >>> graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[1], [9]])
        >>> problem = sm.Problem(graph, sm.Adversarial())
        >>> Guarded(Greedy()).guarantee(problem).ratio
        0.5
        >>> for policy in (Greedy(), Guarded(Greedy())):
        ...     print(f"{sm.evaluate(policy, problem, episodes=10).mean:.1f}")
        1.0
        9.0
    """

    handled_rules = PROBE_RULES

    floor: float | None = None
    slow_if_unknown = True

    def __init__(
        self, policy: PolicyLike, narrow: bool = False, floor: float | None = None
    ) -> None:
        self.floor = as_floor(floor)
        self.policy = as_policy(policy)
        self.narrow = narrow
        self.plays_batches = has_batched_form(self.policy)
        self.slow = is_slow(policy)
        self.counts = Counter()

    @property
    def override_rate(self) -> float:
        """The share of steps at which the guard replaced the policy's action, or 0 before any step.

        It covers all that this object has played in this process. For the rate in one evaluation,
        with all its workers, see `Result.override_rate`.
        """
        return self.counts["overrides"] / max(self.counts["steps"], 1)

    @proved(under=PROBE_RULES)
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """Give the floor that the guard proves on a problem, as a share of LP-new.

        Args:
            problem: the problem to be played.

        Returns:
            The floor that was asked for, or else the default one. None if the forecast is wrong,
            if the floor is higher than can be proved on this problem, or if the graph is unknown
            and there is no floor or the order is not random.
        """
        return guard_for(problem.briefing).guarantee(problem.briefing, self.floor)

    def precompute_for(self, briefing: Briefing) -> None:
        check_rules(self.policy, briefing.rules)
        if briefing.known:
            strategy_for(briefing)
        if isinstance(self.policy, BatchPolicy):
            self.policy.precompute_for(briefing)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._bank = guard_for(briefing)(briefing, keys, self.floor)
        if self.plays_batches and isinstance(self.policy, BatchPolicy):
            start_batch(self.policy, briefing, keys)
        else:
            (key,) = keys
            self.policy.reset(briefing, luck.generator(key))

    def act_batch(self, shown: Observations) -> np.ndarray:
        seen = self._bank.visible(shown)
        playing = shown.arrivals_left[:, 0] > 0
        if self.narrow:
            seen = seen._replace(action_mask=self._bank.allowed(shown)).view()
        if self.plays_batches and isinstance(self.policy, BatchPolicy):
            wanted = as_actions(self.policy.act_batch(seen), playing.shape)
        else:
            wanted = as_actions(self.policy.act(seen.as_dict(0)), ())
        actions = self._bank.settle(shown, wanted)
        self.counts["steps"] += int(np.count_nonzero(playing))
        self.counts["overrides"] += int(np.count_nonzero(actions != wanted))
        return actions

    def __copy__(self) -> "Guarded":
        """A matcher plays a copy, which must not share a batched policy's state."""
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self))
        if isinstance(self.policy, BatchPolicy):
            twin.policy = copy.copy(self.policy)
        return twin
