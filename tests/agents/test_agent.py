"""What the shipped agents do and do not depend on, and that they are strong."""

import numpy as np
import pytest
import torch

import stochmatch_agents as agents
import stochmatch_env as sm
from reference import dense
from stochmatch_agents.legacy.features.network import SetNetwork
from stochmatch_baselines import Greedy, KnownGraphThreshold, OptimalOnline
from support import env_of, play_episode, settings_of, small_graph

GRAPH = small_graph(1, 24, 7)


@pytest.fixture(scope="module", params=["learned", "learned-1", "learned-2"])
def agent(request):
    return agents.load(request.param)


def scaled_by(problem, scale):
    graph = sm.StochasticGraph(GRAPH.probabilities, problem.graph.weights * scale, GRAPH.patience)
    return sm.Problem(graph, problem.arrivals, problem.known)


def replay(agent, briefing, observations):
    agent.reset(briefing, np.random.default_rng(0))
    return [agent.act(observation) for observation in observations[:-1]]


def share_changed_by_relabelling(agent, problem, episodes):
    """Of the agent's choices, when it is shown the same episodes with the columns shuffled."""
    n, m = problem.graph.shape
    old = np.random.default_rng(0).permutation(m)
    relabelled = sm.Problem(problem.graph.subgraph(range(n), old), problem.arrivals, problem.known)
    changed = []
    for seed in range(episodes):
        observations, actions, _ = play_episode(env_of(problem), agent, seed)
        per_vertex = observations[0].keys() & {"probability", "weight", "available", "stock"}
        moved = [
            o
            | {key: o[key][old] for key in per_vertex}
            | {"action_mask": o["action_mask"][[*old, m]]}
            for o in observations
        ]
        again = np.array([*old, m])[replay(agent, relabelled.briefing, moved)]
        changed += list(again != actions)
    return np.mean(changed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        sm.Problem(GRAPH, known=False),
        *settings_of(GRAPH.with_capacity(2))[:3],
        *settings_of(small_graph(1, 60, 33, density=0.2))[:3],
    ],
)
def test_on_unknown_stocked_and_wide_graphs_relabelling_changes_no_choice(agent, problem):
    assert share_changed_by_relabelling(agent, problem, 5) == 0


@pytest.mark.slow
@pytest.mark.parametrize("problem", settings_of(GRAPH)[:3])
def test_on_other_graphs_it_changes_a_few_of_the_price_agents(agent, problem):
    """`DualPrices` weighs substitutes on sampled sets of free vertices, which follow the labels."""
    most = 0.02 if isinstance(agent, agents.PriceAgent) else 0
    assert share_changed_by_relabelling(agent, problem, 30) <= most


def test_on_an_unknown_graph_the_last_releases_agent_depends_on_the_unit_of_weight():
    problem, agent = sm.Problem(GRAPH, known=False), agents.load("learned-2")
    plain, scaled = (sm.evaluate(agent, scaled_by(problem, x), 50).values / x for x in (1, 4))
    assert not np.allclose(plain, scaled)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "problem"),
    [
        *(("learned-1", problem) for problem in settings_of(GRAPH)),
        *(("learned-2", problem) for problem in settings_of(GRAPH)[:3]),
        *(("learned", problem) for problem in settings_of(GRAPH)),
    ],
)
@pytest.mark.parametrize("scale", [1e-9, 3.7, 1e9])
def test_elsewhere_scaling_the_weights_changes_no_choice(name, problem, scale):
    agent = agents.load(name)
    scaled = scaled_by(problem, scale)
    for seed in range(3):
        assert (
            play_episode(env_of(scaled), agent, seed)[1]
            == play_episode(env_of(problem), agent, seed)[1]
        )


@pytest.mark.slow
@pytest.mark.parametrize("problem", settings_of(GRAPH))
def test_even_an_untrained_network_never_takes_a_masked_action(agent, problem):
    torch.manual_seed(0)
    for policy in (agent, agents.Agent(SetNetwork())):
        observations, actions, _ = play_episode(env_of(problem), policy, seed=0)
        assert all(o["action_mask"][u] for o, u in zip(observations, actions, strict=False))


@pytest.mark.parametrize("hidden", ["graph", "order"])
def test_neither_features_nor_choices_depend_on_what_is_hidden(agent, hidden):
    def first_half(problem):
        env = agents.FeatureObservations(env_of(problem))
        observations, actions, _ = play_episode(env, agent, seed=0)
        return [
            step
            for step in zip(observations, actions, strict=False)
            if step[0]["arrivals_left"] > 12
        ]

    p, w = dense(GRAPH)
    p[12:], w[12:] = 1, 1e6
    if hidden == "graph":
        one, other = (
            sm.Problem(g, sm.Adversarial(), False)
            for g in (GRAPH, sm.StochasticGraph(p, w, GRAPH.patience))
        )
    else:
        one, other = (
            sm.Problem(GRAPH, sm.Adversarial(order))
            for order in (None, [*range(12), *range(23, 11, -1)])
        )
    np.testing.assert_equal(first_half(one), first_half(other))


def test_its_batched_form_equals_its_single_form(agent):
    for problem in settings_of(GRAPH):
        env = env_of(problem)
        looped = [play_episode(env, agent, seed=None if episode else 0)[2] for episode in range(8)]
        assert sm.evaluate(agent, problem, 8).values.tolist() == looped


def test_it_plays_a_graph_with_nothing_to_earn(agent):
    for problem in settings_of(sm.StochasticGraph(np.zeros((2, 1)))):
        assert sm.evaluate(agent, problem, 2).mean == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "task", ["uniform-iid", "heavy-tail-iid", "triangular-adversarial", "tiny-random"]
)
def test_it_reaches_97_percent_of_the_online_optimum(agent, task):
    results = sm.compare(
        {"ours": agent, "best": OptimalOnline()}, sm.TASKS[task].problems("test", 4), 500
    )
    assert results["ours"].mean > 0.97 * results["best"].mean


def test_it_transfers_to_a_larger_graph(agent):
    policies = {"ours": agent, "paper": KnownGraphThreshold(), "greedy": Greedy()}
    results = sm.compare(policies, sm.TASKS["large-random"].problem("test"), 20)
    assert min(results["ours"].minus(results[name]).low for name in ("paper", "greedy")) > 0.1
