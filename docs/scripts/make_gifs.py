"""Draw an episode of each environment, on a small graph: python docs/scripts/make_gifs.py"""

from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image

import stochmatch_env as sm
from stochmatch_baselines import DualPrices, ThresholdGreedy

IMAGES = Path(__file__).parents[1] / "images"


def draw(name: str, env_id: str, policy: sm.Policy, **options: object) -> None:
    env = gym.make(f"StochMatch/{env_id}", render_mode="rgb_array", **options)
    observation, _ = env.reset(seed=2)
    policy.reset(env.unwrapped.briefing, np.random.default_rng(0))
    frames = [env.render()]
    terminated = False
    while not terminated:
        observation, _, terminated, _, _ = env.step(policy.act(observation))
        frames.append(env.render())
    first, *rest = (Image.fromarray(each).quantize(32, Image.FASTOCTREE) for each in frames)
    first.save(IMAGES / f"{name}.gif", save_all=True, append_images=rest, duration=1_100, loop=0)


rng = np.random.default_rng(4)
uniform = sm.families.uniform(rng, 12, 7, probability=(0.2, 0.7), weight=(1, 9))
triangular = sm.families.triangular(rng, 12, 6)
heavy_tail = sm.families.heavy_tail(rng, 14, 6)
hotel = sm.families.hotel(rng, capacity=(1, 3))

draw("adversarial", "Adversarial-v0", DualPrices(), graph=triangular)
draw("random-order", "RandomOrder-v0", DualPrices(), graph=uniform)
draw("iid", "IID-v0", DualPrices(), graph=uniform.subgraph(range(4), range(7)), n_arrivals=12)
draw("unknown-random-order", "UnknownRandomOrder-v0", ThresholdGreedy(), graph=heavy_tail)
chances = sm.families.hotel_demand().chances[::12]
draw("time-varying", "TimeVarying-v0", DualPrices(), graph=hotel, chances=chances)
