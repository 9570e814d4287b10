"""Train the reference learning curves and draw them: python docs/scripts/make_curves.py

With --draw, only draw them again from curves.csv, to which you may add rows of your own.
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import stochmatch_env as sm
from stochmatch_agents import MatchingVecEnv, RawSetPolicy, from_sb3
from stochmatch_baselines import BASELINES, OptimalOnline

TABLE, FIGURE = (
    Path(__file__).parents[1] / "images" / name for name in ("curves.csv", "curves.png")
)
TASK, N_ENVS, SEEDS = "uniform-iid", 64, range(3)
STEPS = [4_096 * rollouts for rollouts in (0, 4, 8, 16, 32, 48, 64, 96, 128)]
ROLLOUTS = {"n_steps": 64, "batch_size": 512, "gamma": 1.0, "gae_lambda": 0.8, "ent_coef": 0.003}
OURS = ROLLOUTS | {"learning_rate": 3e-3, "n_epochs": 2}
ON_POLICY = ROLLOUTS | {"learning_rate": 1e-3, "n_epochs": 5}
OFF_POLICY = {"train_freq": 2, "batch_size": 256, "learning_rate": 5e-4, "buffer_size": 200_000}


def plain(seed, **options):
    return MatchingVecEnv("StochMatch/IID-v0", N_ENVS, graph=TASK, pool_seed=seed, **options)


def normalised(seed):
    return VecNormalize(plain(seed, wrapper=sm.VectorFloatObservations), gamma=1.0)


METHODS = {
    "MaskablePPO, RawSetPolicy": (MaskablePPO, RawSetPolicy, plain, OURS),
    "MaskablePPO": (MaskablePPO, "MultiInputPolicy", normalised, ON_POLICY),
    "PPO": (PPO, "MultiInputPolicy", normalised, ON_POLICY),
    "DQN": (DQN, "MultiInputPolicy", normalised, OFF_POLICY),
}


def score(policy):
    problems = sm.get_task(TASK).problems("test", 10)
    return round(sm.evaluate(policy, problems, 100, control_variates=True).ratio, 4)


def curve(method, seed):
    algorithm, policy, envs, options = METHODS[method]
    model = algorithm(policy, envs(seed), seed=seed, device="cpu", **options)
    points, due = [], list(STEPS[:-1])

    def measure(*_):
        if due and model.num_timesteps > due[0]:  # the first step after an update
            points.append((method, seed, due.pop(0), score(from_sb3(model))))
        return True

    model.learn(STEPS[-1], callback=measure)
    return [*points, (method, seed, STEPS[-1], score(from_sb3(model)))]


def train():
    torch.set_num_threads(1)
    lines = {name: BASELINES[name].make() for name in ("value-prices", "greedy", "known-iid")}
    lines = {"the ceiling: optimal-online": OptimalOnline()} | lines
    rows = [(name, "", "", score(policy)) for name, policy in lines.items()]
    rows += [row for method in METHODS for seed in SEEDS for row in curve(method, seed)]
    with TABLE.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([("name", "seed", "steps", "ratio"), *rows])


def draw():
    axes = Figure((8.5, 4.6), dpi=130, layout="constrained").add_subplot()
    curves = defaultdict(lambda: defaultdict(list))
    for row in csv.DictReader(TABLE.read_text().splitlines()):
        name, ratio = row["name"], float(row["ratio"])
        if row["steps"]:
            curves[name][int(row["steps"])].append(ratio)
        else:
            axes.axhline(ratio, color="#5b6470", ls="--", lw=1)
            where = {"xycoords": axes.get_yaxis_transform(), "va": "center", "parse_math": False}
            axes.annotate(f"{name}  {ratio:.3f}", (1.01, ratio), color="#5b6470", **where)
    for name, points in curves.items():
        mean, low, high = ([of(x) for x in points.values()] for of in (np.mean, min, max))
        (line,) = axes.plot(list(points), mean, "o-", ms=3, label=f"{name}  {mean[-1]:.3f}")
        axes.fill_between(list(points), low, high, color=line.get_color(), alpha=0.15, lw=0)
    axes.set_title(f"Learning {TASK} from the plain observation", loc="left")
    axes.set(xlabel="steps", ylabel="ratio to LP-new on test graphs", ylim=(0.4, 0.92), xlim=0)
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False, title="mean and range of three seeds")
    axes.figure.savefig(FIGURE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draw", action="store_true")
    if not parser.parse_args().draw:
        train()
    draw()
