"""Print how `bid-prices` compares with the older heuristics where those are weak.

Each case is some generated graphs that played no part in choosing its constants.
"""

import warnings

import numpy as np

import stochmatch_env as sm
from stochmatch_baselines import BidPrices, DualPrices, ForecastPrices, ValuePrices, online_optimum


def ample_stock(rng: np.random.Generator) -> sm.Problem:
    graph = sm.families.uniform(rng, 10, 4, density=0.8).with_capacity(int(rng.integers(10, 20)))
    return sm.Problem(graph, sm.IID(n_arrivals=80))


def tied_weights(rng: np.random.Generator) -> sm.Problem:
    return sm.Problem(sm.families.spatial(rng, 300, 220, patience=3))


def rare_type(rng: np.random.Generator, n_offline: int) -> sm.Problem:
    """One of four types comes in a tenth of the episodes, and carries much of the bound."""
    weights = rng.uniform(1, 3, (4, n_offline)) * np.array([[1], [1], [1], [10 * n_offline]])
    graph = sm.StochasticGraph(rng.uniform(0.3, 1, (4, n_offline)), weights, patience=2)
    return sm.Problem(graph, sm.IID([n_offline, n_offline, n_offline - 0.1, 0.1]))


# By name: how to draw a problem, how many, the episodes on each, and whether it can be solved.
CASES = {
    "ample stock, 10 × 4": (ample_stock, 10, 300, True),
    "tied weights, 300 × 220": (tied_weights, 5, 40, False),
    "a rare, valuable type, 4 × 3": (lambda rng: rare_type(rng, 3), 10, 1_000, True),
    "the same, 4 × 15": (lambda rng: rare_type(rng, 15), 10, 1_000, True),
}
OLDER = {
    "dual-prices": DualPrices(),
    "forecast-prices": ForecastPrices(),
    "value-prices": ValuePrices(),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print("| graphs | `bid-prices` | the best older heuristic | lead | online optimum |")
    print("|---|--:|--:|--:|--:|")
    for name, (draw, count, episodes, is_small) in CASES.items():
        problems = [draw(np.random.default_rng([2026, index])) for index in range(count)]
        policies = OLDER | {"ours": BidPrices()}
        results = sm.compare(policies, problems, episodes, control_variates=True)
        ours = results.pop("ours")
        best = max(results.values(), key=lambda result: result.ratio)
        lead = ours.minus(best)
        optimum = (
            f"{sum(map(online_optimum, problems)) / ours.bounds.sum():.3f}" if is_small else ""
        )
        print(
            f"| {name} | {ours.ratio:.3f} | {best.ratio:.3f} "
            f"| {lead.value:+.3f} ± {lead.margin:.3f} | {optimum} |"
        )
