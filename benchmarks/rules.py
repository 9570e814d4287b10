"""Stepping and solving under the further rules, against the same graphs without them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

import stochmatch_env as sm
from stepping import IDS, VECTOR_STEPS, random_steps, single_steps
from timing import Row, side_by_side


def rows(gmission: Path | None) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    plain = [sm.families.uniform(rng) for _ in range(64)]
    ruled = {
        "costs": [_with_costs(graph, rng) for graph in plain],
        "leaving": [graph.with_rules(leaving=0.3) for graph in plain],
        "offline patience": [graph.with_rules(offline_patience=3) for graph in plain],
        "all three": [
            _with_costs(graph, rng).with_rules(leaving=0.3, offline_patience=3) for graph in plain
        ],
    }
    for name, graphs in ruled.items():
        vectors = (gym.make_vec(IDS[0], 1_024, graph=each) for each in (graphs, plain))
        many = side_by_side(*(random_steps(envs, VECTOR_STEPS) for envs in vectors))
        one = side_by_side(*(single_steps(IDS[0], graph=each) for each in (graphs, plain)))
        yield (
            f"Step with {name}",
            f"{many[0] / many[1]:.2f}× the time without for 1,024 copies, and "
            f"{one[0] / one[1]:.2f}× for one",
        )

    if gmission:
        graph = sm.load_graph(gmission, 3)
        both = _with_costs(graph, rng).with_patience(6), graph
        ours, peer = side_by_side(*(partial(_solve_anew, each) for each in both), rounds=3)
        what = "Solve LP-new on gMission, with costs of 1 to 3 and a budget of 6"
        yield what, f"{ours:.2f} s, {ours / peer:.1f}× the time with patience 3"


def _with_costs(graph: sm.StochasticGraph, rng: np.random.Generator) -> sm.StochasticGraph:
    """With twice the patience, so that a turn has about as many probes."""
    costs = graph.matrix(rng.integers(1, 4, graph.n_edges))
    return graph.with_patience(2 * graph.patience).with_rules(costs=costs)


def _solve_anew(graph: sm.StochasticGraph) -> None:
    sm.lp_new(sm.Problem(graph.with_own_memory()))
