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

whole_job(100), optimum(2)
"""


def rows() -> Iterator[Row]:
    (tenth, _), (full, peak) = (
        in_fresh_process(WARM_UP, f"whole_job({n})") for n in (10_000, 100_000)
    )
    what = "100,000 × 10,000, a million edges: built, bounded and played"
    yield what, f"{full:.1f} s, {peak / 1e6:.0f} MB", "under 2 GB"
    yield (
        "that time, against 10,000 × 1,000 with a tenth of the edges",
        f"{full / tenth:.1f}×",
        "≤ about 15×",
    )

    for m, target in ((10, "under 2 s"), (16, "under 1 GB")):
        elapsed, peak = in_fresh_process(WARM_UP, f"optimum({m})")
        yield f"online_optimum, i.i.d., 60 × {m}", f"{elapsed:.2f} s, {peak / 1e6:.0f} MB", target
