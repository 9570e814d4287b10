"""A baseline's play as a Minari data set. It needs `pip install "minari[create,hdf5]" pandas`."""

import gymnasium as gym
import minari
import pandas as pd

import stochmatch_env as sm
from stochmatch_baselines import DualPrices

problems = sm.get_task("uniform-iid").problems("train", 20)
steps = pd.DataFrame(sm.record(DualPrices(), problems, episodes=1, seed=0))

# With the same seed and problem, the environment has the same luck, so the actions play out alike.
env = gym.make("StochMatch/IID-v0", graph="uniform-iid", split="train", pool=20)
env = minari.DataCollector(sm.FloatObservations(env), record_infos=True)
for problem, episode in steps.groupby("problem"):
    env.reset(seed=0, options={"problem": problem})
    for action in episode["action"]:
        env.step(action)

dataset = env.create_dataset("stochmatch/dual-prices-v0", algorithm_name="dual-prices")
weight = sum(episode.infos["value"][-1] for episode in dataset)
print(
    f"{dataset.total_steps} steps of {len(steps)}, weight {weight:.2f} of {steps.weight.sum():.2f}"
)
