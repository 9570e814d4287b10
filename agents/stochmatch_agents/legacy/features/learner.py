"""PPO on the features, with rewards from which most of the luck is taken out."""

from stochmatch_agents.legacy.features.agent import Agent
from stochmatch_agents.legacy.features.network import SetPolicy
from stochmatch_agents.legacy.features.training_env import TrainingVecEnv
from stochmatch_agents.ppo.learner import PPOLearner
from stochmatch_env import Problem


class FeaturesLearner(PPOLearner):
    policy_class = SetPolicy
    agent_class = Agent
    entropy_bonus = 0.02
    gae_lambda = 0.6

    def make_env(self, problems: list[Problem], n_envs: int) -> TrainingVecEnv:
        return TrainingVecEnv(problems, n_envs)
