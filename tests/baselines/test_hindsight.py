"""The matching in hindsight, and the published algorithms that are measured by it."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given

import stochmatch_baselines as sb
import stochmatch_env as sm
from reference import dense
from stochmatch_baselines.exact import hindsight
from support import EVERY_MODEL, assert_mean, env_of, problems, small_graph


def found_by_probing(problem, episodes):
    """Each episode's matrix of the weights that exist, seen by probing one column at a time."""
    graph, n = problem.graph, problem.n_arrivals
    roomy = sm.Problem(graph.with_capacity(n + 1).with_patience(1), problem.arrivals)
    weights = np.zeros((episodes, n, graph.n_offline))
    for u in range(graph.n_offline):
        env = env_of(roomy, normalize=False)
        for episode, t in product(range(episodes), range(n)):
            if t == 0:
                env.reset(seed=None if episode else 5)
            weights[episode, t, u] = env.step(u)[1]
    return weights


def heaviest(weights, capacity):
    n, m = weights.shape
    ways = (
        way
        for way in product(range(m + 1), repeat=n)
        if (np.bincount(way, minlength=m + 1)[:m] <= capacity).all()
    )
    return max(sum(weights[t, u] for t, u in enumerate(way) if u < m) for way in ways)


@given(problems(EVERY_MODEL, stock=True) | problems(EVERY_MODEL, vertex_weights=True))
def test_it_is_the_heaviest_matching_of_the_episodes_that_are_played(problem):
    best = [heaviest(each, problem.graph.capacity) for each in found_by_probing(problem, 3)]
    result = sb.hindsight_optimum(problem, 3, seed=5)
    np.testing.assert_allclose(result.values, best, rtol=1e-9)
    assert (sm.evaluate(sb.Greedy(), problem, 3, 5).values <= result.values * (1 + 1e-9)).all()


def test_the_three_matchers_agree(monkeypatch):
    graph = small_graph(0, 30, 6, probability=(0.3, 1)).with_capacity([1, 2, 3, 5, 0, 99])
    unweighted = sm.StochasticGraph(graph.probabilities, capacity=graph.capacity)
    nearly = sm.StochasticGraph(
        graph.probabilities, 1 + np.arange(6) * 1e-7, capacity=graph.capacity
    )
    values = [
        sb.hindsight_optimum(sm.Problem(g, sm.IID()), 20).values
        for g in (graph, unweighted, nearly)
    ]
    np.testing.assert_allclose(values[1], values[2], rtol=1e-5)
    monkeypatch.setattr(hindsight, "_MOST_COPIES", -1)
    np.testing.assert_allclose(
        sb.hindsight_optimum(sm.Problem(graph, sm.IID()), 20).values, values[0]
    )


def test_it_knows_more_than_any_benchmark_that_probes():
    problem = sm.Problem(sm.StochasticGraph([[0.5] * 4]))
    assert_mean(sb.hindsight_optimum(problem, 2_000), 15 / 16)
    assert sm.lp_std(problem) == 0.5


@pytest.mark.slow
def test_a_ratio_to_it_is_paired_and_its_interval_covers():
    problem = sm.Problem(sm.StochasticGraph([[0.5, 0.5]]))
    covered = 0
    for seed in range(100):
        share = sm.evaluate(sb.Greedy(), problem, 150, seed).over(
            sb.hindsight_optimum(problem, 100, seed)
        )
        covered += share.low <= 2 / 3 <= share.high
    assert 90 <= covered <= 99
    with pytest.raises(sm.InputError, match="same seed"):
        sm.evaluate(sb.Greedy(), problem, 5).over(sb.hindsight_optimum(problem, 5, 1))


def test_min_degree_takes_the_neighbour_that_was_wanted_least():
    graph = sm.StochasticGraph([[1, 1, 0, 0], [0, 1, 1, 0], [0, 1, 0, 1], [0, 1, 1, 0]])
    matcher = sm.Matcher(sb.MinDegree(), sm.Problem(graph, known=False))
    for label in "0123":
        (turn := matcher.open(label)).propose(), turn.report(True)
    assert [u for _, u in matcher.matches] == ["0", "2", "3", "1"]


def test_swor_draws_in_proportion_to_the_best_matchings():
    """Type 0 gets column 0 half of the time that the other arrival is of type 0 too."""
    graph = sm.StochasticGraph([[1, 1], [1, 0]])
    problem, policy = sm.Problem(graph, sm.IID([3, 1], 2)), sb.StochasticSWOR(4_000)
    shown = sm.MatchingEnv(graph, arrivals="adversarial").reset(seed=0)[0]
    rng, firsts = np.random.default_rng(0), []
    for _ in range(3_000):
        policy.reset(problem.briefing, rng)
        firsts.append(policy.act(shown))
    assert np.mean(np.equal(firsts, 0)) == pytest.approx(3 / 8, abs=0.03)


def test_they_are_offered_only_where_edges_are_sure_and_equal():
    graph = small_graph()
    sure = sm.StochasticGraph(dense(graph)[0] > 0)
    rivals = {"min-degree", "stochastic-swor"}
    assert rivals <= sb.baselines_for(sm.Problem(sure, sm.IID())).keys()
    assert not rivals & sb.baselines_for(sm.Problem(graph, sm.IID())).keys()


@pytest.mark.slow
def test_caltech36_gives_the_published_scores(caltech36):
    graph = sm.load_graph(caltech36, columns={"online": 1, "offline": 2}, probability=1)
    problem = sm.Problem(graph, sm.IID())
    assert (graph.shape, problem.n_arrivals) == ((769, 769), 769)
    best = sb.hindsight_optimum(problem, 100)
    for policy, published in (
        (sb.PerturbedGreedy(), 0.859),
        (sb.MinDegree(), 0.879),
        (sb.StochasticSWOR(1_000), 0.929),
    ):
        assert sm.evaluate(policy, problem, 100).over(best).value == pytest.approx(
            published, abs=0.004
        )
