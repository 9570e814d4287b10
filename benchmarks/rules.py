"""Stepping and solving under the further rules, against the same graphs without them."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

import stochmatch_env as sm
from stepping import IDS, VECTOR_STEPS, random_steps, single_steps
from stochmatch_baselines import BidPrices, Greedy
from stochmatch_env.evaluation.playing import play
from stochmatch_env.instances.rule_families import dispatch, rush_hour
from timing import Row, side_by_side


def rows(gmission: Path | None) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    plain = [sm.families.uniform(rng) for _ in range(64)]
    ruled = {
        "costs": [_with_costs(graph, rng) for graph in plain],
        "leaving": [graph.with_rules(leaving=0.3) for graph in plain],
        "offline patience": [graph.with_rules(offline_patience=3) for graph in plain],
        "durations": [graph.with_rules(durations=10) for graph in plain],
        "costs, leaving and offline patience": [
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

    long, short = side_by_side(*(_episodes(10_000, duration) for duration in (5_000, 5)))
    yield "Play with durations of 5,000 periods", f"{long / short:.2f}× the time with 5"
    many, few = side_by_side(*(partial(_bound_and_price, n) for n in (15_000, 1_500)), rounds=2)
    what = "Bound and play 15,000 periods of `dispatch` with `bid-prices`"
    yield what, f"{many:.1f} s, {many / few:.1f}× the time for 1,500"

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


def _episodes(periods: int, duration: int) -> Callable[[], object]:
    graph = sm.families.uniform(np.random.default_rng(0)).with_capacity(50)
    problem = sm.Problem(graph.with_rules(durations=duration), sm.IID(n_arrivals=periods))
    return partial(play, Greedy(), problem, np.uint64(0), range(100))


def _bound_and_price(periods: int) -> None:
    graph = dispatch(np.random.default_rng(0)).with_rules(offline_patience=None)
    sm.evaluate(BidPrices(), sm.Problem(graph, rush_hour(n_periods=periods)), 100)


def _solve_anew(graph: sm.StochasticGraph) -> None:
    sm.lp_new(sm.Problem(graph.with_own_memory()))
