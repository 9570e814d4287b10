"""MaskablePPO and our set network, on the environment as it is. It takes a number of steps."""

import sys

from sb3_contrib import MaskablePPO

import stochmatch_env as sm
from stochmatch_agents import MatchingVecEnv, RawSetPolicy, from_sb3
from stochmatch_baselines import Greedy, KnownIID

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 120_000
envs = MatchingVecEnv("StochMatch/IID-v0", n_envs=64, graph="uniform-iid", split="train", pool=100)
options = {"n_steps": 64, "batch_size": 512, "n_epochs": 2, "gamma": 1.0, "gae_lambda": 0.8}
model = MaskablePPO(RawSetPolicy, envs, learning_rate=3e-3, seed=0, **options).learn(steps)

policies = {"trained": from_sb3(model), "greedy": Greedy(), "paper": KnownIID()}
results = sm.compare(policies, sm.get_task("uniform-iid").problems("test", 10), episodes=100)
for name in ("greedy", "paper"):
    print(f"trained less {name}, paired: {results['trained'].minus(results[name])}")
print(results["trained"])
