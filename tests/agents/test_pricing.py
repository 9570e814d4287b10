"""The price agent is exact where it can be, learns the exact prices, and escapes the traps."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import stochmatch_agents as agents
import stochmatch_env as sm
from stochmatch_agents.pricing.curriculum import Curriculum
from stochmatch_agents.pricing.experience import gather
from stochmatch_agents.pricing.network import initial_weights, prices_of
from stochmatch_baselines import BASELINES, Greedy, OptimalOnline
from support import graphs, problems, small_graph

SHIPPED = agents.load()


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
    experience = gather(SHIPPED, [problem], 4, np.uint64(0))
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
    def reset_batch(self, briefing, keys):
        super().reset_batch(briefing, keys)
        self.optimal = OptimalOnline()
        self.optimal.reset_batch(briefing, keys)

    def reprice(self, shown):
        inputs = super().reprice(shown)
        where = inputs.episode, inputs.vertex
        self.prices[where] = self.optimal.prices_for(shown)[where]
        return inputs


@pytest.mark.parametrize(("n_offline", "tolerance"), [(1, 0.015), (4, 0.025)])
def test_at_the_exact_prices_targets_from_play_average_to_them(n_offline, tolerance):
    """With rivals only nearly, since the recursion ignores how their prices rise without it."""
    problem = sm.Problem(sm.families.uniform(np.random.default_rng(0), 16, n_offline), sm.IID())
    exact, played = (
        gather(Exact(SHIPPED.weights), [problem], 6_000, np.uint64(0), teacher).target
        for teacher in (OptimalOnline(problem), None)
    )
    for rows in np.array_split(np.argsort(exact), 3):
        assert played[rows].mean() == pytest.approx(exact[rows].mean(), rel=tolerance)


def test_training_brings_prices_nearer_to_the_exact_ones(tmp_path):
    task = sm.TASKS["tiny-random"]
    agents.train(task, tmp_path, steps=60_000)

    def error(agent):
        errors = []
        for problem in task.problems("test", 8):
            features, anchors, exact = gather(
                agent, [problem], 50, np.uint64(0), OptimalOnline(problem)
            )
            errors.append(
                np.mean((prices_of(agent.weights, "known", features, anchors) - exact) ** 2)
            )
        return np.mean(errors)

    untrained = agents.PriceAgent(initial_weights(96, np.random.default_rng(0)))
    assert error(agents.load(tmp_path)) < error(untrained) / 2


def test_a_new_task_does_not_join_the_mix_that_stored_runs_resume_on():
    assert len(agents.BROAD_MIX) == 112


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


@pytest.mark.parametrize(
    ("task", "rival"),
    [
        ("trend-unknown", "trend-greedy"),
        ("heavy-tail-unknown", "threshold-greedy"),
        ("uniform-unknown", "threshold-greedy"),
    ],
)
def test_it_beats_the_best_hand_written_policy_on_unknown_graphs(task, rival):
    policies = {"ours": SHIPPED, "rival": BASELINES[rival].make()}
    results = sm.compare(policies, sm.TASKS[task].problems("test", 30), 100)
    assert results["ours"].minus(results["rival"]).low > 0.005
