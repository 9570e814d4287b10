"""How `train` runs policy iteration on prices."""

import numpy as np

from stochmatch_agents.learner import Budget
from stochmatch_agents.pricing.agent import PriceAgent
from stochmatch_agents.pricing.algorithm import PriceIteration
from stochmatch_agents.pricing.inputs.layouts import COMPLETE, UNIT_FREE, WITH_SCALE, Layouts
from stochmatch_agents.pricing.inputs.source import names_of
from stochmatch_agents.pricing.inputs.surprises import Surprises
from stochmatch_agents.pricing.mixes.broad import Mix
from stochmatch_agents.pricing.mixes.forecasts import ForecastMix
from stochmatch_agents.pricing.network import copy_weights, initial_weights
from stochmatch_env import Task

_HIDDEN = 128
_LONGEST_ROUND = 100_000  # arrivals
_ROUNDS_A_MINUTE = 3
_ATTACKS_AT = 0.7, 0.55, 0.4, 0.25  # of the run left


class PricesLearner:
    """An agent of a mix ignores the unit of weight, and one of a single task may use it.

    In a long run on a mix, it also trains on graphs that an adversary finds.

    If a run on a mix begins from a shipped agent, its network for known graphs learns only how to
    answer `Surprises`. Known graphs are slow to prepare, and on few of them it would get worse.

    Args:
        start: an agent whose weights it begins with.
        layouts: the agent's inputs, if they are already settled, as in a resumed run.
    """

    def __init__(
        self,
        tasks: list[Task],
        budget: Budget,
        seed: int,
        start: PriceAgent | None = None,
        layouts: Layouts | None = None,
    ) -> None:
        is_mix = any(isinstance(task, Mix) for task in tasks)
        for_one_task = COMPLETE if start and "long" in start.layouts else WITH_SCALE
        layouts = layouts or (UNIT_FREE if is_mix else for_one_task)
        hidden = start.hidden if start else _HIDDEN
        weights = initial_weights(hidden, np.random.default_rng([seed, 1]), layouts)
        if start:
            copy_weights(start.weights, start.layouts, weights, layouts)
        self.agent = PriceAgent(weights, layouts)

        holds_known = is_mix and budget.began_from_shipped
        if holds_known:
            tasks = [task for task in tasks if not _has_true_forecast(task)] or tasks
        self.model = PriceIteration(
            self.agent, tasks, lambda _: 2e-3 * budget.share_left() + 2e-5, seed
        )
        if holds_known:
            self.model.policy.hold("known", but_for=names_of(Surprises.features))
        self._share_left = budget.share_left
        all_steps = budget.steps or _LONGEST_ROUND * (budget.minutes or 0) * _ROUNDS_A_MINUTE
        self._round = int(min(_LONGEST_ROUND, all_steps // 10 + 1))
        attacks = budget.began_in_full and is_mix and not holds_known
        self._attacks = list(_ATTACKS_AT) if attacks else []

    def update(self) -> None:
        if self._attacks and self._share_left() < self._attacks[0]:
            del self._attacks[0]
            self.model.curriculum.attack(self.agent)
        self.model.learn(self._round)


def _has_true_forecast(task: Task) -> bool:
    may_be_wrong = isinstance(task, ForecastMix) or task.uncertainty or task.forecast
    return task.known and not may_be_wrong
