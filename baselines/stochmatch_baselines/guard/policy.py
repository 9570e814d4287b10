"""The guard as a policy round another."""

import copy
from collections import Counter

import numpy as np

from stochmatch_baselines.guard.bank import Bank
from stochmatch_baselines.guard.floors import as_floor
from stochmatch_baselines.guard.strategies import strategy_for
from stochmatch_baselines.guard.unknown.reserve import Reserve
from stochmatch_env import BatchPolicy, Briefing, Guarantee, Observations, Problem, luck
from stochmatch_env.toolkit import (
    Counting,
    PolicyLike,
    as_actions,
    as_policy,
    has_batched_form,
    is_slow,
    proved,
    start_batch,
)


def guard_for(briefing: Briefing) -> type[Bank] | type[Reserve]:
    return Bank if briefing.known else Reserve


class Guarded(BatchPolicy, Counting):
    """Plays `policy`, and overrides it only where that is needed to keep a proved floor.

    The floor is on the expected weight. docs/guard.md says what it costs, and proves it.

    Args:
        policy: any policy, or a function of the observation.
        narrow: show the policy only the actions that are allowed, as `GuardedActions` does.
        floor: as a share of LP-new. A lower one overrides less. On a known graph it is by default
            what the paper's algorithm earns on that very graph; or half of LP-new, with edge
            weights in adversarial order and under time-varying arrivals. On an unknown graph it
            must be given, can be up to about 1/e, and needs random order.

    Raises:
        SettingError: at the start of an episode, if the floor cannot be proved there.

    Attributes:
        counts: of "steps" and "overrides" in this process. `Result.counts` has an evaluation's.
    """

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
        """The share of steps at which the policy was overridden."""
        return self.counts["overrides"] / max(self.counts["steps"], 1)

    @proved()
    def guarantee(self, problem: Problem) -> Guarantee | None:
        return guard_for(problem.briefing).guarantee(problem.briefing, self.floor)

    def precompute_for(self, briefing: Briefing) -> None:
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
