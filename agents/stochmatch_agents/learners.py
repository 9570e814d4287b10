"""The three designs of agent, each with the algorithm that trains it."""

import math
from collections.abc import Callable
from typing import Any, Protocol

from sb3_contrib import MaskablePPO

from stochmatch_agents.agent import Agent
from stochmatch_agents.pricing.algorithm import PriceIteration
from stochmatch_agents.pricing.mix import Mix
from stochmatch_agents.raw import RawAgent, RawSetPolicy
from stochmatch_agents.run_folder import Run
from stochmatch_agents.set_policy import SetPolicy
from stochmatch_agents.training_env import TrainingVecEnv
from stochmatch_agents.vec_env import MatchingVecEnv
from stochmatch_env import BatchPolicy, InputError, Problem, Task

Falling = Callable[[], float]
"""The share of the run that is left, by which learning rates and entropy bonuses fall."""

_GRAPHS, _EDGES = 4_000, 5_000_000  # the most for PPO to train on
_ROLLOUT = 64
_ROUND = 50_000  # arrivals
_ATTACKS_AT = 0.7, 0.55, 0.4, 0.25  # of the run left


class Learner(Protocol):
    @property
    def model(self) -> Any:
        """Of Stable-Baselines3. Its policy has a `network` and an `optimizer`."""

    @property
    def agent(self) -> BatchPolicy:
        """It plays that network."""

    def update(self) -> None: ...


class PricesLearner:
    def __init__(self, tasks: list[Task], run: Run, seed: int, left: Falling) -> None:
        self.model = PriceIteration(tasks, lambda _: 2e-3 * left() + 2e-5, seed)
        self.agent, self._left = self.model.policy.agent, left
        self._steps = min(_ROUND, (run.steps or _ROUND * (run.minutes or 0) * 3) // 10 + 1)
        broad = any(isinstance(task, Mix) for task in tasks) and run.effort == 1
        self._attacks = [at for at in _ATTACKS_AT if broad]

    def update(self) -> None:
        if self._attacks and self._left() < self._attacks[0]:
            del self._attacks[0]
            self.model.curriculum.attack(self.agent)
        self.model.learn(int(self._steps))


class FeaturesLearner:
    _entropy = 0.02

    def __init__(self, tasks: list[Task], run: Run, seed: int, left: Falling) -> None:
        problems, self._left = _training_problems(tasks, run), left
        widest = max(problem.graph.n_offline for problem in problems)
        n_envs = min(256, max(4, 2**16 // widest), max(4, (run.steps or 10**9) // 2048))
        self.model = MaskablePPO(
            **self._options(problems, n_envs),
            learning_rate=lambda _: 3e-3 * left(),
            n_steps=_ROLLOUT,
            batch_size=n_envs * _ROLLOUT // (16 if n_envs >= 64 else 4),
            n_epochs=2,
            gamma=1.0,
            seed=seed % 2**31,
            device="cpu",
        )
        self.agent = self._agent_of(self.model.policy.network)

    def update(self) -> None:
        self.model.ent_coef = self._entropy * self._left()
        self.model.learn(1, reset_num_timesteps=False, log_interval=1)  # one whole rollout

    def _options(self, problems: list[Problem], n_envs: int) -> dict[str, Any]:
        return {"policy": SetPolicy, "env": TrainingVecEnv(problems, n_envs), "gae_lambda": 0.6}

    def _agent_of(self, network: Any) -> BatchPolicy:
        return Agent(network)


class RawLearner(FeaturesLearner):
    """On the environment as it is, with its own rewards."""

    _entropy = 0.01

    def _options(self, problems: list[Problem], n_envs: int) -> dict[str, Any]:
        first = problems[0]
        if any((each.arrivals, each.known) != (first.arrivals, first.known) for each in problems):
            raise InputError("a raw agent trains on one setting, and these tasks have several")
        given = {k: x for k, x in vars(first.arrivals).items() if not k.endswith("labels")}
        given |= {"arrivals": first.arrivals.name, "known": first.known}
        graphs = [problem.graph for problem in problems]
        env = MatchingVecEnv("StochMatch/RandomOrder-v0", n_envs, graph=graphs, **given)
        return {"policy": RawSetPolicy, "env": env, "gae_lambda": 0.8}

    def _agent_of(self, network: Any) -> BatchPolicy:
        return RawAgent(network)


LEARNERS: dict[str, Callable[[list[Task], Run, int, Falling], Learner]] = {
    "prices": PricesLearner,
    "raw": RawLearner,
    "features": FeaturesLearner,
}


def _training_problems(tasks: list[Task], run: Run) -> list[Problem]:
    count = max(100, int(run.length_effort * _GRAPHS))
    edges = max(task.problem("train").graph.n_edges for task in tasks)
    each = math.ceil(min(count, _EDGES / max(edges, 1)) / len(tasks))
    return [problem for task in tasks for problem in task.problems("train", each)]
