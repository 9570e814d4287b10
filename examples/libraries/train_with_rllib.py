"""RLlib's PPO with its stock masking module. It needs `pip install "ray[rllib]" torch`.

python train_with_rllib.py [ITERATIONS]    train, save in rllib-module/, and compare on test graphs
python train_with_rllib.py 0               only load and compare
"""

import sys
from pathlib import Path

import gymnasium as gym
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module import RLModule, RLModuleSpec
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from ray.tune.registry import register_env

import stochmatch_env as sm
from stochmatch_baselines import Greedy, KnownIID

FORM = {"flat": True, "mask": "action_mask", "obs_key": "observations"}
FOLDER = Path("rllib-module").resolve()


def make_env(_):
    env = gym.make("stochmatch_env:StochMatch/IID-v0", graph="uniform-iid", split="train")
    return sm.FloatObservations(env, **FORM)


if iterations := int(sys.argv[1]) if len(sys.argv) > 1 else 10:
    register_env("matching", make_env)
    config = (
        PPOConfig()
        .environment("matching")
        .env_runners(num_env_runners=0, num_envs_per_env_runner=16)
        .rl_module(rl_module_spec=RLModuleSpec(ActionMaskingTorchRLModule))
        .training(gamma=1.0, lambda_=0.8, lr=1e-3, num_epochs=4, minibatch_size=512)
    )
    algorithm = config.build_algo()
    for _ in range(iterations):
        algorithm.train()
    algorithm.get_module().save_to_path(FOLDER)

module = RLModule.from_checkpoint(FOLDER)


def act(observations):
    batch = {"obs": {key: torch.as_tensor(array) for key, array in observations.items()}}
    return module.forward_inference(batch)["action_dist_inputs"].argmax(dim=1)


policies = {"rllib": sm.from_function(act, **FORM), "greedy": Greedy(), "paper": KnownIID()}
results = sm.compare(policies, sm.get_task("uniform-iid").problems("test", 10), episodes=200)
for name, result in results.items():
    print(f"{name:8} {result.interval}")
