"""The policies that revise a forecast gain where it is wrong, and lose little where it is right."""

import numpy as np
import pytest

import stochmatch_env as sm
from stochmatch_baselines import DualPrices, Greedy, ThompsonPrices, UpdatingPrices, online_bound
from stochmatch_baselines.updating.probabilities import Posterior
from stochmatch_env import luck
from support import Single


def compared(problems, episodes, **policies):
    return sm.compare(policies, problems, episodes, control_variates=True).values()


@pytest.mark.slow
def test_it_closes_much_of_the_gap_when_probabilities_are_wrong():
    problems = sm.TASKS["uncertain-probabilities"].problems("validation", 5)
    ours, thompson, trusting = compared(
        problems, 30, a=UpdatingPrices(), b=ThompsonPrices(), c=DualPrices()
    )
    ceiling = np.mean([online_bound(each).value for each in problems])
    assert trusting.mean < 0.95 * ceiling
    assert ours.mean - trusting.mean > 0.4 * (ceiling - trusting.mean)
    assert ours.mean > thompson.mean > trusting.mean


def test_early_arrivals_tell_it_whether_to_wait():
    """On a fair's day scouts come early and buyers late. On other days there are only tourists."""
    graph = sm.StochasticGraph([[1], [1], [1]], [[0.1], [1], [10]], capacity=3)
    scouts, tourists, buyers, nobody = [0.9, 0, 0], [0, 0.9, 0], [0, 0, 0.9], [0, 0, 0]
    fair, quiet = (
        sm.Problem(graph, sm.TimeVarying([first] * 20 + [tourists] * 10 + [last] * 10))
        for first, last in ((scouts, buyers), (nobody, nobody))
    )
    for truth, best in ((fair, 30), (quiet, 3)):
        problem = sm.Problem(graph, truth.arrivals, forecast=[fair, quiet])
        ours, trusting = compared(problem, 200, a=UpdatingPrices(), b=DualPrices())
        assert ours.mean > 0.95 * best
    assert trusting.mean < 0.5 * best


@pytest.mark.slow
@pytest.mark.parametrize("task", ["hotel-time-varying", "rare-prize-iid", "heavy-tail-random"])
def test_with_a_true_forecast_it_loses_little(task):
    problems = sm.TASKS[task].problems("validation", 3)
    ours, trusting = compared(problems, 300, a=UpdatingPrices(), b=DualPrices())
    assert ours.minus(trusting).value > -0.01


def test_with_a_plain_forecast_it_learns_by_its_default_spread():
    graph = sm.StochasticGraph([[0.5, 0.4]], capacity=100)
    truth = sm.StochasticGraph([[0.1, 0.7]], capacity=100)
    arrivals = sm.IID(n_arrivals=100)
    problem = sm.Problem(truth, arrivals, forecast=sm.Problem(graph, arrivals))
    ours, sure = compared(problem, 100, a=UpdatingPrices(), b=UpdatingPrices(0, 0))
    assert ours.mean > 60
    assert sure.mean == pytest.approx(10, abs=0.5)


def test_it_explores_only_while_there_is_time():
    """The first vertex is surely worth 0.3 a probe. The second is worth 0.02 or 0.5."""

    def first_probe(n_arrivals):
        scenarios = [
            sm.Problem(sm.StochasticGraph([[0.3, p]], capacity=500), sm.IID(n_arrivals=n_arrivals))
            for p in (0.02, 0.5)
        ]
        env = sm.MatchingEnv(
            sm.Problem(scenarios[0].graph, scenarios[0].arrivals, forecast=scenarios)
        )
        observation, _ = env.reset(seed=0)
        (policy := UpdatingPrices()).reset(env.briefing, np.random.default_rng(0))
        return policy.act(observation)

    assert (first_probe(1), first_probe(100)) == (0, 1)


def test_thompson_sampling_draws_from_the_posterior():
    from scipy.stats import gamma, kstest

    problem = sm.Problem(sm.StochasticGraph([[0.5]]))
    (policy := ThompsonPrices()).reset_batch(
        problem.briefing, luck.derive_each(luck.stream(0), np.arange(4_000))
    )
    shape, rate = 3.0, 5.0
    posterior = Posterior(np.array(shape / rate), np.array(shape**0.5 / rate))
    draws = policy.factors_to_probe_by(posterior, sm.Observations.zeros(4_000, 1))
    assert kstest(draws.ravel(), gamma(shape, scale=1 / rate).cdf).pvalue > 0.01


@pytest.mark.parametrize("make", [UpdatingPrices, ThompsonPrices])
def test_the_batch_changes_nothing(make):
    problem = sm.TASKS["uncertain-probabilities"].problem("validation")
    batched, single = (sm.evaluate(each, problem, 3).values for each in (make(), Single(make())))
    np.testing.assert_array_equal(batched, single)


@pytest.mark.parametrize("spread", [-1, 5, "wide", float("nan")])
def test_a_bad_spread_is_refused(spread):
    with pytest.raises(sm.InputError, match="demand_spread must be"):
        UpdatingPrices(spread)


def test_on_the_resorts_later_nights(resort):
    graph = sm.load_graph(resort / "rooms.csv", columns={"online": "guest", "offline": "room"})
    nights = sm.task_from_log(resort / "bookings.csv", graph).problems("test", 999)
    greedy, ours = sm.compare({"a": Greedy(), "b": UpdatingPrices()}, nights, 1).values()
    assert (len(nights), round(greedy.bound)) == (318, 2945)
    assert greedy.ratio == pytest.approx(0.842, abs=0.001)
    assert ours.ratio >= 0.935
