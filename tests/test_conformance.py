"""Every policy, bound and wrapper, under every further rule: it refuses, or it is right."""

import gymnasium as gym
import numpy as np
import pytest

import rule_reference as reference
import stochmatch_agents
import stochmatch_baselines as sb
import stochmatch_env as sm
from stochmatch_baselines.catalogue import made_for
from stochmatch_env.evaluation.policy import rules_handled_by
from stochmatch_env.model.rules import RULES
from support import (
    RULE_ANSWERS,
    assert_mean,
    each_rule_answer,
    each_rule_set,
    env_of,
    in_every_model,
    problems_of,
    ruled_graph,
)


def refuses(rules, call, *arguments):
    """Whether it does, and then with the name of a rule and something to use instead."""
    try:
        call(*arguments)
    except sm.SettingError as error:
        assert any(rule in str(error) for rule in rules), error
        assert "use " in str(error).lower(), error
        return True
    return False


def with_unknown(graph):
    return [*in_every_model(graph), sm.Problem(graph, known=False)]


@each_rule_answer
def test_the_stored_answers(answer):
    for name, problem in problems_of(answer).items():
        assert sm.lp_new(problem).upper_bound == pytest.approx(answer[f"lp_new_{name}"], 1e-6)
        assert sb.online_optimum(problem) == pytest.approx(answer[f"online_{name}"], 1e-9)


@each_rule_set
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_and_the_optimum_are_those_of_brute_force(rules, seed):
    for problem in in_every_model(ruled_graph(rules, seed, stock=1 + seed)):
        optimum = reference.online_value(problem)
        bound = sm.lp_new(problem).upper_bound
        assert bound == pytest.approx(reference.lp_value(problem), 1e-6)
        assert sb.online_optimum(problem) == pytest.approx(optimum, 1e-9)
        ceiling = sb.online_bound(problem)
        assert optimum * (1 - 1e-9) <= ceiling.value + 2 * ceiling.margin
        assert ceiling.value <= bound * (1 + 1e-6)


@each_rule_set
def test_the_other_bounds_refuse(rules):
    graph = ruled_graph(rules, stock=1)
    for bound in (
        sm.lp_std,
        sm.lp_dp,
        sm.lp_rel,
        sb.committal_optimum,
        sb.noncommittal_optimum,
        sb.hindsight_optimum,
    ):
        assert refuses(rules, bound, sm.Problem(graph)), bound


@each_rule_set
def test_the_environment_plays_the_game_of_brute_force(rules):
    class FirstLegal(sm.BatchPolicy):
        def reset_batch(self, briefing, keys):
            pass

        def act_batch(self, shown):
            return shown.action_mask.argmax(axis=1)

    for problem in in_every_model(ruled_graph(rules)):
        exact = reference.online_value(problem, lambda legal: min(legal, default=None))
        for control_variates in (False, True):
            options = {"control_variates": control_variates}
            assert_mean(sm.evaluate(FirstLegal(), problem, 40_000, **options), exact)
            best = sm.evaluate(sb.OptimalOnline(), problem, 20_000, **options)
            assert_mean(best, reference.online_value(problem))


@each_rule_set
@pytest.mark.parametrize("vertex_weights", [False, True])
def test_each_policy_refuses_or_earns_between_its_floor_and_the_optimum(rules, vertex_weights):
    for problem in with_unknown(ruled_graph(rules, 1, vertex_weights=vertex_weights)):
        optimum = reference.online_value(problem)
        policies = made_for(problem) | {"learned": stochmatch_agents.load()}
        if problem.known:
            policies["guarded"] = sb.Guarded(sb.RandomPolicy())
        played = []
        for name, policy in policies.items():
            if refuses(rules, sm.evaluate, policy, problem, 1):
                continue
            played.append(name)
            episodes = 100 if name.startswith("unknown-graph") else 4_000
            result = sm.evaluate(policy, problem, episodes, control_variates=True)
            claim = sm.guarantee_of(policy, problem)
            floor = claim.ratio * result.bound if claim else 0
            assert floor - 4 * result.stderr <= result.mean <= optimum + 4 * result.stderr + 1e-9
            assert not any(step["invalid"] for step in sm.record(policy, problem, 20)), name
        assert set(played) - {"guarded"} == set(sb.baselines_for(problem))
        assert "greedy" in played


@each_rule_set
def test_every_baseline_refuses_what_it_has_not_declared(rules):
    problem = sm.Problem(ruled_graph(rules))
    for name, baseline in sb.BASELINES.items():
        policy = baseline.make()
        if not set(rules) <= set(rules_handled_by(policy)):
            assert refuses(rules, sm.evaluate, policy, problem, 1), name
            assert refuses(rules, sm.Matcher, policy, problem), name
            assert refuses(rules, sm.evaluate, sb.Guarded(policy), in_every_model(problem.graph)[2])
            assert sm.guarantee_of(policy, problem) is None, name


@pytest.mark.parametrize("rule", RULES)
def test_some_policy_has_a_floor_and_the_guard_holds_that_of_one_that_never_probes(rule):
    for problem in in_every_model(ruled_graph([rule], 2))[2:]:
        assert sm.guarantee_of(sb.ValuePrices(), problem).ratio > 0.4
        if rule not in rules_handled_by(sb.Guarded):
            continue
        guarded = sb.Guarded(sm.from_function(lambda seen: np.full(len(seen["budget"]), 3)))
        floor = sm.guarantee_of(guarded, problem).ratio
        result = sm.evaluate(guarded, problem, 40_000, control_variates=True)
        assert floor > 0.4
        assert result.ratio >= floor - 4 * result.stderr / result.bound


def test_under_offline_patience_the_guard_claims_nothing_in_a_fixed_order():
    """Prices made for i.i.d. arrivals would be nearly 0 when the light row comes."""
    weights = [[0]] * 8 + [[2], [10]]
    graph = sm.StochasticGraph(np.sign(weights), weights, offline_patience=1)
    problem = sm.Problem(graph, sm.Adversarial())
    assert sm.guarantee_of(sb.Guarded(sb.Greedy()), problem) is None
    assert refuses(graph.rules, sm.evaluate, sb.Guarded(sb.Greedy()), problem, 1)


def test_a_guarantee_of_a_users_own_claims_nothing_under_a_rule_that_it_does_not_name():
    class Mine(sb.Greedy):
        @sm.proved(under=["costs"])
        def guarantee(self, problem):
            return sm.Guarantee(0.1, "my proof")

    claims = [sm.guarantee_of(Mine(), sm.Problem(ruled_graph([rule]))) for rule in RULES]
    assert [claim is not None for claim in claims] == [rule == "costs" for rule in RULES]


@pytest.mark.parametrize("is_exact", [True, False])
def test_bid_prices_are_near_the_optimum(is_exact, monkeypatch):
    if not is_exact:  # as on a large graph
        monkeypatch.setattr("stochmatch_baselines.bid.demand.EXACT_WORK", 0)
        monkeypatch.setattr("stochmatch_baselines.bid.policy.EXACT_WORK", 0)
    shares = []
    for answer in RULE_ANSWERS:
        for name, problem in problems_of(answer).items():
            result = sm.evaluate(sb.BidPrices(), problem, 4_000, control_variates=True)
            shares.append(result.mean / answer[f"online_{name}"])
    assert np.mean(shares) >= 0.98


@each_rule_set
@pytest.mark.parametrize("wrapper", ["prices", "lists", "floats"])
def test_a_wrapped_environment_plays_the_same_game(rules, wrapper):
    """Prices of 0 are greedy, and a list of every vertex probes the first that is legal."""
    problem = sm.Problem(ruled_graph(rules), sm.IID())
    wrap, act = {
        "prices": (sm.PriceActions, lambda seen: np.full((4_000, 3), -1, np.float32)),
        "lists": (
            lambda env: sm.ProbeListActions(env, 3),
            lambda seen: np.tile([0, 1, 2], (4_000, 1)),
        ),
        "floats": (
            lambda env: sm.FloatObservations(env, flat=False),
            lambda seen: seen["action_mask"].argmax(axis=1),
        ),
    }[wrapper]
    envs = wrap(gym.make_vec("StochMatch/IID-v0", 4_000, graph=problem.graph, normalize=False))
    seen, _ = envs.reset(seed=0)
    totals, is_over = np.zeros(4_000), np.zeros(4_000, bool)
    while not is_over.all():
        seen, rewards, ended, *_ = envs.step(act(seen))
        totals += rewards * ~is_over
        is_over |= ended
    exact = reference.online_value(problem, lambda legal: min(legal, default=None))
    if wrapper == "prices":
        exact = sm.evaluate(sb.Greedy(), problem, 50_000, control_variates=True).mean
    assert abs(totals.mean() - exact) < 4 * totals.std() / np.sqrt(len(totals))


@each_rule_set
def test_the_features_of_the_first_agent_refuse(rules):
    env = stochmatch_agents.FeatureObservations(env_of(sm.Problem(ruled_graph(rules))))
    assert refuses(rules, env.reset)
