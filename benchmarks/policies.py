"""What the strongest policies cost on a real graph, on ten times its size, and on a wide log."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import stochmatch_env as sm
from stochmatch_benchmark.policies import load_policy
from timing import Row, in_fresh_process, side_by_side

NAMES = "bid-prices", "forecast-prices", "dual-prices", "learned"
WARM_UP = """
import numpy as np, stochmatch_env as sm
from stochmatch_benchmark.policies import load_policy

# With gMission's shape and mean degree, times the scale.
rng, m = np.random.default_rng(0), 532 * {scale}
problem = sm.Problem(sm.families.uniform(rng, 713 * {scale}, m, density=56 / m, patience=3))
policy = load_policy("{name}")
policy.precompute_for(problem.briefing), sm.lp_new(problem)
sm.evaluate(policy, sm.Problem(sm.examples.order_gap()), 1)
"""
LOG = """
import numpy as np, pandas as pd, stochmatch_env as sm
from stochmatch_baselines import BidPrices

def backtest(arrivals, types):
    rng = np.random.default_rng(0)
    graph = sm.families.uniform(rng, types, 20, density=0.2).with_capacity(arrivals // 100)
    day = np.repeat(np.arange(60), rng.poisson(arrivals * rng.gamma(20, 1 / 20, 60)))
    row = rng.choice(graph.online_labels, len(day), p=rng.dirichlet(np.ones(types)))
    log = pd.DataFrame({{"day": day, "time": rng.uniform(0, 24, len(day)), "type": row}})
    return sm.task_from_log(log, graph).problems("test", 24)

sm.evaluate(BidPrices(), backtest(200, 20), 1)
days = backtest({arrivals}, {types})
"""
PLAY_LOG = "sm.evaluate(BidPrices(), days, 1)"


def rows(gmission: Path | None) -> Iterator[Row]:
    if gmission:
        problem = sm.Problem(sm.load_graph(gmission, 3))
        plays = (partial(sm.evaluate, load_policy(x), problem, 44) for x in ("greedy", *NAMES))
        greedy, *times = side_by_side(*plays, rounds=2)
        for name, time in zip(NAMES, times, strict=True):
            measured = f"{1e3 * time / 44:.0f} ms an episode, {time / greedy:.0f}× `greedy`'s time"
            yield f"Play `{name}` on gMission, with patience 3", measured

    _, peak = in_fresh_process(LOG.format(arrivals=4_000, types=1_000), PLAY_LOG)
    yield (
        "Play `bid-prices` on a log of 60 days, 4,000 arrivals a day and 1,000 types",
        f"{peak / 1e6:,.0f} MB",
    )
    (short, _), (long, _) = (
        in_fresh_process(LOG.format(arrivals=x, types=100), PLAY_LOG) for x in (400, 4_000)
    )
    measured = f"{long:.1f} s, {long / short:.1f}× the time for a tenth of the arrivals and stock"
    yield "The same with 100 types", measured

    for name in ("learned", "guarded:greedy"):
        (small, _), (large, peak) = (
            in_fresh_process(WARM_UP.format(name=name, scale=x), "sm.evaluate(policy, problem, 1)")
            for x in (1, 10)
        )
        measured = f"{large:.1f} s an episode and {peak / 1e6:.0f} MB"
        measured += f", {large / small / 10:.1f}× the time per arrival at gMission's size"
        yield f"Play `{name}` on a graph ten times gMission's size", measured
