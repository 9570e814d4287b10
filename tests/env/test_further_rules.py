"""Costs, leaving and offline patience in the graph, the environments and the tasks."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import rule_reference as reference
import stochmatch_baselines as sb
import stochmatch_env as sm
from support import assert_same, each_rule_set, env_of, in_every_model, ruled_graph


def in_row_order(*arguments, render_mode=None, **rules):
    graph = sm.StochasticGraph(*arguments, **rules)
    return env_of(sm.Problem(graph, sm.Adversarial()), render_mode=render_mode)


@each_rule_set
def test_every_step_follows_the_rules_whatever_the_actions(rules):
    graph = ruled_graph(rules, n_online=6, n_offline=4)
    game = reference.Rules(graph)
    env = env_of(sm.Problem(graph, sm.IID()))
    rng = np.random.default_rng(0)
    for seed in range(150):
        seen, _ = env.reset(seed=seed)
        units, refusals, left, done = game.units, game.refusals, None, False
        away = ()
        while not done:
            if seen["arrivals_left"][0] != left:
                left, v = seen["arrivals_left"][0], seen["vertex"][0]
                budget, probed = game.patience[v], set()
                units, away = reference.back_by(t := 6 - left, units, away)
            for u, waits in enumerate(seen.get("back_in", np.zeros(0)).reshape(-1, 8)):
                due = sorted(period - t for vertex, period in away if vertex == u and period < 6)
                assert waits[waits > 0].tolist() == due
            legal = game.legal(v, budget, probed, units, refusals)
            assert np.flatnonzero(seen["action_mask"][:-1]).tolist() == legal
            assert seen["budget"][0] == budget
            assert tuple(seen.get("refusals_left", refusals)) == refusals
            assert seen in env.observation_space

            u = int(rng.integers(4))
            seen, reward, done, _, info = env.step(u)
            assert info["invalid"] == (u not in legal)
            budget -= game.cost[v, u] if u in legal else 1
            probed |= {u} & set(legal)
            if reward:
                units, away = reference.less(units, u), (*away, (u, t + game.duration[v, u]))
            elif u in legal:
                refusals = reference.less(refusals, u)
            must_end = reward or not game.legal(v, budget, probed, units, refusals)
            may_end = must_end or (u in legal and game.leaving[v] > 0)
            assert bool(must_end) <= (seen["arrivals_left"][0] != left) <= bool(may_end)


def test_an_arrival_that_always_leaves_hears_one_probe():
    env = in_row_order([[1e-9, 1.0]], 1, 2, leaving=1)
    env.reset(seed=0)
    assert env.step(0)[1:3] == (0, True)
    env.reset(seed=0)
    assert env.step(1)[1] > 0


def test_a_rule_leaves_the_other_random_numbers_as_they_were():
    graph = ruled_graph([], n_online=8)
    idle = graph.with_patience(2 * graph.patience).with_rules(
        costs=2, leaving=1e-12, offline_patience=100
    )
    for plain, ruled in zip(in_every_model(graph), in_every_model(idle), strict=True):
        ours, theirs = (sm.evaluate(sb.Greedy(), each, 300) for each in (ruled, plain))
        assert np.array_equal(ours.values, theirs.values)


@each_rule_set
def test_gymnasiums_checker_and_the_vector_form_and_forks(rules):
    options = {"graph": [ruled_graph(rules), ruled_graph([], 1)]}
    env = gym.make("StochMatch/RandomOrder-v0", **options).unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    env.step(0)
    twin = pickle.loads(pickle.dumps(env))
    before = env.fork()
    assert_same(env.step(1), twin.step(1))
    assert before.observation_space == env.observation_space

    ours, theirs = (
        gym.make_vec("StochMatch/RandomOrder-v0", 3, mode, **options) for mode in (None, "sync")
    )
    assert_same(ours.reset(seed=1), theirs.reset(seed=1))
    for actions in np.random.default_rng(0).integers(4, size=(60, 3)):
        assert_same(ours.step(actions), theirs.step(actions))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"costs": 0}, "whole number from 1"),
        ({"costs": [[1, 1.5]]}, "at row 0, column 1"),
        ({"costs": [1, 2, 3]}, "shape"),
        ({"costs": float("nan")}, "whole number"),
        ({"costs": [10_001, 10_002], "patience": 30_000}, "steps in a budget"),
        ({"leaving": 1.1}, "between 0 and 1"),
        ({"leaving": [0.1, 0.2]}, "shape"),
        ({"leaving": "often"}, "leaving"),
        ({"offline_patience": 0}, "whole number from 1"),
        ({"offline_patience": [[1, 2]]}, "shape"),
    ],
)
def test_bad_values(rules, message):
    with pytest.raises(sm.InputError, match=message):
        sm.StochasticGraph([[0.5, 0.5]], **rules)


def test_rules_are_part_of_the_graph_unless_they_change_nothing():
    plain = ruled_graph([])
    assert plain.with_rules(costs=1, leaving=0).checksum == plain.checksum
    ruled = [plain.with_rules(**{name: 1 + (name == "costs")}) for name in ("costs", "leaving")]
    ruled.append(plain.with_rules(offline_patience=1))
    assert len({graph.checksum for graph in (plain, *ruled)}) == 4


def test_rules_follow_their_labels_and_their_vertices():
    p = pd.DataFrame([[0.5, 0.5], [0.5, np.nan]], ["a", "b"], ["x", "y"])
    graph = sm.StochasticGraph(
        p,
        costs=pd.DataFrame([[np.nan, 4], [3, 2]], ["b", "a"], ["y", "x"]),
        leaving=pd.Series({"b": 0.2, "a": 0.1}),
        offline_patience=pd.Series({"y": 7, "x": 6}),
    )
    turned = graph.subgraph([1, 0], [1, 0]).with_capacity(2)
    assert turned.costs.toarray().tolist() == [[0, 4], [3, 2]]
    assert (turned.leaving.tolist(), turned.offline_patience.tolist()) == ([0.2, 0.1], [7, 6])


def test_a_forecast_has_the_rules_of_the_truth():
    graph = ruled_graph(["leaving"])
    with pytest.raises(sm.InputError, match="leaving"):
        sm.Problem(graph, forecast=sm.Problem(graph.with_rules(leaving=0.5)))


def test_the_text_shows_what_the_rules_did():
    rules = {"costs": [1, 1, 9], "leaving": 1, "offline_patience": [1, 2, 2]}
    env = in_row_order([[1e-9, 0.5, 0.5]] * 2, 1, 3, render_mode="ansi", **rules)
    env.reset(seed=0)
    assert "\noo.\n" in env.render()  # an edge that costs too much has not failed
    env.step(0)
    text = env.render()
    assert "no edge, and it closed. The arrival left" in text
    assert "\n-o.\n" in text
    assert "0 of 3 matched" in text


@pytest.mark.parametrize("name", ["costly-probes", "offline-patience"])
def test_ignoring_a_tasks_rules_loses_a_twentieth(name):
    class Blind(sm.PricePolicy):
        """Plays `BidPrices` for the graph without its rules, among the probes that are legal."""

        def reset_batch(self, briefing, keys):
            graph = briefing.problem.graph
            plain = graph.with_rules(**dict.fromkeys(graph.rules))
            self.inner = sb.BidPrices()
            self.inner.reset_batch(sm.Problem(plain, briefing.problem.arrivals).briefing, keys)

        def act_batch(self, shown):
            hidden = ("cost", "leaving", "refusals_left")
            blind = {key: np.array(getattr(shown, key)[:, :0]) for key in hidden}
            return self.inner.act_batch(shown._replace(**blind).view())

        def prices(self, shown):
            raise AssertionError

    problems = sm.get_task(name).problems("validation", 4)
    results = sm.compare({"blind": Blind(), "aware": sb.BidPrices()}, problems, 500)
    assert results["blind"].mean < 0.94 * results["aware"].mean
