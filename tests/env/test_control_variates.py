"""Control variates add no bias, keep intervals honest, and remove most of the noise."""

import numpy as np
import pytest

import reference
import stochmatch_env as sm
from stochmatch_baselines import ForecastPrices, Greedy, KnownGraph, KnownIID, RandomPolicy
from stochmatch_env import luck
from stochmatch_env.evaluation.playing import play_measured
from support import Single, settings_of, small_graph

ARRIVALS = [sm.Adversarial(range(5, -1, -1)), sm.RandomOrder(), sm.IID([3, 0, 1, 1, 0.5, 0.5])]


def quietly(policy, problem, episodes, seed=0, **options):
    return sm.evaluate(policy, problem, episodes, seed, control_variates=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize("arrivals", ARRIVALS)
@pytest.mark.parametrize("stages", [10**6, 1], ids=["every arrival", "in stages"])
def test_each_control_has_mean_0(arrivals, stages, monkeypatch):
    monkeypatch.setattr("stochmatch_env.evaluation.reference_prices._WORK", stages)
    problem = sm.Problem(small_graph(3, 6, 3, density=0.8), arrivals)
    controls = play_measured(RandomPolicy(), problem, luck.stream(0), range(200_000))[1]
    assert controls["probes"].std() > 0
    for name in controls.dtype.names:
        assert abs(controls[name].mean()) <= 4 * controls[name].std() / 200_000**0.5, name


@pytest.mark.slow
@pytest.mark.parametrize("arrivals", ARRIVALS)
def test_against_exact_values_there_is_no_bias_and_intervals_cover(arrivals):
    errors, covered = [], []
    for index in range(12):
        problem = sm.Problem(small_graph(index, 6, 3), arrivals)
        paper = KnownIID() if arrivals.name == "iid" else KnownGraph()
        for policy, exact in (
            (Greedy(), reference.price_policy_value(problem, lambda *_: 0)),
            (paper, paper.expected_value(problem)),
        ):
            for seed in range(40):
                result = quietly(policy, problem, 200, 100 * index + seed)
                errors.append(result.ratio - exact / result.bound)
                covered.append(abs(errors[-1]) <= result.interval.margin)
    assert abs(np.mean(errors)) < 3 * np.std(errors) / len(errors) ** 0.5
    assert 0.93 <= np.mean(covered) <= 0.97


@pytest.mark.slow
def test_the_fitted_multiples_add_no_bias_to_a_short_run():
    """Fitted on the episodes that they adjust, they would."""
    problem = sm.Problem(small_graph(1, 6, 3, density=0.8), sm.IID())
    exact = reference.price_policy_value(problem, lambda *_: 0)
    means = quietly(Greedy(), [problem] * 3_000, 12).adjusted.mean(axis=1)
    assert abs(means.mean() - exact) < 3 * means.std() / 3_000**0.5


@pytest.mark.parametrize(
    ("task", "factor"), [("uniform-iid", 10), ("heavy-tail-iid", 10), ("heavy-tail-random", 5)]
)
def test_a_good_policys_standard_error_shrinks(task, factor):
    result = quietly(ForecastPrices(), sm.TASKS[task].problem("validation"), 1_000)
    assert result.raw.stderr > factor * result.stderr


def test_a_prize_that_no_episode_finds_is_still_counted():
    problem = sm.Problem(sm.examples.two_arrivals(1e-6), sm.Adversarial())
    result = quietly(Greedy(), problem, 50)
    assert result.values.max() < 1e-5
    assert result.mean == pytest.approx(1 + 1e-6)


@pytest.mark.parametrize("problem", settings_of(small_graph()))
def test_the_episodes_are_the_same_however_they_are_played(problem):
    plain, quiet = sm.evaluate(RandomPolicy(), problem, 30), quietly(RandomPolicy(), problem, 30)
    np.testing.assert_array_equal(quiet.values, plain.values)
    np.testing.assert_array_equal(
        quietly(Single(RandomPolicy()), problem, 30).adjusted, quiet.adjusted
    )
    assert (quiet.raw.mean, quiet.minus(plain).value) == (plain.mean, 0)
    assert quiet.mean == quiet.adjusted.mean() != plain.mean


def test_workers_change_nothing_and_masked_actions_are_no_probes():
    problem = sm.Problem(small_graph())
    alone, shared = (quietly(lambda _: 0, problem, 600, n_jobs=n) for n in (1, 2))
    np.testing.assert_array_equal(alone.adjusted, shared.adjusted)
    assert abs(alone.mean - alone.raw.mean) < 4 * alone.raw.stderr


@pytest.mark.parametrize("problem", settings_of(small_graph()))
def test_a_policy_that_always_passes_earns_exactly_nothing(problem):
    assert quietly(lambda _: 4, problem, 9).interval == (0, 0, 0)
