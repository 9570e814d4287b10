"""The matcher keeps the environment's rules, with outcomes from outside."""

import pytest

import stochmatch_env as sm
from stochmatch_baselines import ForecastPrices, Greedy, RandomPolicy, ThresholdGreedy
from support import env_of, play_episode, small_graph

GRAPH = sm.StochasticGraph(
    [[0.5, 0.5, 0.5], [0.5, 0.5, 0.5]],
    [3, 2, 1],
    2,
    online_labels=["ann", "007"],
    offline_labels="abc",
)


def offers(matcher, who, outcomes):
    matcher.arrive(who)
    made = []
    while (offer := matcher.propose()) is not None:
        made.append(offer)
        matcher.report(outcomes.pop(0))
    return made


def test_patience_ends_a_turn_and_a_match_is_for_good():
    matcher = sm.Matcher(Greedy(), sm.Problem(GRAPH))
    assert offers(matcher, "007", [True]) == ["a"]
    assert offers(matcher, "ann", [False, False]) == ["b", "c"]
    assert (matcher.matches, matcher.value, matcher.arrivals_left) == ([("007", "a")], 3, 0)


def test_a_masked_probe_is_never_proposed():
    matcher = sm.Matcher(lambda observation: 0, sm.Problem(GRAPH))
    assert offers(matcher, "ann", [True]) == ["a"]
    assert offers(matcher, "007", []) == []


@pytest.mark.parametrize(
    ("policy", "known"), [(ForecastPrices(), True), (ThresholdGreedy(), False)]
)
def test_told_an_episodes_outcomes_it_makes_the_same_probes(policy, known):
    problem = sm.Problem(small_graph(3, 12, 5), sm.Adversarial(range(11, -1, -1)), known)
    observations, actions, value = play_episode(env_of(problem), policy, seed=1)
    probes = [
        (u, not after["available"][u])
        for u, after in zip(actions, observations[1:], strict=True)
        if u < 5
    ]
    matcher, outcomes = sm.Matcher(policy, problem), [found for _, found in probes]
    made = [offer for v in problem.order for offer in offers(matcher, str(v), outcomes)]
    assert made == [str(u) for u, _ in probes]
    assert matcher.value == value > 0


def test_a_call_out_of_turn_raises_and_changes_nothing():
    matcher = sm.Matcher(Greedy(), sm.Problem(GRAPH))
    with pytest.raises(sm.InputError, match="not the label of an online vertex"):
        matcher.arrive("7")
    matcher.arrive("ann")
    with pytest.raises(sm.InputError, match="call propose first"):
        matcher.report(True)
    assert matcher.propose() == "a"
    with pytest.raises(sm.InputError, match="True or False"):
        matcher.report("no")
    with pytest.raises(sm.InputError, match="turn of 'ann' is not over"):
        matcher.arrive("007")
    assert matcher.propose() == "a"
    matcher.leave()
    with pytest.raises(sm.InputError, match="has arrived already"):
        matcher.arrive("ann")
    assert offers(matcher, "007", [True]) == ["a"]


def test_the_policy_learns_of_a_vertex_that_leaves_at_once():
    matcher = sm.Matcher(ForecastPrices(), sm.Problem(sm.StochasticGraph([[1], [1]], [[10], [1]])))
    matcher.arrive("0")
    matcher.leave()
    assert offers(matcher, "1", [True]) == ["0"]


def test_its_policy_can_be_evaluated_or_given_to_another_matcher_meanwhile():
    policy, problem = ForecastPrices(), sm.Problem(GRAPH)
    matcher = sm.Matcher(policy, problem)
    sm.evaluate(policy, sm.Problem(small_graph()), 5)
    offers(sm.Matcher(policy, problem), "007", [True])
    alone = sm.Matcher(ForecastPrices(), problem)
    assert offers(matcher, "ann", [False] * 2) == offers(alone, "ann", [False] * 2) != []


def test_iid_types_repeat_until_the_arrivals_run_out():
    matcher = sm.Matcher(Greedy(), sm.Problem(GRAPH, sm.IID(n_arrivals=3)))
    assert [offers(matcher, "ann", [True]) for _ in range(3)] == [["a"], ["b"], ["c"]]
    with pytest.raises(sm.InputError, match="all 3 arrivals"):
        matcher.arrive("ann")


def test_with_no_seed_each_matcher_has_its_own_coins():
    def first_offer(seed=None):
        matcher = sm.Matcher(RandomPolicy(), sm.Problem(GRAPH), seed)
        matcher.arrive("ann")
        return matcher.propose(), matcher.seed

    days = [first_offer() for _ in range(60)]
    assert len({offer for offer, _ in days}) > 2
    assert [first_offer(seed) for _, seed in days] == days
