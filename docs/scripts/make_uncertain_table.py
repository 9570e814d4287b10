"""Train a stock MaskablePPO on a task with a wrong forecast, and benchmark it with the baselines.

python docs/scripts/make_uncertain_table.py TASK [STEPS]
"""

import sys
from functools import partial

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import stochmatch_benchmark
import stochmatch_env as sm
from stochmatch_agents import MatchingVecEnv, from_sb3

IDS = {"iid": "StochMatch/IID-v0", "time-varying": "StochMatch/TimeVarying-v0"}

task = sm.get_task(sys.argv[1])
steps = int(sys.argv[2]) if len(sys.argv) > 2 else 4_000_000
torch.set_num_threads(1)

flat = partial(sm.VectorFloatObservations, flat=True)
envs = MatchingVecEnv(IDS[task.arrivals.name], 64, graph=task, pool=2048, wrapper=flat)
options = {"n_steps": 128, "batch_size": 512, "n_epochs": 4, "gamma": 1.0, "gae_lambda": 0.9}
model = MaskablePPO("MlpPolicy", VecNormalize(envs), seed=0, **options).learn(steps)

policies = {"maskable-ppo": from_sb3(model)}
results = stochmatch_benchmark.run(policies, [task], worst_cases=False, out=f"results/{task.name}")
print(results.as_text(120))
print(results.write_report(f"results/{task.name}"))
