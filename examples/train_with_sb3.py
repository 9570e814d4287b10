"""Stock MaskablePPO on the environment as it is. Pass a number of steps for a longer run."""

import sys

from sb3_contrib import MaskablePPO

import stochmatch_env as sm
from stochmatch_agents import MatchingVecEnv, from_sb3

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 4_096
envs = MatchingVecEnv("StochMatch/IID-v0", n_envs=64)
model = MaskablePPO("MultiInputPolicy", envs, n_steps=64, batch_size=1_024, gamma=1.0, seed=0)
model.learn(steps)

print(sm.evaluate(from_sb3(model), sm.get_task("uniform-iid").problems("test", 5), episodes=200))
