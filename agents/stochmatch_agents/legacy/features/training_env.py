"""What this design trains on: any mix of problems, features, and rewards with less noise.

What one choice is worth is tiny beside the luck of probes and arrivals. So the reward is the
weight matched, less two estimates of that luck, plus the change in a potential. The estimates
have mean 0 whatever the policy does and the potential cancels along an episode, so every
policy's expected return moves by the same constant. The rewards use hidden information; the
actor's input does not.
"""

from collections.abc import Sequence

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from stochmatch_agents.legacy.features.inputs import Features
from stochmatch_agents.legacy.features.wrapper import feature_spaces
from stochmatch_agents.vec_env import KernelVecEnv
from stochmatch_env import Observation, Problem, luck
from stochmatch_env.compiling import kernel
from stochmatch_env.lp.oracle import Oracle, best_list
from stochmatch_env.rules.episodes import Episodes, as_actions
from stochmatch_env.rules.kernel import NO_PROBE, State
from stochmatch_env.rules.pool import Pool
from stochmatch_env.rules.table import Table

_PEERS = 32  # the later arrivals that a new one is compared with


class TrainingVecEnv(KernelVecEnv):
    """Rewards are in units of each graph's typical weight.

    The observation's `value_scale` is the features' unit over that one, and is for the critic only.
    """

    def __init__(self, problems: Sequence[Problem], n_envs: int) -> None:
        self.episodes = Episodes(Pool(problems), n_envs)
        width = self.episodes.n_offline
        self._features = Features(n_envs, width)
        self._units = np.array([_typical_weight(problem) for problem in problems])
        self._is_exchangeable = np.array([each.process.is_exchangeable for each in problems])
        self._oracle = Oracle.for_edges(self.episodes.pool.table.edges)
        self._shown = self.episodes.shown.view()
        spaces = feature_spaces(width) | {
            "value_scale": gym.spaces.Box(0, np.inf, (1,), np.float32)
        }
        super().__init__(n_envs, gym.spaces.Dict(spaces), gym.spaces.Discrete(width + 1))

    def action_masks(self) -> np.ndarray:
        return self._shown.action_mask.astype(bool)

    def reset(self) -> Observation:
        for i, seed in enumerate(self._seeds):
            self.episodes.seed(i, luck.stream(seed or 0, index=2**33 + i))  # not `evaluate`'s
        return self._observe(np.ones(self.num_envs, bool))

    def step_wait(self) -> VecEnvStepReturn:
        episodes = self.episodes
        status = episodes.status
        each = np.arange(self.num_envs)
        actions = as_actions(self._actions, (self.num_envs,))
        u = np.minimum(actions, episodes.n_offline - 1)  # for a pass, any vertex will do
        chance = episodes.state.true_probability[each, u]
        episodes.step(actions)

        step = episodes.last_step
        surprise = (step.found.astype(float) - chance) * (step.probed != NO_PROBE)
        probe_luck = surprise * self._found.success_gain[each, u]
        rewards = step.gained - probe_luck - self._found.potential
        prices = np.where(self._shown.available, self._features.forecast.demand.price, np.inf)
        arrived = np.flatnonzero(step.new_arrival & self._is_exchangeable[status["problem"]])
        _remove_arrival_luck(
            episodes.pool.table, episodes.state, arrived, prices, self._oracle, rewards
        )

        dones = ~status["playing"]
        units = self._units[status["problem"]]
        observations = self._observe(dones)
        rewards += self._found.potential * ~dones
        return observations, (rewards / units).astype(np.float32), dones, [{} for _ in each]

    def _observe(self, restart: np.ndarray) -> Observation:
        self.episodes.begin(restart)
        for i in np.flatnonzero(restart).tolist():
            self._features.open(i, self.episodes.problem(i).briefing)
        self._found = found = self._features.describe(self._shown)
        value_scale = np.minimum(found.unit / self._units[self.episodes.status["problem"]], 10)
        return found.as_entries() | {"value_scale": value_scale[:, None].astype(np.float32)}


def _typical_weight(problem: Problem) -> float:
    edges = problem.graph.edges
    chances = edges.probability * problem.rates[edges.online]
    earning = (chances * edges.weight).sum()
    return float(earning / chances.sum()) if earning else 1.0


@kernel
def _remove_arrival_luck(
    table: Table,
    state: State,
    arrived: np.ndarray,
    prices: np.ndarray,
    oracle: Oracle,
    rewards: np.ndarray,
) -> None:
    """Take off the new arrival's lead over the next few, any of which could have come."""
    for i in arrived:
        episode = state.episodes[i]
        problem = table.problems[episode.problem]
        end = min(episode.arrival + _PEERS, problem.n_arrivals)
        peers = state.order[i, episode.arrival : end]
        for j, v in enumerate(peers):
            gain = best_list(table.edges, problem.first_row + v, prices[i], oracle)[1]
            rewards[i] -= gain * ((j == 0) - 1 / len(peers))
