"""A stock MaskablePPO beside the paper's algorithm, with a report. Pass steps for a longer run."""

import sys

from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import stochmatch_benchmark
import stochmatch_env as sm
from stochmatch_agents import MatchingVecEnv, from_sb3

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 4_096
task = "heavy-tail-iid"
envs = MatchingVecEnv(
    "StochMatch/IID-v0", 64, graph=task, split="train", wrapper=sm.FloatObservations
)
model = MaskablePPO(
    "MultiInputPolicy", VecNormalize(envs), n_steps=64, batch_size=1_024, gamma=1.0, seed=0
)
model.learn(steps)

results = stochmatch_benchmark.run({"maskable-ppo": from_sb3(model)}, [task], quick=True)
print(results)
print("The report is", results.write_report("results/sb3"))
