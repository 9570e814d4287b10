"""PPO on the environment as it is, with its own rewards."""

from stochmatch_agents.ppo.learner import PPOLearner
from stochmatch_agents.raw.agent import RawAgent
from stochmatch_agents.raw.network import RawSetPolicy
from stochmatch_agents.vec_env import MatchingVecEnv
from stochmatch_env import InputError, Problem


class RawLearner(PPOLearner):
    policy_class = RawSetPolicy
    agent_class = RawAgent
    entropy_bonus = 0.01
    gae_lambda = 0.8

    def make_env(self, problems: list[Problem], n_envs: int) -> MatchingVecEnv:
        if len({(each.told.arrivals.name, each.known) for each in problems}) > 1:
            raise InputError("a raw agent trains on one setting, and these tasks have several")
        return MatchingVecEnv("StochMatch/RandomOrder-v0", n_envs, graph=problems, arrivals=None)
