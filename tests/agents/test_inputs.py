"""The price agent's inputs, each against a closed form or a plain computation."""

import numpy as np
import pytest
from scipy import stats

import stochmatch_agents as agents
import stochmatch_env as sm
from stochmatch_agents.pricing import exploration
from stochmatch_agents.pricing.inputs import surprises
from stochmatch_agents.pricing.inputs.layouts import COMPLETE
from stochmatch_agents.pricing.inputs.reader import Reader
from stochmatch_agents.pricing.inputs.shortlist import shortlist
from stochmatch_env import luck
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool
from support import small_graph


def begun(problem, count):
    return Episodes.begun(Pool([problem]), np.uint64(0), np.arange(count))


def inputs_after(arrivals, part, problem, count=1, policy=None):
    """By name, for the probes of the next arrival, when the policy or passing has got there."""
    episodes = begun(problem, count)
    shown, keys, layout = episodes.shown.view(), episodes.keys(luck.POLICY), COMPLETE[part]
    reader = Reader(part, layout, problem.briefing, keys, may_sweep=False)
    prices = np.zeros(shown.available.shape)
    for _ in range(arrivals):
        reader.read(shown, prices)
        episodes.step(policy(shown) if policy else np.full(count, problem.graph.n_offline))
    inputs = reader.read(shown, prices)
    features = dict(zip(layout.features, inputs.features.T, strict=True))
    return features, dict(zip(layout.anchors, inputs.anchors.T, strict=False))


def test_the_shortlist_has_the_edges_of_the_highest_expected_gain():
    shown = begun(sm.Problem(small_graph(0, 50, 40, density=1.0, patience=2)), 5).shown.view()
    rough, prices = np.full((5, 40), 0.2), np.zeros((5, 40))
    probes = shortlist(shown, np.array([1, 3]), rough, 4, prices)
    for i in (1, 3):
        best = np.argsort(-shown.probability[i] * (shown.weight[i] - 0.2))[:6]
        assert sorted(probes["vertex"][probes["episode"] == i]) == sorted(best)
        np.testing.assert_array_equal(prices[i], shown.weight[i])
    assert len(probes) == 12
    assert not prices[[0, 2, 4]].any()


def test_dual_descent_finds_the_quantile_that_would_just_use_up_the_stock():
    """With 1,200 units for 4,000 uniform weights, that is 0.7."""
    weights = np.random.default_rng(0).random((4_000, 1))
    problem = sm.Problem(sm.StochasticGraph(np.ones((4_000, 1)), weights, 1, 1_200), known=False)
    _, anchors = inputs_after(2_000, "long", problem, 8, lambda x: 1 * (x.weight[:, 0] < 0.7))
    assert anchors["dual_descent"].mean() == pytest.approx(0.7, abs=0.01)


def test_the_tail_features_have_the_moments_of_the_weights_so_far():
    weights = np.random.default_rng(0).gamma(3, 50, (40, 3))
    problem = sm.Problem(sm.StochasticGraph(np.ones((40, 3)), weights), sm.Adversarial(), False)
    features, _ = inputs_after(29, "unknown", problem)
    seen = weights[:30].ravel()
    assert features["variation"] == pytest.approx(2 * stats.variation(seen) - 1, abs=1e-4)
    assert features["skew"] == pytest.approx(np.arcsinh(stats.skew(seen)), abs=1e-4)
    own_mean = (weights[:30].mean(axis=0) - seen.mean()) / seen.std()
    assert features["own_mean"] == pytest.approx(own_mean, abs=1e-4)


@pytest.mark.parametrize(("matches", "expected"), [(0, 3.0), (7, 2.5), (40, 41.0)])
def test_the_evidence_from_answers_is_a_negative_binomial_against_a_poisson(matches, expected):
    mixed = stats.nbinom.logpmf(matches, 2.5, 2.5 / (2.5 + expected))
    exact = mixed - stats.poisson.logpmf(matches, expected)
    assert surprises._log_bayes_factor(matches, expected, 2.5) == pytest.approx(exact)


@pytest.mark.parametrize("factor", [0.5, 1, 2])
def test_the_level_of_demand_is_revised_only_if_the_forecast_is_wrong(factor):
    graph = sm.StochasticGraph([[0.5]], 1, 1, 5)
    told, truth = (sm.TimeVarying(np.full((600, 1), x)) for x in (0.4, 0.4 * factor))
    problem = sm.Problem(graph, truth, forecast=sm.Problem(graph, told))
    features, _ = inputs_after(500, "known", problem, 40)
    assert features["demand_level"].mean() / 3 == pytest.approx(factor - 1, abs=0.06)


def test_a_unit_is_priced_at_its_weight_less_the_cost_of_the_probes_to_match_it():
    """The second vertex has ample stock, so a probe costs the 0.2 that it earns there."""
    graph = sm.StochasticGraph([[0.8, 0.2]], 1, 1, [20, 1_000])
    scenarios = [sm.Problem(graph, sm.TimeVarying(np.full((400, 1), x))) for x in (1, 0.999)]
    problem = sm.Problem(graph, scenarios[0].arrivals, forecast=scenarios)
    _, anchors = inputs_after(50, "scenarios", problem)
    assert anchors["probe_cost"] == pytest.approx([1 - 0.2 / 0.8, 0], abs=0.08)


def test_sweeps_lose_little_against_pricing_every_edge_afresh():
    agent = agents.load()
    layouts = {part: each._replace(sparing=False) for part, each in agent.layouts.items()}
    policies = {"sweeps": agent, "afresh": agents.PriceAgent(agent.weights, layouts)}
    problem = sm.Problem(small_graph(0, 300, 120, density=0.2))
    results = sm.compare(policies, problem, 40, control_variates=True)
    assert not np.array_equal(results["sweeps"].values, results["afresh"].values)
    assert results["sweeps"].minus(results["afresh"]).low > -0.008


def test_the_gradient_for_exploring_is_that_of_a_known_function():
    optimism = np.zeros((40_000, 3))
    noise = exploration.perturb(optimism, np.random.default_rng(0))
    slope = np.array([0.05, 0, -0.02])
    values = 7 * (1 + (slope * optimism).sum(axis=1) / 5)
    assert exploration.gradient(noise, values) == pytest.approx(slope / 5, abs=5e-4)


def test_a_vertex_that_is_restocked_between_sweeps_gets_a_price_of_its_own():
    agent = agents.load()
    problem = sm.Problem(small_graph(0, 300, 120, density=0.5))
    prices = []
    for is_withheld in (False, True):
        episodes = begun(problem, 1)
        agent.reset_batch(problem.briefing, episodes.keys(luck.POLICY))
        episodes.shown.available[0, :10] = not is_withheld
        agent.act_batch(episodes.shown.view())
        episodes.shown.available[0, :10] = 1
        episodes.step(np.array([120]))
        agent.act_batch(episodes.shown.view())
        prices.append(agent.prices[0, :10].copy())
    assert prices[1] == pytest.approx(prices[0], rel=0.15)
