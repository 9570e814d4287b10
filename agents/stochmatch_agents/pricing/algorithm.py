"""Policy iteration on prices, as a Stable-Baselines3 algorithm."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule

from stochmatch_agents.pricing import exploration
from stochmatch_agents.pricing.agent import PriceAgent
from stochmatch_agents.pricing.curriculum import Batch, Curriculum
from stochmatch_agents.pricing.experience import Experience, begin, gather
from stochmatch_agents.pricing.network import OPTIMISM, prices_of
from stochmatch_agents.pricing.replay import ReplayBuffer
from stochmatch_env import Task, luck

_ROWS_PER_GRAPH = 4_000
_MOST_EPISODES = 48
_BATCH = 1_024
_USES = 2.0
_FEWEST_BATCHES = 8
_OPTIMISM_RATE = 60  # times the networks' learning rate, for each pair of episodes


class PricePolicy(BasePolicy):
    """Holds the network and its optimiser. `agent` plays the same weights."""

    def __init__(self, agent: PriceAgent) -> None:
        super().__init__(spaces.Box(-np.inf, np.inf), spaces.Box(0, np.inf))
        self.agent = agent
        self.network = agent.network
        self.optimizer = torch.optim.Adam(self.network.parameters())

    def hold(self, part: str, but_for: Collection[str]) -> None:
        """Train none of a network's weights, except those that read these features."""
        features = self.agent.layouts[part].features
        is_trained = torch.tensor([[name in but_for] for name in features])
        for name, weights in self.network.items():
            if name == f"{part}_weight_0":
                weights.register_hook(lambda gradient: gradient * is_trained)
            elif name.startswith(f"{part}_"):
                weights.requires_grad_(False)

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        part, features, anchors = observation
        return prices_of(self.network, part, features, anchors, torch)


class PriceIteration(BaseAlgorithm):
    """Each round plays the agent, and fits its prices to what `gather` says they should have been.

    Where the probabilities are uncertain, the same episodes also teach it how much to explore.

    A step is an arrival. Arrivals differ too much in degree to share a rollout buffer, so there is
    no environment here, and episodes come from a `Curriculum`.
    """

    policy: PricePolicy

    def __init__(
        self, agent: PriceAgent, tasks: Sequence[Task], learning_rate: Schedule, seed: int
    ) -> None:
        super().__init__(PricePolicy, None, learning_rate, seed=seed, device="cpu")
        self._rng = np.random.default_rng(seed)
        self._agent = agent
        self.curriculum = Curriculum(tasks, self._rng)
        self._setup_model()

    def _setup_model(self) -> None:
        self._setup_lr_schedule()
        self.policy = PricePolicy(self._agent)
        self._replays = {part: ReplayBuffer() for part in self._agent.layouts}

    def learn(self, total_timesteps: int, *_: Any, **__: Any) -> "PriceIteration":
        """One round, of at least so many steps."""
        self._update_learning_rate(self.policy.optimizer)
        before = {part: replay.n_added for part, replay in self._replays.items()}
        self._play(total_timesteps)
        for part, replay in self._replays.items():
            if new_rows := replay.n_added - before[part]:
                self.logger.record(f"train/{part}_loss", self._fit(part, new_rows))
        self.logger.dump(self.num_timesteps)
        return self

    def _play(self, steps: int) -> None:
        end = self.num_timesteps + steps
        while self.num_timesteps < end:
            batch = self.curriculum.next(self._agent)
            first = batch.problems[0]
            rows = first.n_arrivals * np.clip(first.graph.n_edges / first.graph.n_online, 1, 12)
            wanted = max(_ROWS_PER_GRAPH / 0.6 / rows, len(batch.problems))
            most = max(_MOST_EPISODES, len(batch.problems))
            count = int(np.clip(min(wanted, steps / first.n_arrivals), 1, most))
            experience = self._play_batch(batch, count)
            if experience and len(experience.target):
                most_rows = max(2 * _ROWS_PER_GRAPH, 150 * len(batch.problems))
                kept = self._rng.permutation(len(experience.target))[:most_rows]
                self._replays[self._agent.part].add(Experience(*(x[kept] for x in experience)))

    def _play_batch(self, batch: Batch, count: int) -> Experience | None:
        agent = self._agent
        first = batch.problems[0]
        explores = OPTIMISM in agent.weights and not first.has_true_probabilities
        numbers = exploration.paired_numbers(count) if explores else np.arange(count)
        episodes = begin(agent, batch.problems, luck.draw_key(self._rng), numbers)
        self.num_timesteps += len(numbers) * first.n_arrivals
        if not explores:
            return gather(agent, episodes, batch.teacher)

        noise = exploration.perturb(agent.optimism, self._rng)
        experience = gather(agent, episodes)
        rate = _OPTIMISM_RATE * len(noise) * self.policy.optimizer.param_groups[0]["lr"]
        agent.weights[OPTIMISM] += rate * exploration.gradient(noise, episodes.status["value"])
        return experience

    def _fit(self, part: str, new_rows: int) -> float:
        count = max(_FEWEST_BATCHES, int(_USES * new_rows / _BATCH))
        total = 0.0
        for _ in range(count):
            sample = self._replays[part].sample(_BATCH, new_rows, self._rng)
            features, anchors, target = map(torch.from_numpy, sample)
            prices = self.policy._predict((part, features, anchors))
            loss = torch.nn.functional.mse_loss(prices, target)
            self.policy.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), 1.0)
            self.policy.optimizer.step()
            total += loss.item()
        return total / count
