"""The live matcher under costs, leaving and offline patience."""

import numpy as np
import pytest

import stochmatch_baselines as sb
import stochmatch_env as sm
from support import each_rule_set, env_of, ruled_graph


def one_type(probabilities, weights=1, patience=1, capacity=1, **rules):
    graph = sm.StochasticGraph([probabilities], weights, patience, capacity, **rules)
    return sm.Problem(graph, sm.IID(n_arrivals=9))


def offers_to(turn):
    """Each is refused."""
    offers = []
    while (offer := turn.propose()) is not None:
        offers.append(offer)
        turn.report(False)
    return offers


@each_rule_set
@pytest.mark.parametrize("make", [sb.BidPrices, sb.OptimalOnline, sb.Greedy])
def test_it_makes_the_offers_of_the_environment_and_resumes_them(rules, make, tmp_path):
    problem = sm.Problem(ruled_graph(rules, n_online=6), sm.IID(n_arrivals=8))
    env, policy = env_of(problem), make()
    for seed in range(5):
        journal = tmp_path / f"{seed}.sqlite"
        seen, _ = env.reset(seed=seed)
        policy.reset(problem.briefing, np.random.default_rng(0))
        while left := seen["arrivals_left"][0]:
            with sm.Matcher(make(), problem, journal=journal) as matcher:
                turn = matcher.open(int(seen["vertex"][0]))
                while seen["arrivals_left"][0] == left:
                    action = policy.act(seen)
                    assert turn.propose() == (None if action == 3 else str(action))
                    seen, reward, *_, info = env.step(action)
                    if action < 3:
                        turn.report(bool(reward))
                assert "leaving" in rules or not turn.is_open
                turn.leave()
        assert matcher.value == pytest.approx(info["value"])


def test_no_coin_is_tossed_for_leaving():
    matcher = sm.Matcher(sb.Greedy(), one_type([0.5, 0.4], patience=2, leaving=0.999))
    assert offers_to(matcher.open(0)) == ["0", "1"]


def test_waiting_offers_cannot_outnumber_the_refusals_left():
    problem = one_type([0.5], capacity=9, offline_patience=2)
    matcher = sm.Matcher(sb.Greedy(), problem)
    turns = [matcher.open(0) for _ in range(3)]
    assert [turn.propose() for turn in turns] == ["0", "0", None]
    turns[0].report(True)
    turns[1].report(False)
    assert offers_to(matcher.open(0)) == ["0"]
    assert (offers_to(matcher.open(0)), matcher.free) == ([], {"0": 0})

    matcher.revise(one_type([0.5], capacity=9, offline_patience=3))
    assert matcher.free == {"0": 8}
    assert [offers_to(matcher.open(0)) for _ in range(2)] == [["0"], []]


def test_a_refused_probe_keeps_its_cost_when_its_vertex_is_sold_to_another():
    def first_legal(observation):
        return int(observation["action_mask"].argmax())

    matcher = sm.Matcher(first_legal, one_type([0.5] * 3, patience=4, costs=[3, 2, 1]))
    turn = matcher.open(0)
    assert turn.propose() == "0"
    turn.report(False)
    matcher.remove("0")
    assert offers_to(turn) == ["2"]


def test_a_masked_action_uses_up_one_and_is_no_refusal():
    problem = one_type([0.5, 0.5], patience=3, costs=[9, 2], offline_patience=1)
    matcher = sm.Matcher(lambda seen: int(seen["budget"][0] < 3), problem)
    assert offers_to(matcher.open(0)) == ["1"]
    assert matcher.free == {"0": 1, "1": 0}


def test_a_stranger_has_the_rules_of_the_graph(tmp_path):
    problem = one_type([0.5, 0.5], costs=2)
    matcher = sm.Matcher(sb.Greedy(), problem)
    edges = {"0": 0.9, "1": 0.5}, 1.0, 3
    with pytest.raises(sm.InputError, match="needs costs="):
        matcher.open("new", *edges)
    with pytest.raises(sm.InputError, match="has no leaving"):
        matcher.open("new", *edges, costs=1, leaving=0.5)
    with pytest.raises(sm.InputError, match="whole number"):
        matcher.open("new", *edges, costs=0.5)
    matcher.open("new", *edges, costs={"0": 4, "1": 3})
    matcher.save(tmp_path / "day.json")
    assert offers_to(sm.Matcher.load(tmp_path / "day.json", sb.Greedy(), problem).turns[0]) == ["1"]
