"""Graphs and loops that many tests share."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import strategies as st

import stochmatch_env as sm
from stochmatch_env.envs.registration import ENVIRONMENTS
from stochmatch_env.model.rules import PROBE_RULES, RULES

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
IDS = list(ENVIRONMENTS)

# Computed by brute force from the paper's definitions. `reference` reproduces them.
KNOWN_ANSWERS = json.loads((DATA / "known_answers.json").read_text())
each_known_answer = pytest.mark.parametrize("answer", KNOWN_ANSWERS, ids=range(len(KNOWN_ANSWERS)))
STOCK_ANSWERS = json.loads((DATA / "stock_answers.json").read_text())
each_stock_answer = pytest.mark.parametrize("answer", STOCK_ANSWERS, ids=range(len(STOCK_ANSWERS)))
RULE_ANSWERS = json.loads((DATA / "rule_answers.json").read_text())
each_rule_answer = pytest.mark.parametrize("answer", RULE_ANSWERS, ids=range(len(RULE_ANSWERS)))
RULE_SETS = [(name,) for name in RULES] + [PROBE_RULES, tuple(RULES)]
each_rule_set = pytest.mark.parametrize("rules", RULE_SETS, ids="+".join)
EVERY_MODEL = ("adversarial", "random", "iid", "time-varying")
each_id = pytest.mark.parametrize("env_id", IDS)


def graph_of(answer):
    numbers = (answer[key] for key in ("probabilities", "weights", "patience"))
    rules = {name: answer[name] for name in RULES if name in answer}
    return sm.StochasticGraph(*numbers, answer.get("capacity", 1), **rules)


def problems_of(answer):
    """Of a stock answer, by the ending of its keys."""
    models = {
        "row_order": sm.Adversarial(),
        "random": sm.RandomOrder(),
        "iid": sm.IID(answer["rates"]),
        "time_varying": sm.TimeVarying(answer["chances"]),
    }
    return {name: sm.Problem(graph_of(answer), model) for name, model in models.items()}


def on_graph(env_id, family):
    """An id's options for a small family. Time-varying arrivals get empty periods, and stock."""
    if "TimeVarying" not in env_id:
        return {"graph": family}
    rows = family(np.random.default_rng(0)).n_online
    chances = np.random.default_rng(0).dirichlet(np.ones(rows + 1), 5)[:, :rows]
    return {"graph": lambda rng: family(rng).with_capacity(2), "chances": chances}


def small_graph(seed=0, n_online=8, n_offline=4, **options):
    return sm.families.heavy_tail(np.random.default_rng(seed), n_online, n_offline, **options)


def ruled_graph(rules, seed=0, n_online=4, n_offline=3, stock=2, vertex_weights=False):
    """A small random graph on which each of these further rules matters."""
    rng = np.random.default_rng(seed)
    shape = n_online, n_offline
    values = {
        "costs": rng.integers(1, 4, shape),
        "leaving": rng.uniform(0.1, 0.7, n_online),
        "offline_patience": rng.integers(1, 3, n_offline),
        "durations": np.random.default_rng(seed + 100).integers(1, 4, shape),
    }
    return sm.StochasticGraph(
        rng.uniform(0.1, 0.9, shape) * (rng.random(shape) < 0.9),
        rng.lognormal(0, 0.8, n_offline if vertex_weights else shape),
        rng.integers(2, 6 if "costs" in rules else 4, n_online),
        rng.integers(1, stock + 1, n_offline),
        **{name: values[name] for name in rules},
    )


def in_every_model(graph):
    chances = np.random.default_rng(0).dirichlet(np.ones(graph.n_online + 1), 5)[:, 1:]
    models = sm.Adversarial(), sm.RandomOrder(), sm.IID(), sm.TimeVarying(chances)
    return [sm.Problem(graph, model) for model in models]


def settings_of(graph):
    """The four settings."""
    known = [sm.Problem(graph, model) for model in (sm.Adversarial(), sm.RandomOrder(), sm.IID())]
    return [*known, sm.Problem(graph, known=False)]


def env_of(problem, **options):
    arrivals = problem.arrivals
    return sm.MatchingEnv(
        problem.graph, arrivals=arrivals.name, known=problem.known, **vars(arrivals), **options
    )


def make(env_id, **options):
    """With a small pool, so that few LPs are solved."""
    return gym.make(env_id, **{"pool": 4} | options)


def play_episode(env, policy, seed=None, rng=None):
    """The observations, the actions, and the raw value."""
    observation, info = env.reset(seed=seed)
    policy.reset(env.unwrapped.briefing, rng or np.random.default_rng(0))
    observations, actions, done = [observation], [], False
    while not done:
        actions.append(policy.act(observation))
        observation, _, done, _, info = env.step(actions[-1])
        observations.append(observation)
    return observations, actions, info["value"]


def assert_same(ours, theirs):
    """Values, types and dtypes. Final observations are dicts inside arrays, so go one by one."""
    finals = [step[-1].pop("final_obs", []) for step in (ours, theirs)]
    assert data_equivalence(ours, theirs, exact=True), (ours, theirs)
    assert data_equivalence(*map(tuple, finals), exact=True)


class Single:
    """Hides a policy's batched form."""

    def __init__(self, policy):
        self.reset, self.act = policy.reset, policy.act


def assert_mean(result, exact):
    """Within four standard errors."""
    assert abs(result.mean - exact) <= 4 * result.stderr + 1e-9 * exact, (result, exact)


@st.composite
def graphs(draw, online=4, offline=3, vertex_weights=False, stock=False):
    """Small graphs with p of 0 and 1, ties, patience from 0 to full, and extreme weights."""
    n, m = draw(st.integers(1, online)), draw(st.integers(1, offline))
    chances = st.sampled_from([0.0, 0.5, 1.0]) | st.floats(0.01, 1)
    weights = draw(
        st.sampled_from(
            [
                st.sampled_from([0.0, 1.0, 2.0]),
                st.floats(0.1, 10),
                st.integers(-9, 9).map(lambda power: 10.0**power),
                st.floats(1e-9, 1e-8),
                st.floats(1e8, 1e9),
            ]
        )
    )

    def several(each, count):
        return np.array(draw(st.lists(each, min_size=count, max_size=count)))

    w = several(weights, m) if vertex_weights else several(weights, n * m).reshape(n, m)
    p, patience = several(chances, n * m).reshape(n, m), several(st.integers(0, m + 1), n)
    capacity = several(st.sampled_from([2, 1, 3, 0, 10**9]), m) if stock else 1
    return sm.StochasticGraph(p, w, patience, capacity)


@st.composite
def problems(draw, arrivals=("adversarial", "random", "iid"), **sizes):
    graph, kind = draw(graphs(**sizes)), draw(st.sampled_from(arrivals))
    n = graph.n_online
    if kind == "iid":
        rates = draw(st.lists(st.integers(0, 4), min_size=n, max_size=n).filter(any))
        return sm.Problem(graph, sm.IID(rates, draw(st.integers(1, sizes.get("online", 4)))))
    if kind == "time-varying":
        period = st.lists(st.integers(0, 3), min_size=n + 1, max_size=n + 1).filter(any)
        odds = np.array(draw(st.lists(period, min_size=1, max_size=sizes.get("online", 4))))
        return sm.Problem(graph, sm.TimeVarying((odds / odds.sum(axis=1)[:, None])[:, :n]))
    order = draw(st.permutations(range(n)))
    return sm.Problem(graph, sm.Adversarial(order) if kind == "adversarial" else sm.RandomOrder())
