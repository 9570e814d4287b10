"""Redraw the README's animation: python docs/make_gif.py"""

from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image

import stochmatch_env as sm
from stochmatch_baselines import ValuePrices

graph = sm.families.uniform(np.random.default_rng(4), 12, 7, probability=(0.2, 0.7), weight=(1, 9))
env = gym.make("StochMatch/RandomOrder-v0", graph=graph, render_mode="rgb_array")
policy, (observation, _), terminated = ValuePrices(), env.reset(seed=2), False
policy.reset(env.unwrapped.briefing, np.random.default_rng(0))
frames = [env.render()]
while not terminated:
    observation, _, terminated, _, _ = env.step(policy.act(observation))
    frames.append(env.render())

first, *rest = (Image.fromarray(frame).quantize(32, Image.Quantize.FASTOCTREE) for frame in frames)
first.save(
    Path(__file__).with_name("episode.gif"),
    save_all=True,
    append_images=rest,
    duration=1_100,
    loop=0,
)
