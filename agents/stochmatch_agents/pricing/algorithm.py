"""Policy iteration on prices, as a Stable-Baselines3 algorithm."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule

from stochmatch_agents.pricing.agent import PriceAgent
from stochmatch_agents.pricing.curriculum import Curriculum
from stochmatch_agents.pricing.experience import Experience, gather
from stochmatch_agents.pricing.network import FEATURES, initial_weights, prices_of
from stochmatch_env import Task, luck

HIDDEN = 128
_ROWS_PER_GRAPH = 4_000
_MOST_EPISODES = 48
_REPLAYED = 4, 20  # rounds, at least and at most: the latest tenth of them
_BATCH = 1_024
_USES = 1.5
_FEWEST_BATCHES = 8


class PricePolicy(BasePolicy):
    """Holds the network and its optimiser. `agent` plays the same weights."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(spaces.Box(-np.inf, np.inf), spaces.Box(0, np.inf))
        self.agent = PriceAgent(initial_weights(HIDDEN, rng))
        self.network = self.agent.network
        self.optimizer = torch.optim.Adam(self.network.parameters())

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        part, features, anchors = observation
        return prices_of(self.network, part, features, anchors, torch)


class PriceIteration(BaseAlgorithm):
    """Each round plays the agent, and fits its prices to what `gather` says they should have been.

    A step is an arrival. Arrivals differ too much in degree to share a rollout buffer, so there is
    no environment here, and episodes come from a `Curriculum`.
    """

    policy: PricePolicy

    def __init__(self, tasks: Sequence[Task], learning_rate: Schedule, seed: int) -> None:
        super().__init__(PricePolicy, None, learning_rate, seed=seed, device="cpu")
        self._rng = np.random.default_rng(seed)
        self.curriculum = Curriculum(tasks, self._rng)
        self._setup_model()

    def _setup_model(self) -> None:
        self._setup_lr_schedule()
        self.policy = PricePolicy(self._rng)
        self._replay: dict[str, deque[Experience]] = {x: deque() for x in FEATURES}

    def learn(self, total_timesteps: int, *_: Any, **__: Any) -> "PriceIteration":
        """One round, of at least so many steps."""
        self._update_learning_rate(self.policy.optimizer)
        for part, experience in self._play(total_timesteps).items():
            replay = self._replay[part]
            replay.append(experience)
            while len(replay) > np.clip(self.num_timesteps / total_timesteps / 10, *_REPLAYED):
                replay.popleft()
            self.logger.record(f"train/{part}_loss", self._fit(part, len(experience.target)))
        self.logger.dump(self.num_timesteps)
        return self

    def _play(self, steps: int) -> dict[str, Experience]:
        agent = self.policy.agent
        end = self.num_timesteps + steps
        found: dict[str, list[Experience]] = {}
        while self.num_timesteps < end:
            problems, teacher = self.curriculum.next(agent)
            first = problems[0]
            rows = first.n_arrivals * max(1, first.graph.n_edges / first.graph.n_online)
            wanted = max(_ROWS_PER_GRAPH / 0.6 / rows, len(problems))
            count = int(np.clip(min(wanted, steps / first.n_arrivals), 1, _MOST_EPISODES))
            experience = gather(agent, problems, count, luck.draw_key(self._rng), teacher)
            self.num_timesteps += count * first.n_arrivals
            if size := len(experience.target):  # so that no one graph swamps a round
                kept = self._rng.permutation(size)[: 2 * _ROWS_PER_GRAPH]
                found.setdefault(agent.part, []).append(Experience(*(x[kept] for x in experience)))
        return {part: Experience.joined(each) for part, each in found.items()}

    def _fit(self, part: str, new_rows: int) -> float:
        features, anchors, target = map(torch.from_numpy, Experience.joined(self._replay[part]))
        count = max(_FEWEST_BATCHES, int(_USES * new_rows / _BATCH))
        total = 0.0
        for rows in torch.from_numpy(self._rng.integers(len(target), size=(count, _BATCH))):
            prices = self.policy._predict((part, features[rows], anchors[rows]))
            loss = torch.nn.functional.mse_loss(prices, target[rows])
            self.policy.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), 1.0)
            self.policy.optimizer.step()
            total += loss.item()
        return total / count
