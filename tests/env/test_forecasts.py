"""Outcomes follow a problem's truth, and policies see only its forecast."""

import itertools
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import reference
import stochmatch_baselines as sb
import stochmatch_env as sm
from stochmatch_benchmark.policies import load_policy
from stochmatch_env import luck
from stochmatch_env.evaluation.playing import play_measured
from support import Single, assert_mean, assert_same, play_episode

WEIGHTS = [[1, 2, 4], [3, 1, 2], [2, 5, 1]]
TRUE = [[0.9, 0.0, 0.3], [0.2, 0.7, 0.5], [0.6, 0.4, 0.1]]
TOLD = [[0.2, 0.6, 0.5], [0.8, 0.0, 0.5], [0.3, 0.9, 0.7]]  # each has an edge that the other lacks
MODELS = {
    "adversarial": sm.Adversarial([2, 0, 1]),
    "random": sm.RandomOrder(),
    "iid": sm.IID([2, 0.5, 0.5]),
    "time-varying": sm.TimeVarying([[0.1, 0.2, 0.3], [0.5, 0, 0.4], [0.2, 0.2, 0.2]]),
    "replay": sm.Replay([2, None, 2]),
}
each_truth = pytest.mark.parametrize("truth", MODELS)


def graph(probabilities, capacity=(1, 2, 1)):
    return sm.StochasticGraph(probabilities, WEIGHTS, 2, capacity)


def wrong(truth="iid", told="time-varying", **options):
    forecast = sm.Problem(graph(TOLD, **options), MODELS[told])
    return sm.Problem(graph(TRUE, **options), MODELS[truth], forecast=forecast)


def highest_legal(observation):
    legal = np.flatnonzero(observation["action_mask"][:-1])
    return legal[-1] if len(legal) else len(observation["weight"])


def value_of_highest_legal(problem):
    """By recursion: the forecast says which edges are legal, and the truth which exist."""

    def from_period(t, to_come, stock):
        if t == problem.n_arrivals:
            return 0.0
        total = 0.0
        for v, chance in reference.next_arrivals(problem, t, to_come):
            rest = to_come if problem.repeats else to_come - {v}
            legal = [] if v is None else [u for u in (2, 1, 0) if TOLD[v][u] and stock[u]]
            for u in legal[:2]:
                sold = tuple(units - (k == u) for k, units in enumerate(stock))
                total += chance * TRUE[v][u] * (WEIGHTS[v][u] + from_period(t + 1, rest, sold))
                chance *= 1 - TRUE[v][u]
            total += chance * from_period(t + 1, rest, stock)
        return total

    return from_period(0, frozenset(range(3)), tuple(problem.graph.capacity))


class HighestLegal(sm.BatchPolicy):
    def reset_batch(self, briefing, keys):
        pass

    def act_batch(self, shown):
        legal = shown.action_mask[:, :-1]
        return np.where(legal.any(axis=1), 2 - legal[:, ::-1].argmax(axis=1), 3)


@each_truth
@pytest.mark.parametrize("capacity", [1, (1, 2, 1)], ids=["single units", "stock"])
def test_outcomes_follow_the_truth_with_control_variates_too(truth, capacity):
    problem = wrong(truth, capacity=capacity)
    result = sm.evaluate(HighestLegal(), problem, 40_000, control_variates=True)
    assert_mean(result.raw, value_of_highest_legal(problem))
    assert_mean(result, value_of_highest_legal(problem))
    assert result.stderr < result.raw.stderr


@each_truth
def test_each_control_has_mean_0(truth):
    controls = play_measured(sb.RandomPolicy(), wrong(truth), luck.stream(0), range(100_000))[1]
    assert controls["probes"].std() > 0
    for name in controls.dtype.names:
        assert abs(controls[name].mean()) <= 4 * controls[name].std() / 100_000**0.5, name


@each_truth
def test_bounds_and_hindsight_are_those_of_the_truth(truth):
    problem = wrong(truth)
    alone = sm.Problem(graph(TRUE), MODELS[truth])
    assert sm.lp_new(problem).value == pytest.approx(reference.written_out_lp(alone))
    assert sb.online_optimum(problem) == pytest.approx(reference.online_value(alone))
    assert sb.online_optimum(problem) <= sb.online_bound(problem).high + 1e-9
    assert sb.online_bound(problem).low <= sm.lp_new(problem).upper_bound
    ours, theirs = (sb.hindsight_optimum(each, 50).values for each in (problem, alone))
    np.testing.assert_array_equal(ours, theirs)


def test_the_policy_that_is_told_the_truth_earns_the_ceiling():
    forecast = sm.Problem(graph(np.full((3, 3), 0.9)), MODELS["time-varying"])
    problem = sm.Problem(graph(TRUE), MODELS["iid"], forecast=forecast)
    told_all = sm.evaluate(sb.OptimalOnline(problem), problem, 20_000, control_variates=True)
    assert_mean(told_all, reference.online_value(problem))
    trusting = sm.evaluate(sb.OptimalOnline(), problem, 20_000, control_variates=True)
    assert trusting.minus(told_all).high < 0


def test_nothing_that_a_policy_is_handed_depends_on_the_truth():
    def handed(probabilities, arrivals):
        shared = graph(TOLD)  # the truth may be given the very graph that the policy gets
        forecast = [sm.Problem(shared, sm.IID()), sm.Problem(shared, sm.Replay([0, 1, None]))]
        true_graph = shared if probabilities is TOLD else graph(probabilities)
        problem = sm.Problem(true_graph, arrivals, forecast=forecast)
        sm.lp_new(problem), sb.online_bound(problem), sb.online_optimum(problem)
        env = sm.FloatObservations(sm.MatchingEnv(problem))
        env.reset(seed=0)
        return pickle.dumps(env.unwrapped.briefing), env.observation_space

    first, *others = (handed(p, model) for p in (TRUE, TOLD) for model in MODELS.values())
    assert all(other == first for other in others)


def test_observations_show_the_forecast_and_count_what_happened():
    env = sm.MatchingEnv(wrong())
    for seed in range(30):
        observation, _ = env.reset(seed=seed)
        arrived, matches, expected = np.zeros((3, 3))
        left = done = False
        while not done:
            v = observation["vertex"][0]
            arrived[v] += observation["arrivals_left"][0] != left
            left = observation["arrivals_left"][0]
            np.testing.assert_allclose(observation["probability"], TOLD[v], rtol=1e-6)
            np.testing.assert_array_equal(observation["arrived"], arrived)
            u = highest_legal(observation)
            observation, reward, done, _, _ = env.step(u)
            if u < 3:
                matches[u] += reward > 0
                expected[u] += TOLD[v][u]
            np.testing.assert_array_equal(observation["matches"], matches)
            np.testing.assert_allclose(observation["expected_matches"], expected, rtol=1e-6)


def test_other_problems_have_no_running_counts():
    assert "arrived" not in sm.MatchingEnv(graph(TRUE)).reset(seed=0)[0]


@pytest.mark.parametrize("model", [name for name in MODELS if name != "replay"])
def test_a_true_forecast_changes_no_bit(model):
    plain = sm.Problem(graph(TRUE), MODELS[model])
    told = sm.Problem(graph(TRUE), MODELS[model], forecast=sm.Problem(graph(TRUE), MODELS[model]))
    for name in [*sb.baselines_for(told), "guarded:greedy", "learned"]:
        ours, theirs = (
            sm.evaluate(load_policy(name), each, 30, control_variates=True)
            for each in (told, plain)
        )
        np.testing.assert_array_equal(ours.by_problem, theirs.by_problem, name)
        np.testing.assert_array_equal(ours.adjusted, theirs.adjusted, name)
        assert sm.guarantee_of(load_policy(name), told) == sm.guarantee_of(load_policy(name), plain)


@pytest.mark.parametrize(("truth", "told"), list(itertools.product(MODELS, repeat=2)))
def test_every_baseline_plays_legally_whatever_comes(truth, told):
    problem = wrong(truth, told)
    env = sm.MatchingEnv(problem, strict=True)
    for policy in [*sb.baselines_for(problem).values(), load_policy("guarded:learned")]:
        assert play_episode(env, policy, seed=1)[2] >= 0
        assert sm.guarantee_of(policy, problem) is None


def test_a_guarantee_stands_only_where_its_proof_does():
    class Claims(sb.Greedy):
        def guarantee(self, problem):
            return sm.Guarantee(0.9, "its own")

    by_vertex = sm.StochasticGraph(TRUE, [1, 2, 3], 2, 2)
    problem = sm.Problem(by_vertex, MODELS["iid"], forecast=sm.Problem(by_vertex, sm.IID()))
    policies = sb.baselines_for(problem) | {"guarded": sb.Guarded(sb.Greedy()), "own": Claims()}
    claimed = {name for name, policy in policies.items() if sm.guarantee_of(policy, problem)}
    assert claimed == {"greedy", "balance"}
    asked_directly = {
        name
        for name, baseline in sb.BASELINES.items()
        if (guarantee := getattr(baseline.make(), "guarantee", None)) and guarantee(problem)
    }
    assert asked_directly == claimed
    with pytest.raises(sm.SettingError, match="wrong forecast"):
        sb.KnownIID().expected_value(problem)


def test_the_policy_is_told_the_mean_of_the_scenarios():
    scenarios = [
        sm.Problem(graph(TRUE), sm.Replay([0, None, 2])),
        sm.Problem(graph(TOLD), sm.IID([3, 0, 0])),
    ]
    briefing = sm.Problem(graph(TRUE), forecast=scenarios).briefing
    assert briefing.scenarios == tuple(scenarios)
    np.testing.assert_allclose(briefing.graph.probabilities.toarray(), np.add(TRUE, TOLD) / 2)
    np.testing.assert_array_equal(briefing.graph.weights.toarray(), WEIGHTS)
    assert briefing.problem.arrivals == sm.TimeVarying([[1, 0, 0], [0.5, 0, 0], [0.5, 0, 0.5]])
    assert wrong().briefing.scenarios == ()

    iid = [sm.Problem(graph(TRUE), sm.IID(rates)) for rates in ([3, 0, 0], [1, 1, 1])]
    assert sm.Problem(graph(TRUE), forecast=iid).briefing.problem.arrivals == sm.IID(
        [2, 0.5, 0.5], 3
    )


def test_a_replay_plays_its_rows_and_is_never_shown():
    day = sm.Replay([0, None, 2, 2])
    passing = Single(sb.Greedy())
    passing.act = lambda observation: 3
    told = sm.Problem(graph(TRUE), day, forecast=sm.Problem(graph(TRUE), sm.IID(n_arrivals=4)))
    seen = play_episode(sm.MatchingEnv(told), passing, seed=0)[0]
    assert [each["vertex"][0] for each in seen[:-1]] == [0, 3, 2, 2]

    env = sm.MatchingEnv(graph(TRUE), arrivals=day)
    seen = play_episode(env, passing, seed=0)[0]
    assert [each["vertex"][0] for each in seen[:-1]] == [0, 1, 2, 3]
    np.testing.assert_allclose(seen[3]["probability"], TRUE[2])
    assert (env.briefing.problem, env.briefing.n_online, env.problem.setting) == (
        None,
        4,
        "unknown",
    )


@pytest.mark.parametrize("forecast", [None, sm.Problem(graph(TOLD))])
def test_a_day_on_which_nobody_came_is_worth_nothing(forecast):
    problem = sm.Problem(graph(TRUE), sm.Replay([None] * 3), forecast=forecast)
    for result in sm.compare(sb.baselines_for(problem), problem, 2, control_variates=True).values():
        assert result.mean == result.bound == 0
    assert sb.online_bound(problem).value == 0


def test_days_that_are_played_together_give_what_each_gives_alone():
    forecast = sm.Problem(graph(TOLD), MODELS["time-varying"])
    rows = [[0, 1, 2], [2, 2, None], [1, None, 0]]
    days = [sm.Problem(graph(TRUE), sm.Replay(each), forecast=forecast) for each in rows]
    together = sm.evaluate(sb.KnownIID(), days, 20, seed=3, control_variates=True)
    apart = sm.evaluate(Single(sb.KnownIID()), days, 20, seed=3, control_variates=True)
    np.testing.assert_array_equal(together.adjusted, apart.adjusted)
    for index, day in enumerate(days):
        alone = play_measured(sb.KnownIID(), day, luck.stream(3, index), range(20))[0]
        np.testing.assert_array_equal(together.by_problem[index], alone)


def test_the_environments_take_problems_and_agree():
    options = {"graph": [wrong(), wrong("replay")]}
    check_env(gym.make("StochMatch/TimeVarying-v0", **options).unwrapped, skip_render_check=True)
    ours, theirs = (
        gym.make_vec("StochMatch/TimeVarying-v0", 3, mode, **options)
        for mode in ("vector_entry_point", "sync")
    )
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    for actions in np.random.default_rng(0).integers(4, size=(40, 3)):
        assert_same(ours.step(actions), theirs.step(actions))
    with pytest.raises(sm.InputError, match="TimeVarying-v0"):
        gym.make("StochMatch/RandomOrder-v0", graph=wrong())


def test_a_matcher_shows_what_the_environment_does_even_after_a_restart(tmp_path):
    problem = wrong("replay")
    for seed in range(8):
        greedy = sb.Greedy()
        seen, actions, value = play_episode(sm.MatchingEnv(problem), greedy, seed)
        shown = []

        def spy(observation, greedy=greedy, shown=shown):
            shown.append(observation)
            return greedy.act(observation)

        matcher = sm.Matcher(spy, problem)
        for before, action, after in zip(seen, actions, seen[1:], strict=False):
            if before["vertex"][0] == 3:
                matcher.wait_until(2)
                matcher.save(tmp_path / f"{seed}.json")
                shown.clear()
                matcher = sm.Matcher.load(tmp_path / f"{seed}.json", spy, problem)
                continue
            if not matcher.turns:
                matcher.arrive("2")
            if matcher.propose() is not None:
                matcher.report(bool(after["matches"][action] > before["matches"][action]))
        assert_same((shown, {}), (seen[:-1], {}))
        assert matcher.value == value


def test_a_matcher_keeps_its_counts_through_a_revision():
    shown = []
    matcher = sm.Matcher(lambda seen: shown.append(seen) or highest_legal(seen), wrong())
    matcher.arrive("0")
    for found in (False, True):
        matcher.propose()
        matcher.report(found)
    matcher.revise(wrong(told="iid"))
    matcher.open("1").propose()
    assert (shown[-1]["arrived"].tolist(), shown[-1]["matches"].tolist()) == ([1, 1, 0], [0, 1, 0])
    np.testing.assert_allclose(shown[-1]["expected_matches"], [0, 0.6, 0.5])


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (graph(TOLD), "must be a Problem"),
        ([], "empty sequence"),
        (sm.Problem(sm.StochasticGraph([[1]])), "the shape is"),
        (sm.Problem(graph(TOLD, capacity=2)), "capacity of column 0 is 1 in the truth, but 2"),
        (sm.Problem(graph(TOLD).with_patience(1)), "patience of row 0"),
        (sm.Problem(sm.StochasticGraph(TOLD, 1, 2, (1, 2, 1))), "weight at row 0, column 2"),
        (sm.Problem(graph(TOLD), sm.IID(n_arrivals=4)), "3 periods, but the forecast has 4"),
        (
            [sm.Problem(graph(TOLD)), sm.Problem(graph(TRUE, 3))],
            "in scenario 0, but 3 in scenario 1",
        ),
    ],
)
def test_a_forecast_that_does_not_fit_is_refused(forecast, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Problem(graph(TRUE), forecast=forecast)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "at least one"),
        ([0, -1], "period 1"),
        ([0.5], "whole number"),
        ([3], "rows are 0 to 2"),
    ],
)
def test_a_bad_replay_is_refused(rows, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Problem(graph(TRUE), sm.Replay(rows))


def test_uncertain_demand_is_about_as_uneven_as_a_real_hotels():
    problems = sm.TASKS["uncertain-demand"].problems("validation", 150)
    chances = np.array([each.process.chances.sum(axis=1) for each in problems])
    variance = chances.sum(axis=1).var() + (chances * (1 - chances)).sum(axis=1).mean()
    assert 8 < variance / chances.sum(axis=1).mean() < 14


@pytest.mark.parametrize("name", ["uncertain-demand", "uncertain-probabilities"])
def test_with_no_error_the_forecast_is_true_and_the_graph_is_the_same(name):
    task = sm.TASKS[name]
    usual = task.problem("test")
    exact = task.with_forecast_error(0).problem("test")
    assert exact.has_true_demand and exact.has_true_probabilities
    assert not (usual.has_true_demand and usual.has_true_probabilities)
    np.testing.assert_array_equal(usual.told.graph.edges.weight, exact.graph.edges.weight)
    np.testing.assert_allclose(
        usual.told.graph.edges.probability, exact.graph.edges.probability, 0.02
    )
    assert usual.graph.has_stock and usual.graph.patience.min() > 1


def test_an_uncertain_task_can_count_its_problems_equally():
    task = replace(sm.get_task("uncertain-probabilities"), counts_equally=True)
    result = sm.evaluate(sb.Greedy(), task.problems("test", 3), episodes=5)
    assert result.ratio == pytest.approx(np.mean(result.by_problem.mean(axis=1) / result.bounds))
