"""Score the shipped agent on the random graphs of two papers.

python docs/scripts/make_published_table.py

A score is the mean, over episodes, of the weight matched over that episode's best matching in
hindsight. Episodes in which that is 0 are left out. Intervals are 95%, over graphs.
"""

from functools import partial

import numpy as np
from stochmatch_env.published import barabasi_albert, erdos_renyi, geometric

import stochmatch_env as sm
from stochmatch_baselines import baselines_for, hindsight_optimum
from stochmatch_benchmark.policies import load_policy
from stochmatch_env.evaluation.batches import is_slow

KNOWN = {
    "ER 0.5, 16 × 16": partial(erdos_renyi, n_online=16, n_offline=16),
    "ER 0.5, 32 × 16": partial(erdos_renyi, n_online=32, n_offline=16),
    "ER 0.5, 64 × 16": partial(erdos_renyi, n_online=64, n_offline=16),
    "BA 4, 64 × 16": partial(barabasi_albert, n_online=64, n_offline=16),
    "GEOM 0.25, 64 × 16": partial(geometric, n_online=64, n_offline=16),
}
HIDDEN = {
    "ER 0.1, 30 × 10": partial(erdos_renyi, density=0.1),
    "ER 0.5, 30 × 10": erdos_renyi,
    "ER 0.5, 60 × 10": partial(erdos_renyi, n_online=60),
}


def known_problem(family, rng):
    """Row t comes in period t, with a chance of its own."""
    graph = family(rng)
    return sm.Problem(graph, sm.TimeVarying(np.diag(rng.random(graph.n_online))))


def scores(names, problems, episodes):
    """For each policy, an array with each graph's score."""
    best = hindsight_optimum(problems, episodes).values
    best = np.where(best > 0, best, np.nan)
    results = sm.compare({name: load_policy(name) for name in names}, problems, episodes)
    ratios = {name: (results[name].values / best).reshape(len(problems), -1) for name in names}
    return {name: np.nanmean(each, axis=1) for name, each in ratios.items()}


def with_margin(values, sign=""):
    return f"{values.mean():{sign}.3f} ± {1.96 * values.std() / len(values) ** 0.5:.3f}"


def print_row(title, found, hand_written):
    best = max(hand_written, key=lambda name: found[name].mean())
    cells = [f"{name} {with_margin(found[name])}" for name in found if name not in hand_written]
    lead = with_margin(found["learned"] - found[best], "+")
    print(title, *cells, f"{best} {found[best].mean():.3f}", f"lead {lead}", sep=" | ", flush=True)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    for title, family in KNOWN.items():
        problems = [known_problem(family, rng) for _ in range(60)]
        rivals = ["dual-prices", "forecast-prices", "value-prices"]
        print_row(title, scores(["learned", *rivals], problems, 50), rivals)
    for title, family in HIDDEN.items():
        problems = [sm.Problem(family(rng), known=False) for _ in range(200)]
        rivals = [name for name, each in baselines_for(problems[0]).items() if not is_slow(each)]
        print_row(title, scores(["learned", "learned-2", *rivals], problems, 10), rivals)
