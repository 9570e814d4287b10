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
    what = "100,000 × 10,000, a million edges: built, bounded and played"
    yield what, f"{full:.1f} s, {peak / 1e6:.0f} MB"
    yield (
        "that time, against 10,000 × 1,000 with a tenth of the edges",
        f"{full / tenth:.1f}×",
    )

    for m in (10, 16):
        elapsed, peak = in_fresh_process(WARM_UP, f"optimum({m})")
        yield f"online_optimum, i.i.d., 60 × {m}", f"{elapsed:.2f} s, {peak / 1e6:.0f} MB"

    (small, base), (large, peak) = (in_fresh_process(WARM_UP, f"stock({c})") for c in (10, 10_000))
    what = "1,000 vertices of 10,000 units, 50,000 arrivals: bounded and played, against 10 units"
    yield (
        what,
        f"{large / small:.1f}× the time ({large:.1f} s), {peak / base:.1f}× the memory",
    )
