"""A policy that is written as its prices, and the prices that our own policies give out."""

import numpy as np
import pytest

import reference
import stochmatch_env as sm
from stochmatch_baselines import BASELINES, BidPrices, Greedy, OptimalOnline
from support import assert_mean, env_of, settings_of, small_graph

KNOWN = settings_of(small_graph(0, 6, 3))[:3]
WIDE = sm.Problem(sm.families.uniform(np.random.default_rng(0), 200, 5, density=1))
STOCKED = sm.Problem(small_graph(0, 8, 12).with_capacity(3), sm.IID(n_arrivals=30))


class Falling(sm.PricePolicy):
    def prices(self, shown):
        return 0.3 * (shown.arrivals_left - 1) * np.ones(self.briefing.n_offline)


@pytest.mark.parametrize("problem", KNOWN)
def test_it_probes_the_best_list_at_its_prices(problem):
    exact = reference.online_value(problem, lambda t, stock: 0.3 * (5 - t))
    assert_mean(sm.evaluate(Falling(), problem, 4_000, control_variates=True), exact)


@pytest.mark.parametrize(
    ("policy", "problem"),
    [
        *((policy, problem) for policy in (BidPrices(), OptimalOnline()) for problem in KNOWN),
        (BidPrices(), WIDE),
        (BidPrices(), STOCKED),
    ],
)
def test_the_recorded_prices_are_whole_and_are_those_that_it_acted_on(policy, problem):
    steps = sm.record(policy, problem, 3, observations=True)
    prices = np.stack([step["prices"] for step in steps])
    seen = {
        key: np.stack([x["observation"][key] for x in steps]) for key in steps[0]["observation"]
    }
    actions = sm.best_probes(sm.Observations.of_batch(seen), prices)
    assert actions.tolist() == [step["action"] for step in steps]
    assert (prices[0] > 0).sum() >= min(3, len(prices[0]))
    assert not prices[seen["available"] == 0].any()
    for step in steps:
        assert step["price"] == (
            None if step["offline"] is None else step["prices"][step["offline"]]
        )
    total = sum(step["weight"] for step in steps)
    assert total == pytest.approx(sm.evaluate(policy, problem, 3).values.sum())


def test_the_optimums_price_is_what_the_future_loses_without_the_unit():
    graph = sm.StochasticGraph([[1.0, 0], [0.5, 0], [0, 0.25]], weights=[[1, 0], [8, 0], [0, 4]])
    first = sm.record(OptimalOnline(), sm.Problem(graph, sm.Adversarial()), observations=True)[0]
    assert first["prices"].tolist() == [4, 1]


@pytest.mark.parametrize("name", BASELINES)
def test_asking_for_prices_changes_no_action(name):
    policy = BASELINES[name].make()
    if not isinstance(policy, sm.PricePolicy):
        assert "price" not in sm.record(Greedy(), KNOWN[0])[0]
        return
    problem = KNOWN[1] if name in ("optimal-online", "bayesian-trend", "resolving") else STOCKED
    steps = sm.record(policy, problem, 10)
    total = sum(step["weight"] for step in steps)
    assert total == pytest.approx(sm.evaluate(policy, problem, 10).values.sum())
    assert all(np.isfinite(step["price"]) for step in steps if step["offline"] is not None)


def test_a_subclass_of_bid_prices_acts_on_its_own_prices():
    class Dear(BidPrices):
        def prices(self, shown):
            return super().prices(shown) + 1e6

    assert sm.evaluate(Dear(), KNOWN[1], 5).mean == 0


@pytest.mark.parametrize("policy", [BidPrices(), OptimalOnline()])
def test_in_random_order_a_skipped_arrival_is_an_error(policy):
    env = env_of(KNOWN[1])
    env.reset(seed=0)
    policy.reset(env.briefing, np.random.default_rng(0))
    second = env.step(3)[0]
    with pytest.raises(sm.NoEpisodeError, match="every arrival"):
        policy.prices(sm.Observations.of(second))


def test_a_nan_price_is_an_error_only_for_a_legal_probe():
    class Broken(sm.PricePolicy):
        def prices(self, shown):
            return np.broadcast_to([0, np.nan], shown.weight.shape)

    assert sm.evaluate(Broken(), sm.Problem(sm.StochasticGraph([[1.0, 0]])), 2).mean == 1
    with pytest.raises(sm.InputError, match="vertex 1 is NaN"):
        sm.evaluate(Broken(), sm.Problem(sm.StochasticGraph([[1.0, 1.0]])), 2)
