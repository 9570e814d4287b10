"""`evaluate` plays the environment's episodes, and its intervals mean what they say."""

import os
import pickle
import signal
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import stochmatch_env as sm
from stochmatch_baselines import (
    DependentRounding,
    Greedy,
    KnownGraph,
    KnownIID,
    RandomPolicy,
    ValuePrices,
)
from stochmatch_env import luck
from support import env_of, play_episode, settings_of, small_graph

PROBLEM = sm.Problem(small_graph())


@pytest.mark.parametrize("problem", settings_of(small_graph()))
def test_the_values_are_those_of_a_gym_loop(problem):
    env = env_of(problem)
    looped = [play_episode(env, Greedy(), seed=None if episode else 5)[2] for episode in range(30)]
    assert sm.evaluate(Greedy(), problem, 30, seed=5).values.tolist() == looped


def test_a_generator_first_draws_the_key_that_it_was_made_from():
    for key in map(np.uint64, (0, 1, 2**63, 2**64 - 1)):
        assert luck.draw_key(luck.generator(key)) == key


def test_an_overridden_act_is_not_bypassed_by_the_batched_form():
    class Passes(Greedy):
        def act(self, observation):
            return 4

    assert sm.evaluate(Passes(), PROBLEM, 5).mean == 0
    assert sm.guarantee_of(Passes(), sm.Problem(sm.examples.order_gap())) is None


def test_a_policy_that_was_evaluated_mid_episode_must_be_reset():
    env, policy = env_of(PROBLEM), ValuePrices()
    observation, _ = env.reset(seed=0)
    policy.reset(env.briefing, np.random.default_rng(0))
    sm.evaluate(policy, PROBLEM, 5)
    with pytest.raises(sm.NoEpisodeError, match="again after evaluating it"):
        policy.act(observation)


def test_the_figures_follow_from_the_values():
    results = sm.compare({"greedy": Greedy(), "prices": ValuePrices()}, PROBLEM, 400)
    one, other, bound = results["greedy"], results["prices"], sm.lp_new(PROBLEM).upper_bound
    assert (one.bound, one.ratio) == (bound, one.values.mean() / bound)
    assert one.stderr == pytest.approx(stats.sem(one.values))
    paired = stats.ttest_rel(other.values / bound, one.values / bound).confidence_interval()
    assert other.minus(one)[1:] == pytest.approx(paired)
    assert other.minus(one).margin < one.interval.margin
    with pytest.raises(sm.InputError, match="same seed"):
        one.minus(sm.evaluate(Greedy(), PROBLEM, 400, seed=1))
    with pytest.raises(sm.InputError, match="same problems"):
        one.minus(sm.evaluate(Greedy(), sm.Problem(PROBLEM.graph, sm.IID()), 400))


@pytest.mark.slow
def test_intervals_cover_an_exact_value_95_times_in_100():
    exact = KnownGraph().expected_value(PROBLEM) / sm.lp_new(PROBLEM).upper_bound
    intervals = [sm.evaluate(KnownGraph(), PROBLEM, 200, seed).interval for seed in range(1_000)]
    assert 0.93 <= np.mean([low <= exact <= high for _, low, high in intervals]) <= 0.97


@pytest.mark.slow
def test_intervals_over_graphs_cover_the_populations_value_95_times_in_100():
    """Here the graphs differ more than the episodes do, so episodes alone would fall far short."""
    rng = np.random.default_rng(0)
    graphs = [
        small_graph(seed, 4, 3, probability=(0.2, 1), density=0.8, row_sigma=0.3)
        for seed in range(150)
    ]
    population, policy = [sm.Problem(graph, sm.IID()) for graph in graphs], KnownIID()
    played = sm.evaluate(policy, population, 5_000)
    exact = sum(map(policy.expected_value, population)) / played.bounds.sum()
    covered, by_episodes = [], []
    for _ in range(1_000):
        chosen = rng.integers(150, size=30)
        values = played.by_problem[chosen[:, None], rng.integers(5_000, size=(30, 1_000))]
        result = sm.Result(values, played.bounds[chosen])
        covered.append(result.interval.low <= exact <= result.interval.high)
        within = np.sqrt(values.var(axis=1).mean() / values.size) / result.bound
        by_episodes.append(abs(result.ratio - exact) <= 1.96 * within)
    assert 0.93 <= np.mean(covered) <= 0.97
    assert np.mean(by_episodes) < 0.8


def test_problems_in_a_sequence_have_independent_luck():
    result = sm.evaluate(Greedy(), [PROBLEM, PROBLEM], 500)
    np.testing.assert_array_equal(result.by_problem[0], sm.evaluate(Greedy(), PROBLEM, 500).values)
    assert abs(np.corrcoef(result.by_problem)[0, 1]) < 0.15


@pytest.mark.slow
def test_workers_change_nothing_even_when_one_is_killed(tmp_path):
    parent, fuse = os.getpid(), tmp_path / "fuse"

    class DiesOnce(RandomPolicy):
        def reset_batch(self, briefing, keys):
            if os.getpid() != parent and not fuse.exists():
                fuse.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            super().reset_batch(briefing, keys)

    alone, shared = (sm.evaluate(DiesOnce(), PROBLEM, 1_700, n_jobs=n).values for n in (1, 2))
    assert fuse.exists()
    np.testing.assert_array_equal(alone, shared)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Greedy, PROBLEM), r"write Greedy\(\)"),
        (("greedy", PROBLEM), "needs the methods reset and act"),
        ((Greedy(), []), "sequence is empty"),
        ((Greedy(), PROBLEM.graph), r"Problem\(graph\)"),
        ((Greedy(), PROBLEM, 0), "episodes must be"),
        ((Greedy(), PROBLEM, 10**13), "GB of memory"),
        ((Greedy(), PROBLEM, 1, -1), "seed must be"),
        ((Greedy(), PROBLEM, 1, 0, 0), "number of jobs"),
        ((lambda _: 0.5, PROBLEM), "expected an integer"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(sm.InputError, match=message):
        sm.evaluate(*arguments)


def test_results_from_processors_that_round_differently_can_be_paired():
    result = sm.evaluate(Greedy(), PROBLEM, 10)
    assert result.minus(replace(result, bounds=np.nextafter(result.bounds, 0))).value == 0


def test_workers_are_sent_the_solution_that_a_policy_follows(monkeypatch):
    """Each could otherwise choose its own among tied optima."""

    def as_a_worker(jobs, *_):
        sent = pickle.loads(pickle.dumps(jobs))
        monkeypatch.setattr("stochmatch_env.lp.highs.optimum", pytest.fail)
        return enumerate(job() for job in sent)

    monkeypatch.setattr("stochmatch_env.evaluation.evaluating.run_jobs", as_a_worker)
    assert sm.evaluate(DependentRounding(), sm.Problem(small_graph()), 10).mean > 0
