"""Time and memory on the largest inputs, each in a process of its own."""

from collections.abc import Iterator

from timing import Row, in_fresh_process

WARM_UP = """
import numpy as np, stochmatch_env as sm, stochmatch_baselines as baselines

def whole_job(n):
    graph = sm.families.uniform(np.random.default_rng(0), n, n // 10, density=min(1, 100 / n))
    assert sm.lp_new(sm.Problem(graph), 1e-3).gap <= 1e-3
    sm.evaluate(baselines.KnownGraphThreshold(), sm.Problem(graph), 1)

def optimum(m):
    graph = sm.families.uniform(np.random.default_rng(0), 60, m)
    baselines.online_optimum(sm.Problem(graph, sm.IID()))

def stock(units, m=1_000):
    graph = sm.families.heavy_tail(np.random.default_rng(0), 2 * m, m, density=min(1, 10 / m))
    problem = sm.Problem(graph.with_capacity(units), sm.IID(n_arrivals=50 * m))
    baselines.online_bound(problem)
    sm.evaluate(baselines.Guarded(baselines.DualPrices()), problem, 1, control_variates=True)

whole_job(100), optimum(2), stock(2, 2), stock(10_000, 2)
"""


def rows() -> Iterator[Row]:
    (tenth, _), (full, peak) = (
        in_fresh_process(WARM_UP, f"whole_job({n})") for n in (10_000, 100_000)
    )
    what = "Build, bound and play a 100,000 × 10,000 graph of a million edges"
    growth = f"{full / tenth:.1f}× the time for a tenth of that size"
    yield what, f"{full:.1f} s and {peak / 1e6:.0f} MB, {growth}"
    for m in (10, 16):
        elapsed, peak = in_fresh_process(WARM_UP, f"optimum({m})")
        what = f"Find `online_optimum` on a 60 × {m} graph, with i.i.d. arrivals"
        yield what, f"{elapsed:.2f} s and {peak / 1e6:.0f} MB"

    (small, base), (large, peak) = (in_fresh_process(WARM_UP, f"stock({c})") for c in (10, 10_000))
    what = "Bound and play 50,000 arrivals on 1,000 offline vertices of 10,000 units"
    growth = f"{large / small:.1f}× the time and {peak / base:.1f}× the memory for 10 units"
    yield what, f"{large:.1f} s, {growth}"
