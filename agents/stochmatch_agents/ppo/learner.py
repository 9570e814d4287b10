"""How `train` runs MaskablePPO."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecEnv

from stochmatch_agents.learner import Budget
from stochmatch_agents.ppo.policy import ActorCriticPolicy
from stochmatch_env import Problem, Task

_MOST_GRAPHS = 4_000
_MOST_EDGES = 5_000_000
_ROLLOUT = 64  # steps of each environment


class PPOLearner(ABC):
    """A subclass gives the environment, and the settings that differ between designs."""

    policy_class: ClassVar[type[ActorCriticPolicy]]
    agent_class: ClassVar[Any]
    entropy_bonus: ClassVar[float]  # at the start
    gae_lambda: ClassVar[float]

    def __init__(self, tasks: list[Task], budget: Budget, seed: int) -> None:
        problems = _training_problems(tasks, budget)
        widest = max(problem.graph.n_offline for problem in problems)
        n_envs = min(256, max(4, 2**16 // widest), max(4, (budget.steps or 10**9) // 2048))
        self._share_left = budget.share_left
        self.model = MaskablePPO(
            self.policy_class,
            self.make_env(problems, n_envs),
            learning_rate=lambda _: 3e-3 * budget.share_left(),
            n_steps=_ROLLOUT,
            batch_size=n_envs * _ROLLOUT // (16 if n_envs >= 64 else 4),
            n_epochs=2,
            gamma=1.0,
            gae_lambda=self.gae_lambda,
            seed=seed % 2**31,
            device="cpu",
        )
        self.agent = self.agent_class(self.model.policy.network)

    @abstractmethod
    def make_env(self, problems: list[Problem], n_envs: int) -> VecEnv:
        """So many environments, each of whose episodes plays one of the problems."""

    def update(self) -> None:
        self.model.ent_coef = self.entropy_bonus * self._share_left()
        self.model.learn(1, reset_num_timesteps=False, log_interval=1)  # one whole rollout


def _training_problems(tasks: list[Task], budget: Budget) -> list[Problem]:
    count = max(100, int(budget.effort * _MOST_GRAPHS))
    edges = max(task.problem("train").graph.n_edges for task in tasks)
    each = math.ceil(min(count, _MOST_EDGES / max(edges, 1)) / len(tasks))
    return [problem for task in tasks for problem in task.problems("train", each)]
