"""The search for a worst graph finds traps by itself, and none where a proof says there is none."""

import math
import re

import numpy as np
import pytest

import stochmatch_env as sm
from stochmatch_baselines import (
    BASELINES,
    ForecastPrices,
    Greedy,
    Guarded,
    KnownIID,
    online_optimum,
    worst_graph,
)
from stochmatch_benchmark.policies import load_policy
from support import assert_mean


def test_it_takes_greedy_far_down_and_reports_the_exact_value_on_fresh_episodes():
    found = worst_graph(Greedy(), "adversarial", (5, 2), tries=200, episodes=2_000)
    assert found.problem.graph.shape == (5, 2)
    assert found.exact < 0.05 * found.result.bound
    assert found.optimum == online_optimum(found.problem)
    assert_mean(found.result, found.exact)


@pytest.mark.slow
def test_it_finds_a_rare_prize_that_forecast_prices_miss():
    found = worst_graph(ForecastPrices(), sm.IID(), (4, 1), tries=800, episodes=2_000)
    assert found.result.interval.high < 0.55


def test_it_brings_known_iid_down_to_its_guarantee_and_no_further():
    found = worst_graph(KnownIID(), sm.IID(n_arrivals=30), tries=300, episodes=2_000)
    assert found.problem.n_arrivals == 30
    assert 0 <= found.exact / found.result.bound - (1 - 1 / math.e) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("arrivals", ["adversarial", "random", "iid"])
def test_it_finds_nothing_below_a_guarded_policys_floor(arrivals):
    found = worst_graph(policy := Guarded(Greedy()), arrivals, (4, 2), tries=400, episodes=5_000)
    floor = policy.guarantee(found.problem).ratio
    assert found.result.ratio + 2 * found.result.interval.margin >= floor >= 0.5


@pytest.mark.slow
def test_workers_change_nothing_and_a_plain_function_will_do():
    def first_legal(observation):
        return observation["action_mask"].argmax()

    options = {"known": False, "tries": 1, "episodes": 9}
    one, two = (worst_graph(first_legal, shape=(1, 2), n_jobs=n, **options) for n in (1, 2))
    assert one.problem == two.problem
    assert not one.problem.known


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((sm.IID([1, 2]),), "the search chooses"),
        (("sorted",), "unknown arrival model"),
        (("random", 10), "shape must be"),
        (("random", (0, 3)), "must be a whole number"),
        (("random", (10**4, 10)), "past the limit"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(sm.InputError, match=message):
        worst_graph(Greedy(), *arguments)


def test_the_gallery_has_a_graph_against_each_baseline_in_each_of_its_settings():
    wanted = {f"against-{name}-{each}" for name in BASELINES for each in BASELINES[name].settings}
    wanted -= {f"against-{name}-time-varying" for name in BASELINES}  # which has no search
    wanted = {x for x in wanted if "min-degree" not in x and "swor" not in x}  # for sure edges only
    # The search draws neither stock nor forecasts, which are what these three are for.
    wanted = {x for x in wanted if not re.search("balance|updating|thompson", x)}
    assert wanted | {f"{x}-online" for x in wanted} <= sm.hard_graphs().keys()


@pytest.mark.parametrize(
    ("graph", "policy", "ratio"),
    [
        ("rare-arrival", "forecast-prices", 0.43),
        ("rare-edge", "learned-1", 0.48),
        ("one-arrival", "learned-1", 0.09),
        ("one-prize", "threshold-greedy", 0.03),
        ("idle-vertices", "threshold-greedy", 0.10),
        ("impatient-row", "learned-1", 0.726),
        ("against-greedy-random", "greedy", 0.10),
    ],
)
def test_a_hard_graph_is_hard(graph, policy, ratio):
    result = sm.evaluate(load_policy(policy), sm.hard_graphs()[graph], 4_000, control_variates=True)
    np.testing.assert_allclose(result.ratio, ratio, atol=0.02)
