"""How `train` runs policy iteration on prices."""

from stochmatch_agents.learner import Budget
from stochmatch_agents.pricing.algorithm import PriceIteration
from stochmatch_agents.pricing.mix import Mix
from stochmatch_env import Task

_LONGEST_ROUND = 50_000  # arrivals
_ROUNDS_A_MINUTE = 3
_ATTACKS_AT = 0.7, 0.55, 0.4, 0.25  # of the run left


class PricesLearner:
    """In a long run on the broad mix, it also trains on graphs that an adversary finds."""

    def __init__(self, tasks: list[Task], budget: Budget, seed: int) -> None:
        self.model = PriceIteration(tasks, lambda _: 2e-3 * budget.share_left() + 2e-5, seed)
        self.agent = self.model.policy.agent
        self._share_left = budget.share_left
        all_steps = budget.steps or _LONGEST_ROUND * (budget.minutes or 0) * _ROUNDS_A_MINUTE
        self._round = int(min(_LONGEST_ROUND, all_steps // 10 + 1))
        is_broad = budget.began_in_full and any(isinstance(task, Mix) for task in tasks)
        self._attacks = list(_ATTACKS_AT) if is_broad else []

    def update(self) -> None:
        if self._attacks and self._share_left() < self._attacks[0]:
            del self._attacks[0]
            self.model.curriculum.attack(self.agent)
        self.model.learn(self._round)
