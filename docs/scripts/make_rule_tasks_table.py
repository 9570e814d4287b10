"""Train a stock MaskablePPO on each task that has further rules, and print the manual's table.

It takes about eight minutes on two cores.
"""

import sys

import torch
from joblib import Parallel, delayed
from sb3_contrib import MaskablePPO

import stochmatch_baselines as sb
import stochmatch_env as sm
from stochmatch_agents import MatchingVecEnv, from_sb3

TASKS = {"costly-probes": "RandomOrder", "offline-patience": "IID", "dispatch": "TimeVarying"}
BASELINES = "bid-prices", "value-prices", "known-graph-threshold", "greedy"
STEPS = 1_000_000
SEEDS = range(3)


def trained(task: str, seed: int) -> sm.Policy:
    torch.set_num_threads(1)
    envs = MatchingVecEnv(f"StochMatch/{TASKS[task]}-v0", 128, graph=task, split="train")
    options = {"n_steps": 64, "batch_size": 1024, "n_epochs": 4, "gamma": 1.0, "gae_lambda": 0.8}
    model = MaskablePPO("MultiInputPolicy", envs, learning_rate=1e-3, seed=seed, **options)
    return from_sb3(model.learn(STEPS))


def column(task: str, runs: list[sm.Policy]) -> dict[str, str]:
    problems = sm.get_task(task).problems("test", 30)
    suited = sb.baselines_for(problems[0])
    policies = {f"`{name}`": suited[name] for name in BASELINES if name in suited}
    if sm.guarantee_of(guarded := sb.Guarded(sb.BidPrices()), problems[0]):
        policies["`guarded:bid-prices`"] = guarded
    cells = {}
    players = policies | {"MaskablePPO": sm.Runs(runs)}
    for name, result in sm.compare(players, problems, 200, control_variates=True).items():
        claims = [name in policies and sm.guarantee_of(policies[name], each) for each in problems]
        proved = f" ({min(claim.ratio for claim in claims):.2f})" if all(claims) else ""
        cells[name] = f"{result.ratio:.3f} ± {result.interval.margin:.3f}{proved}"
    ceiling = sum(sb.online_bound(each, 8).value for each in problems)
    return {"online bound": f"{ceiling / len(problems) / result.bound:.3f}"} | cells


if __name__ == "__main__":
    tasks = sys.argv[1:] or list(TASKS)
    models = iter(Parallel(2)(delayed(trained)(task, seed) for task in tasks for seed in SEEDS))
    columns = [column(task, [next(models) for _ in SEEDS]) for task in tasks]
    print("| policy |", " | ".join(f"`{task}`" for task in tasks), "|")
    print("|---|" + "--:|" * len(tasks))
    for name in dict.fromkeys(name for cells in columns for name in cells):
        print(f"| {name} |", " | ".join(cells.get(name, "") for cells in columns), "|")
