"""The price agent is exact where it can be, learns the exact prices, and escapes the traps."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import stochmatch_agents as agents
import stochmatch_env as sm
from stochmatch_agents.pricing.curriculum import Curriculum
from stochmatch_agents.pricing.experience import begin, gather
from stochmatch_agents.pricing.inputs.layouts import FORMAT_2
from stochmatch_agents.pricing.network import initial_weights, prices_of, shapes
from stochmatch_baselines import BASELINES, Greedy, OptimalOnline, UpdatingPrices
from support import graphs, problems, small_graph

SHIPPED = agents.load()


def played(agent, problem, count, teacher=None):
    return gather(agent, begin(agent, [problem], np.uint64(0), np.arange(count)), teacher)


def wild_agent(seed=0):
    rng = np.random.default_rng(seed)
    weights = initial_weights(8, rng)
    return agents.PriceAgent(
        {k: rng.normal(0, 3, x.shape).astype("f4") for k, x in weights.items()}
    )


def test_the_shipped_weights_are_under_a_megabyte():
    folder = Path(agents.__file__).with_name("learned")
    assert 0 < sum(path.stat().st_size for path in folder.iterdir()) < 1e6


@given(graphs(online=1, offline=4, stock=True))
@pytest.mark.parametrize("known", [True, False])
def test_any_weights_are_greedy_on_the_last_arrival(known, graph):
    results = sm.compare(
        {"ours": wild_agent(), "greedy": Greedy()}, sm.Problem(graph, known=known), 8
    )
    np.testing.assert_array_equal(results["ours"].values, results["greedy"].values)


@given(problems(("adversarial", "random", "iid", "time-varying"), stock=True))
@pytest.mark.parametrize("known", [True, False])
def test_inputs_stay_in_their_range_on_extreme_graphs(known, problem):
    problem = sm.Problem(problem.graph, problem.arrivals, known)
    if experience := played(SHIPPED, problem, 4):
        assert all(np.isfinite(each).all() for each in experience)
        assert np.abs(experience.features).max(initial=0) <= 8


def test_an_unplayable_row_changes_no_price():
    graph = small_graph(3, 10, 4)

    def with_row(weight):
        p, w = (
            np.vstack((x.toarray(), [top] * 4))
            for x, top in ((graph.probabilities, 1), (graph.weights, weight))
        )
        return sm.StochasticGraph(p, w, [*graph.patience, 0])

    for known in (True, False):
        one, other = (
            sm.evaluate(SHIPPED, sm.Problem(with_row(weight), known=known), 200)
            for weight in (1, 1e9)
        )
        np.testing.assert_array_equal(one.values, other.values)


class Exact(agents.PriceAgent):
    def begin(self, briefing, keys, may_sweep):
        super().begin(briefing, keys, may_sweep)
        self.optimal = OptimalOnline()
        self.optimal.reset_batch(briefing, keys)

    def reprice(self, shown):
        inputs = super().reprice(shown)
        self.prices[:] = self.optimal.prices_for(shown)
        return inputs


@pytest.mark.parametrize(("n_offline", "tolerance"), [(1, 0.015), (4, 0.025)])
def test_at_the_exact_prices_targets_from_play_average_to_them(n_offline, tolerance):
    """With rivals only nearly, since the recursion ignores how their prices rise without it."""
    problem = sm.Problem(sm.families.uniform(np.random.default_rng(0), 16, n_offline), sm.IID())
    exact, from_play = (
        played(Exact(agents.load("learned-2").weights), problem, 6_000, teacher).target
        for teacher in (OptimalOnline(problem), None)
    )
    for rows in np.array_split(np.argsort(exact), 3):
        assert from_play[rows].mean() == pytest.approx(exact[rows].mean(), rel=tolerance)


@pytest.mark.slow
def test_training_brings_prices_nearer_to_the_exact_ones(tmp_path):
    task = sm.TASKS["tiny-random"]
    agents.train(task, tmp_path, steps=200_000)

    def error(agent):
        errors = []
        for problem in task.problems("test", 8):
            features, anchors, exact = played(agent, problem, 50, OptimalOnline(problem))
            errors.append(
                np.mean((prices_of(agent.weights, "known", features, anchors) - exact) ** 2)
            )
        return np.mean(errors)

    rng = np.random.default_rng(0)
    weights = {}
    for name, shape in shapes(96, FORMAT_2).items():
        deviation = 0 if len(shape) == 1 else 0.01 if shape[1] == 5 else np.sqrt(2 / shape[0])
        weights[name] = (deviation * rng.standard_normal(shape)).astype("f4")
    untrained = agents.PriceAgent(weights)
    assert error(agents.load(tmp_path)) < error(untrained) / 2


def test_a_new_task_does_not_join_the_mix_that_stored_runs_resume_on():
    assert len(agents.BROAD_MIX) == 112
    assert len(agents.VARIED_MIX) == 150


@pytest.mark.slow
def test_the_mix_is_broad():
    curriculum = Curriculum(agents.BROAD_MIX, np.random.default_rng(0))
    drawn = [curriculum.next(SHIPPED).problems[0] for _ in range(150)]
    assert len({(each.arrivals.name, each.known) for each in drawn}) >= 7
    assert max(each.graph.n_offline for each in drawn) > 200
    assert any(each.briefing.has_stock for each in drawn)


@pytest.mark.parametrize("name", ["rare-arrival", "rare-edge", "one-arrival", "impatient-row"])
def test_it_earns_95_percent_of_the_optimum_on_the_traps(name):
    problem, best = sm.hard_graphs()[name], OptimalOnline()
    results = sm.compare({"ours": SHIPPED, "best": best}, problem, 4_000, control_variates=True)
    assert results["ours"].mean > 0.95 * results["best"].mean


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "rival"),
    [
        ("trend-unknown-v1", "trend-greedy"),
        ("heavy-tail-unknown", "threshold-greedy"),
        ("uniform-unknown", "threshold-greedy"),
    ],
)
def test_it_beats_the_best_hand_written_policy_on_unknown_graphs(task, rival):
    policies = {"ours": SHIPPED, "rival": BASELINES[rival].make()}
    results = sm.compare(policies, sm.TASKS[task].problems("test", 30), 100)
    assert results["ours"].minus(results["rival"]).low > 0.005


@pytest.mark.slow
@pytest.mark.parametrize(("density", "n_online"), [(0.1, 30), (0.5, 30), (0.5, 60)])
def test_it_beats_threshold_greedy_on_hidden_graphs_with_sure_edges(density, n_online):
    rng = np.random.default_rng(0)
    graphs = [sm.published.erdos_renyi(rng, n_online, density=density) for _ in range(40)]
    policies = {"ours": SHIPPED, "rival": BASELINES["threshold-greedy"].make()}
    results = sm.compare(policies, [sm.Problem(each, known=False) for each in graphs], 20)
    assert results["ours"].minus(results["rival"]).low > 0.01


def test_it_comes_near_the_bound_on_a_hidden_graph_with_much_stock():
    rng = np.random.default_rng(0)
    weights = rng.lognormal(0, 0.5, (2_000, 4)) * [1, 2, 3, 4]
    graph = sm.StochasticGraph((rng.random((2_000, 4)) < 0.5) * 1.0, weights, 1, [300, 200, 90, 40])
    policies = {"ours": SHIPPED, "rival": BASELINES["threshold-greedy"].make()}
    results = sm.compare(policies, sm.Problem(graph, known=False), 8)
    assert results["ours"].ratio > max(0.97, results["rival"].ratio)


def long_hidden_problem(capacity):
    graph = small_graph(0, 300, 120 if capacity == 1 else 5, density=0.4)
    return sm.Problem(graph.with_capacity(capacity), known=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        *(sm.TASKS[name].problem("validation") for name in ("trend-unknown-v1", "uniform-unknown")),
        *(sm.TASKS[f"uncertain-{x}"].problem("validation") for x in ("demand", "probabilities")),
        long_hidden_problem(1),
        long_hidden_problem(20),
    ],
)
def test_no_part_of_the_agent_depends_on_the_unit_of_weight(problem):
    def ratio(scale):
        def scaled(graph):
            return graph.with_edges(graph.edges._replace(weight=graph.edges.weight * scale))

        return sm.evaluate(SHIPPED, problem.with_graphs(scaled), 30).ratio

    assert [ratio(scale) for scale in (1 / 3, 1_000)] == pytest.approx([ratio(1)] * 2, abs=1e-3)


def test_it_revises_a_plain_forecast_that_the_answers_contradict():
    told = sm.Problem(sm.StochasticGraph([[0.6, 0.5]], 1, 1, 200), sm.IID(n_arrivals=200))
    truth = sm.StochasticGraph([[0.05, 0.5]], 1, 1, 200)
    problem = sm.Problem(truth, told.arrivals, forecast=told)
    assert sm.evaluate(agents.load("learned-2"), problem, 20).ratio < 0.2
    assert sm.evaluate(SHIPPED, problem, 20).ratio > 0.85


@pytest.mark.slow
def test_it_is_ahead_of_updating_prices_when_the_probabilities_are_uncertain():
    problems = sm.TASKS["uncertain-probabilities"].problems("validation", 24)
    results = sm.compare({"ours": SHIPPED, "rival": UpdatingPrices()}, problems, 60)
    assert results["ours"].minus(results["rival"]).low > 0
