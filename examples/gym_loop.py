"""A plain Gymnasium loop, with random legal actions."""

import gymnasium as gym

import stochmatch_env  # noqa: F401 (registers the environments)

env = gym.make("StochMatch/RandomOrder-v0", render_mode="ansi")
env.action_space.seed(0)
observation, info = env.reset(seed=0)
print(env.render())

total, terminated = 0.0, False
while not terminated:
    action = env.action_space.sample(mask=observation["action_mask"])
    observation, reward, terminated, truncated, info = env.step(action)
    total += reward

print(f"matched {info['value']:.2f} of a bound of {info['bound']:.2f}: a return of {total:.3f}")
