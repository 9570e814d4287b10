"""The policies beyond the paper's, and what all baselines have in common."""

import numpy as np
import pytest
from hypothesis import given

import reference
import stochmatch_env as sm
from stochmatch_baselines import (
    BASELINES,
    DependentRounding,
    DualPrices,
    ForecastPrices,
    Greedy,
    OptimalOnline,
    PerturbedGreedy,
    RandomPolicy,
    Resolving,
    ThresholdGreedy,
    ValuePrices,
    baselines_for,
    online_optimum,
)
from stochmatch_env.lp.standard import solve_standard
from stochmatch_env.values.bid_prices import single_unit_price
from stochmatch_env.values.requests import Requests
from support import (
    KNOWN_ANSWERS,
    Single,
    assert_mean,
    env_of,
    graph_of,
    play_episode,
    problems,
    settings_of,
    small_graph,
)


@pytest.mark.slow
@pytest.mark.parametrize("name", BASELINES)
def test_the_batched_form_equals_the_single_form_and_takes_only_legal_actions(name):
    policy, played = BASELINES[name].make(), 0
    for problem in settings_of(small_graph(2, 9, 5)):
        try:
            batched = sm.evaluate(policy, problem, 12, seed=4).values
        except sm.SettingError:
            assert name not in baselines_for(problem)
            continue
        np.testing.assert_array_equal(
            sm.evaluate(Single(policy), problem, 12, seed=4).values, batched
        )
        play_episode(env_of(problem, strict=True), policy, seed=0)
        played += batched.any()
    assert played


@pytest.mark.slow
@pytest.mark.parametrize(
    "graph",
    [
        sm.StochasticGraph(np.zeros((3, 2))),
        sm.StochasticGraph(np.ones((3, 2)), 0),
        sm.StochasticGraph(np.ones((3, 2)), 1, 0),
    ],
)
def test_all_score_0_where_there_is_nothing_to_earn(graph):
    for problem in settings_of(graph):
        assert {
            result.mean for result in sm.compare(baselines_for(problem), problem, 2).values()
        } == {0}


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
def test_the_unit_of_weight_changes_no_ratio(scale):
    graph = small_graph()
    scaled = sm.StochasticGraph(graph.probabilities, graph.weights * scale, graph.patience)
    for one, other in zip(settings_of(graph), settings_of(scaled), strict=True):
        ratios = [
            [r.ratio for r in sm.compare(baselines_for(p), p, 10).values()] for p in (one, other)
        ]
        assert ratios[0] == pytest.approx(ratios[1])


@pytest.mark.parametrize("answer", [KNOWN_ANSWERS[i] for i in (1, 3, 8, 9)])
def test_greedy_and_value_prices_earn_their_exact_values(answer):
    for arrivals in (sm.Adversarial(), sm.RandomOrder(), sm.IID(answer["rates"])):
        problem = sm.Problem(graph_of(answer), arrivals)
        prices = reference.value_prices(problem, sm.lp_new(problem))
        for policy, prices_at in ((Greedy(), lambda *_: 0), (ValuePrices(), prices)):
            assert_mean(
                sm.evaluate(policy, problem, 30_000),
                reference.price_policy_value(problem, prices_at),
            )


@given(problems(online=12))
def test_value_prices_in_stretches_equal_the_recursion(problem):
    solution, is_iid = sm.lp_new(problem), problem.arrivals.name == "iid"
    offers = Requests.of_lp(solution, problem.n_arrivals)
    for later in range(problem.n_arrivals):
        to_come = (np.arange(problem.graph.n_online) < later) | is_iid
        n = problem.n_arrivals if is_iid else later
        found = [
            single_unit_price(offers, u, to_come, n, later, offers.ranking_memory())
            for u in range(problem.graph.n_offline)
        ]
        expected = reference.value_prices(problem, solution)(np.flatnonzero(to_come), later)
        assert found == pytest.approx(expected, rel=1e-9, abs=0)


def test_perturbed_greedy_is_ranking_on_equal_weights():
    """On the 3 × 3 triangle Ranking matches 13/6 in expectation, and a fresh random choice 2.25."""
    problem = sm.Problem(sm.StochasticGraph(np.triu(np.ones((3, 3)))), sm.Adversarial())
    assert_mean(sm.evaluate(PerturbedGreedy(), problem, 20_000), 13 / 6)


def test_perturbed_greedy_weighs_by_its_curve():
    y = (np.arange(1_000) + 0.5) / 1_000
    heavier_wins = (2 * (1 - np.exp(y - 1)) > (1 - np.exp(y - 1))[:, None]).mean()
    problem = sm.Problem(sm.StochasticGraph([[1, 1]], [1, 2]))
    assert_mean(sm.evaluate(PerturbedGreedy(), problem, 40_000), 1 + heavier_wins)


def test_random_takes_each_legal_action_equally_often():
    problem = sm.Problem(sm.StochasticGraph([[1, 0, 1, 1]], [1, 9, 2, 3]))
    values = sm.evaluate(RandomPolicy(), problem, 20_000).values.astype(int)
    assert np.bincount(values) / 20_000 == pytest.approx([0.25] * 4, abs=0.012)


def test_dependent_rounding_keeps_the_lps_marginals_within_patience_in_random_order():
    problem, count = (
        sm.Problem(small_graph(4, 12, 5, density=1, probability=(0.2, 0.7), patience=2)),
        20_000,
    )
    chances = problem.graph.matrix(solve_standard(problem).probes).toarray()
    assert ((chances > 0.05) & (chances < 0.95)).sum() >= 4
    for v, row in enumerate(chances):
        policy, shown = DependentRounding(), sm.Observations.zeros(count, 5)
        shown.vertex[:], shown.arrivals_left[:] = v, 1
        policy.reset_batch(problem.briefing, np.arange(count, dtype=np.uint64))
        policy.act_batch(shown.view())
        probes, length = policy.turns.probes, policy.turns.length
        kept = probes[np.arange(5) < length[:, None]]
        assert np.bincount(kept, minlength=5) / count == pytest.approx(row, abs=0.015)
        assert (
            np.floor(row.sum() + 1e-9) <= length.min() <= length.max() <= np.ceil(row.sum() - 1e-9)
        )
        if (pairs := probes[length == 2]).shape[0] > 2_000:
            assert (pairs[:, 0] < pairs[:, 1]).mean() == pytest.approx(0.5, abs=0.04)


def test_resolving_sees_what_a_match_has_changed():
    """Once row 0 has taken u0, row 2 needs u1, which the first LP solution left to row 1."""
    graph = sm.StochasticGraph([[0.5, 0], [0, 1], [1, 1]], [[99, 0], [0, 6], [10, 10]])
    problem = sm.Problem(graph, sm.Adversarial())
    assert set(sm.evaluate(Resolving(), problem, 30).values) == {109, 16}


@pytest.mark.parametrize(
    "task", ["uniform-iid", "heavy-tail-iid", "triangular-adversarial", "tiny-random"]
)
def test_forecast_prices_come_near_the_online_optimum(task):
    results = sm.compare(
        {"ours": ForecastPrices(), "best": OptimalOnline()},
        sm.TASKS[task].problems("validation", 3),
        500,
    )
    assert results["ours"].mean > 0.96 * results["best"].mean


def test_threshold_greedy_learns_to_wait_for_heavy_arrivals():
    weights = np.where(np.arange(60) % 6, 1.0, 20.0)[:, None] * np.ones(3)
    problem = sm.Problem(sm.StochasticGraph(np.ones((60, 3)), weights), known=False)
    assert sm.evaluate(Greedy(), problem, 300).ratio < 0.3
    assert sm.evaluate(ThresholdGreedy(), problem, 300).ratio > 0.65


def test_acting_unbriefed_or_on_another_graph_is_refused():
    env, policy = env_of(sm.Problem(small_graph())), ValuePrices()
    observation, _ = env.reset(seed=0)
    with pytest.raises(sm.NoEpisodeError, match=r"call ValuePrices\.reset"):
        policy.act(observation)
    for other in (small_graph(n_offline=2), small_graph(n_online=3)):
        policy.reset(sm.Problem(other).briefing, np.random.default_rng(0))
        with pytest.raises(sm.InputError, match="not of the problem in the policy's briefing"):
            policy.act(observation)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["uniform-iid", "heavy-tail-iid"])
def test_dual_prices_come_within_half_a_percent_of_the_optimum(task):
    graphs = sm.TASKS[task].problems("validation", 20)
    result = sm.evaluate(DualPrices(), graphs, 300, control_variates=True)
    assert result.share_of(list(map(online_optimum, graphs))).value > 0.995


@pytest.mark.parametrize(
    "problem",
    [
        sm.Problem(sm.StochasticGraph([[0.01], [1]], [[1000], [0.7]]), sm.IID([0.1, 29.9], 30)),
        sm.Problem(sm.StochasticGraph([[0.01]] + [[1]] * 9, [[100]] + [[0.72]] * 9)),
    ],
)
def test_dual_prices_wait_for_a_rare_prize(problem):
    policies = {"dual": DualPrices(), "forecast": ForecastPrices()}
    dual, forecast = sm.compare(policies, problem, 3_000, control_variates=True).values()
    assert forecast.mean < 0.6 * online_optimum(problem) < 0.61 * dual.mean


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "name", "lead"),
    [
        ("trend-unknown", "trend-greedy", 0.08),
        ("popularity-unknown", "popularity-greedy", 0.05),
        ("popularity-unknown", "threshold-greedy-unpooled", 0),
    ],
)
def test_a_baseline_made_for_a_task_beats_threshold_greedy_there(task, name, lead):
    policies = {name: BASELINES[name].make(), "plain": ThresholdGreedy()}
    made, plain = sm.compare(policies, sm.TASKS[task].problems("validation", 90), 20).values()
    assert made.minus(plain).low > lead


def test_a_vertex_costs_more_once_its_substitute_is_taken():
    problem, policy = sm.Problem(small_graph(0, 20, 2, density=1), sm.IID()), DualPrices()
    shown = sm.Observations.zeros(2, 2)
    shown.arrivals_left[:], shown.available[:] = 10, [[1, 1], [1, 0]]
    policy.reset_batch(problem.briefing, np.zeros(2, np.uint64))
    policy._prices[:] = 9
    assert policy.prices_for(shown)[0, 0] < 9 < policy.prices_for(shown)[1, 0]
