"""Whatever the policy inside does, the guard earns its floor."""

import copy
import math
from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import reference
import stochmatch_env as sm
from stochmatch_baselines import (
    ForecastPrices,
    Greedy,
    Guarded,
    GuardedActions,
    KnownGraph,
    KnownGraphThreshold,
    KnownIID,
    OptimalOnline,
    RandomPolicy,
)
from stochmatch_baselines.guard.bank import Bank
from stochmatch_baselines.guard.strategies import Strategy, strategy_for
from stochmatch_env.lp.new import solution_to_follow
from support import IDS, Single, env_of, make, play_episode, problems, settings_of, small_graph

KNOWN = settings_of(small_graph(2, 9, 4))[:3]


def lowest_value(problem, key=0, floor=None):
    """The exact expected weight of the worst policy that the guard allows, at the key's times.

    The rules are written out here, and each wanted action is tried on a copy of the bank.
    """
    (p, w), n, m = reference.dense(problem.graph), problem.n_arrivals, problem.graph.n_offline
    p, w, patience = np.vstack((p, [0] * m)), np.vstack((w, [0] * m)), [*problem.graph.patience, 0]

    def arrival(bank, rows, t, free):
        if t == n:
            return 0.0
        nexts = reference.next_arrivals(problem, t, rows)
        return sum(
            chance * turn(branch(bank), [r for r in rows if r != v], t, free, v, frozenset())
            for v, chance in nexts
        )

    def turn(bank, rows, t, free, v, failed):
        v = len(p) - 1 if v is None else v
        budget = min(patience[v], m) - len(failed)
        legal = [bool(budget and p[v, u] and free[u] and u not in failed) for u in range(m)]
        if failed and not any(legal):
            return arrival(bank, rows, t + 1, free)
        shown = sm.Observations.of(
            {
                "action_mask": np.array([*legal, 1], np.int8),
                "available": (free > 0).astype(np.int8),
                **({"stock": free} if problem.graph.has_stock else {}),
                "probability": p[v].astype(np.float32),
                "weight": w[v].astype(np.float32),
                "arrivals_left": np.array([n - t]),
                "budget": np.array([budget]),
                "vertex": np.array([v]),
            }
        )
        values, allowed = {}, bank.allowed(shown)[0]
        for wanted in np.flatnonzero([*legal, 1]):
            after = branch(bank)
            u = after.settle(shown, [wanted])[0]
            assert allowed[u]
            assert (u == wanted) == allowed[wanted]
            if u == m and u not in values:
                values[u] = arrival(after, rows, t + 1, free)
            elif u not in values:
                found = w[v, u] + arrival(after, rows, t + 1, free - (np.arange(m) == u))
                missed = turn(after, rows, t, free, v, failed | {u}) if p[v, u] < 1 else 0
                values[u] = p[v, u] * found + (1 - p[v, u]) * missed
        return min(values.values())

    def branch(bank):
        twin = copy.copy(bank)
        twin.ledger, twin._tracker = copy.deepcopy((bank.ledger, bank._tracker))
        return twin

    bank = Bank(problem.briefing, np.array([key], np.uint64), floor)
    return arrival(bank, list(problem.order), 0, problem.graph.capacity.copy())


def floor_of(problem):
    return Guarded(Greedy()).guarantee(problem).ratio * sm.lp_new(problem).upper_bound


@settings(max_examples=80)
@given(problems(("adversarial", "iid"), online=3))
def test_the_worst_policy_earns_the_floor_in_any_order_and_iid(problem):
    assert lowest_value(problem) >= floor_of(problem) * (1 - 2e-7)


@pytest.mark.slow
@settings(max_examples=120)
@given(problems(("adversarial", "iid", "time-varying"), online=3, stock=True))
def test_and_with_stock_and_time_varying_arrivals(problem):
    assert lowest_value(problem) >= floor_of(problem) * (1 - 2e-7)


@settings(max_examples=30)
@given(
    problems(("adversarial", "iid", "time-varying"), online=3, stock=True),
    st.sampled_from([0.3, 0.7, 1.0]),
)
def test_and_at_any_floor_up_to_the_highest(problem, share):
    floor = share * min(strategy_for(problem.briefing).highest_ratio, 1)
    assert Guarded(Greedy(), floor=floor).guarantee(problem).ratio == floor
    bound = sm.lp_new(problem).upper_bound
    assert lowest_value(problem, floor=floor) >= floor * bound * (1 - 2e-7)


def test_without_the_banks_check_the_floor_is_missed(monkeypatch):
    problem = sm.Problem(small_graph(5, 3, 2), sm.IID())
    monkeypatch.setattr(Strategy, "opening_balance", lambda *_: np.inf)
    assert lowest_value(problem) < 0.5 * floor_of(problem)


def test_a_lower_floor_overrides_less_and_one_too_high_is_refused():
    problem = sm.hard_graphs()["rare-arrival"]
    results = [sm.evaluate(Guarded(Greedy(), floor=x), problem, 200) for x in (0, 0.5, None)]
    assert 0 == results[0].override_rate < results[1].override_rate < results[2].override_rate
    problem = sm.Problem(sm.examples.single_offline(30), sm.IID())
    assert Guarded(Greedy(), floor=0.99).guarantee(problem) is None
    with pytest.raises(sm.SettingError, match=r"cannot prove a floor of 0.99.*highest is 0\.6"):
        sm.evaluate(Guarded(Greedy(), floor=0.99), problem, 1)
    for floor in (-0.1, 50, "half", float("nan")):
        with pytest.raises(sm.InputError, match="floor must be"):
            Guarded(Greedy(), floor=floor)


@pytest.mark.parametrize(
    "problem",
    [
        sm.Problem(sm.StochasticGraph([[1], [1]], [[2], [1]]), sm.IID([0.7, 9.3])),
        sm.Problem(sm.StochasticGraph([[1, 0], [0.01, 1]], [[1, 0], [103, 1]]), sm.Adversarial()),
    ],
    ids=["the LP turns most arrivals away", "the LP reserves a vertex for a rare prize"],
)
def test_the_optimal_policy_is_spared_where_the_lps_lists_are_poor(problem):
    result = sm.evaluate(Guarded(OptimalOnline()), problem, 2_000, control_variates=True)
    assert result.mean > 0.99 * reference.online_value(problem)


def test_with_stock_the_floor_is_below_what_the_papers_algorithm_earns():
    problem = sm.Problem(sm.StochasticGraph(np.ones((3, 1)), capacity=3), sm.Adversarial())
    assert floor_of(problem) == pytest.approx(3 * (1 - (2 / 3) ** 3))
    assert KnownGraph().expected_value(problem) == pytest.approx(3)


def test_under_time_varying_arrivals_a_half_is_all_there_is():
    problem = sm.Problem(
        sm.StochasticGraph([[1], [1]], [[1], [100]]), sm.TimeVarying([[1, 0], [0, 0.01]])
    )
    assert Guarded(Greedy()).guarantee(problem) == (0.5, "1/2")
    assert 1.99 / 2 <= lowest_value(problem) <= 1


@pytest.mark.parametrize("model", [sm.Adversarial(), sm.RandomOrder(), sm.IID()])
def test_with_stock_the_floor_is_the_papers_if_each_match_went_to_a_random_unit(model):
    p, w = np.full((4, 1), 0.8), np.full((4, 1), 2.0)
    problem = sm.Problem(sm.StochasticGraph(p, w, capacity=2), model)
    z = solution_to_follow(problem).matches / 2
    each = 1 - (1 - z.mean()) ** 4 if model == sm.IID() else 1 - np.prod(1 - z)
    assert floor_of(problem) == pytest.approx(2 * 2.0 * each)
    values = [lowest_value(problem, key) for key in range(12 if model == sm.RandomOrder() else 1)]
    assert np.mean(values) + 3 * np.std(values) / 12**0.5 >= floor_of(problem) * (1 - 1e-9)


@given(problems(("adversarial",), online=4, vertex_weights=True))
def test_and_with_vertex_weights(problem):
    assert floor_of(problem) == pytest.approx(KnownGraph().expected_value(problem))
    assert lowest_value(problem) >= floor_of(problem) * (1 - 1e-9)


@given(problems(("adversarial",), online=3, vertex_weights=True, stock=True))
def test_and_with_vertex_weights_and_stock(problem):
    assert lowest_value(problem) >= floor_of(problem) * (1 - 1e-9)


def test_with_vertex_weights_the_optimal_policy_loses_nothing_to_the_guard():
    """By the LP's own lists, the bank would open empty, and this would cost 0.005."""
    for problem in sm.TASKS["triangular-adversarial"].problems("validation", 4):
        best = OptimalOnline(problem)
        plain, guarded = (sm.evaluate(x, problem, 300).ratio for x in (best, Guarded(best)))
        assert guarded == pytest.approx(plain, abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize(
    "graph",
    [
        sm.examples.two_arrivals(0.1),
        sm.StochasticGraph([[0.5], [0.5]], [[9], [1]]),
        sm.StochasticGraph([[0.1, 0.4], [0.9, 1], [0.3, 0]], [[30, 1], [2, 1.9], [1, 0]], 2),
        small_graph(5, 3, 2, density=1, probability=(0.3, 1)),
    ],
)
def test_and_in_random_order_over_sampled_times(graph):
    """This policy even foresees the times, which the proof rules out. It gains far less by that
    than the test can see."""
    problem = sm.Problem(graph)
    values = [lowest_value(problem, key) for key in range(150)]
    assert floor_of(problem) == pytest.approx(KnownGraphThreshold().expected_value(problem))
    assert np.mean(values) + 3 * np.std(values) / 150**0.5 >= floor_of(problem) * (1 - 1e-9)


def test_with_edge_weights_in_any_order_the_floor_is_a_half():
    graph = sm.examples.two_arrivals(0.01)
    for order in permutations(range(2)):
        problem = sm.Problem(graph, sm.Adversarial(order))
        assert Guarded(Greedy()).guarantee(problem) == (0.5, "1/2")
        assert lowest_value(problem) >= 1.01 / 2


@given(problems(("random",), online=8))
def test_in_random_order_the_lps_lists_alone_reach_the_closed_form(problem):
    plan = strategy_for(problem.briefing)
    assert plan.opening_prices >= plan.floor * (1 - 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        *KNOWN,
        sm.Problem(sm.TASKS["spatial-random"].problem("train").graph),
        sm.TASKS["uncertain-demand"].problem("train").told,
    ],
)
def test_weight_less_the_final_balance_has_the_floor_as_its_mean(problem):
    """The identity behind the proof, which a wrong price or a wrong debt breaks either way."""
    guarded, spare = Guarded(RandomPolicy()), []
    for seed in range(20):
        values = sm.evaluate(guarded, problem, 500, seed, control_variates=True).adjusted[0]
        spare += list(values - guarded._bank.ledger.balance - floor_of(problem))
    assert abs(np.mean(spare)) < 4 * np.std(spare) / len(spare) ** 0.5 < 0.02 * floor_of(problem)


def test_the_iid_floor_is_the_papers_value_and_it_rescues_a_policy_from_a_trap():
    problem = sm.hard_graphs()["rare-arrival"]
    assert floor_of(problem) == pytest.approx(KnownIID().expected_value(problem))
    policies = {"plain": ForecastPrices(), "guarded": Guarded(ForecastPrices())}
    plain, guarded = sm.compare(policies, problem, 3_000, control_variates=True).values()
    assert plain.ratio < 0.45
    assert guarded.interval.high > 1 - 1 / math.e


@pytest.mark.slow
@pytest.mark.parametrize("task", ["heavy-tail-iid", "heavy-tail-random", "triangular-adversarial"])
def test_a_good_policy_loses_next_to_nothing(task):
    policies = {"plain": ForecastPrices(), "guarded": Guarded(ForecastPrices())}
    graphs = sm.TASKS[task].problems("validation", 20)
    plain, guarded = sm.compare(policies, graphs, 200, control_variates=True).values()
    assert guarded.minus(plain).value > -0.005
    assert plain.override_rate is None
    assert guarded.override_rate < 0.03


@pytest.mark.parametrize("problem", KNOWN)
@pytest.mark.parametrize("narrow", [False, True])
def test_batched_single_and_wrapper_all_agree(problem, narrow):
    batched = sm.evaluate(guarded := Guarded(RandomPolicy(), narrow), problem, 20)
    assert guarded.override_rate == batched.override_rate
    for policy in (Guarded(Single(RandomPolicy()), narrow), Single(guarded)):
        np.testing.assert_array_equal(sm.evaluate(policy, problem, 20).values, batched.values)

    def last_allowed(observation):
        return int(np.flatnonzero(observation["action_mask"])[-1]) if narrow else 4

    env, values = GuardedActions(gym.wrappers.Autoreset(env_of(problem, strict=True))), []
    observation, _ = env.reset(seed=0)
    while len(values) < 20:
        np.testing.assert_array_equal(env.action_masks(), observation["action_mask"])
        allowed = observation["action_mask"][action := last_allowed(observation)]
        observation, _, done, _, info = env.step(action)
        assert info["overridden"] != allowed
        values += [info["value"]] * done
    result = sm.evaluate(Guarded(last_allowed, narrow), problem, 20)
    assert result.values.tolist() == values
    assert (result.override_rate == 0) == narrow


def test_overrides_are_counted_in_workers_too():
    alone, shared = (sm.evaluate(Guarded(Greedy()), KNOWN[1], 600, n_jobs=n) for n in (1, 2))
    assert alone.counts == shared.counts
    assert alone.counts["overrides"] > 0


def test_in_a_matcher_it_refuses_a_trifle_and_shares_no_state():
    problem, guarded = (
        sm.Problem(sm.examples.two_arrivals(0.001), sm.Adversarial()),
        Guarded(Greedy()),
    )
    matcher = sm.Matcher(guarded, problem)
    sm.evaluate(guarded, KNOWN[0], 3)
    matcher.arrive("1")
    assert matcher.propose() is None
    matcher.arrive("0")
    assert matcher.propose() == "0"


@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped")
@pytest.mark.parametrize("env_id", IDS[:3])
def test_gymnasiums_checker(env_id):
    check_env(GuardedActions(make(env_id)), skip_render_check=True)


def test_an_unknown_graph_needs_a_floor():
    problem = sm.Problem(small_graph(), known=False)
    assert sm.guarantee_of(Guarded(Greedy()), problem) is None
    with pytest.raises(sm.SettingError, match=r"needs a known graph, or else a floor of up to 0.4"):
        sm.evaluate(Guarded(Greedy()), problem, 1)
    with pytest.raises(sm.SettingError, match="needs a known graph"):
        GuardedActions(env_of(problem)).reset()


def test_an_action_outside_the_space_still_raises():
    with pytest.raises(sm.InputError, match="outside the action space"):
        sm.evaluate(Guarded(lambda _: 99), KNOWN[0], 1)


def test_in_any_order_the_optimal_policy_may_wait_for_a_likely_prize():
    """A looser potential, the x with x = Σ z·max(w − x, 0), would make it take row 0."""
    problem = sm.Problem(sm.StochasticGraph([[1], [0.9]], [[1], [2]]), sm.Adversarial())
    assert sm.evaluate(Guarded(OptimalOnline()), problem, 20).override_rate == 0


def test_a_guard_that_is_not_reset_for_a_new_episode_says_so():
    env, guarded = env_of(KNOWN[1]), Guarded(Greedy())
    observations, _, _ = play_episode(env, guarded, seed=0)
    with pytest.raises(sm.NoEpisodeError, match="reset for each episode"):
        guarded.act(observations[0])


def test_at_a_floor_of_0_only_an_illegal_action_is_overridden():
    problem = sm.Problem(sm.StochasticGraph([[1, 0]], capacity=5), sm.IID(n_arrivals=4))

    def illegal_and_then_pass(observation):
        return 1 if observation["arrivals_left"][0] == 4 else 2

    assert sm.evaluate(Guarded(illegal_and_then_pass, floor=0), problem, 1).override_rate == 1 / 4
