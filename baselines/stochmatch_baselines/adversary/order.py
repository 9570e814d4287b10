"""An adversary that searches for the order in which a policy does worst."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from stochmatch_baselines.adversary.scoring import SEARCH_STREAM, Scores
from stochmatch_env import (
    Adversarial,
    InputError,
    Problem,
    Result,
    StochasticGraph,
    lp_new,
    luck,
)
from stochmatch_env.checks import as_count
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.evaluation.evaluating import simulate
from stochmatch_env.evaluation.policy import PolicyLike

_OUTCOMES_PER_EPISODE = 4  # an exact score may take this much longer than an estimate


@dataclass(frozen=True)
class WorstOrder:
    """The worst order that `worst_order` found for a policy, and how the policy does in it.

    Attributes:
        order: the graph's row numbers, in the order in which they arrive.
        result: the policy's result in that order, with control variates, on episodes that the
            search never saw. So the choice of the order does not bias it.
        exhaustive: whether every order was tried.
    """

    order: tuple[int, ...]
    result: Result
    exhaustive: bool


def worst_order(
    policy: PolicyLike,
    graph: StochasticGraph,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    known: bool = True,
    tries: int = 720,
    search_episodes: int | None = None,
) -> WorstOrder:
    """Search for the order of arrivals in which a policy earns least on a graph.

    If there are at most `tries` orders, it tries them all. Otherwise it starts from the worst of
    ten sorted orders, and moves a few vertices at a time, keeping each move that lowers the
    policy's value. Such a search proves no minimum: the policy may do worse in another order.

    An order is scored exactly if the policy has a closed form, or if it makes no random choices and
    its probes have few outcomes. Otherwise the score is estimated, with control variates.

    Args:
        policy: a policy, or a function of the observation.
        graph: the graph, each of whose online vertices arrives once.
        episodes: the number of fresh episodes on which the worst order is measured.
        seed: the seed of the search, and of those episodes.
        known: whether the policy is told the graph. It is never told the order.
        tries: the most orders to score, though a local search always scores its ten starting
            orders. The default covers every order of six online vertices.
        search_episodes: the number of episodes from which an order's score is estimated. Every
            order gets the same random numbers. None means 500, or 10 for a slow policy, such as one
            that solves an LP at every arrival.

    Returns:
        The worst order found, and the policy's result in it.

    Raises:
        InputError: if `policy` is not a policy, `graph` is not a `StochasticGraph`, or a count or
            the seed is not valid.
        SettingError: if the policy does not run in adversarial order, or needs the graph and is not
            told it.

    Example:
        Row 0 wants the one offline vertex for a weight of 9, and row 1 for a weight of 1.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import Greedy, worst_order
        >>> graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[9], [1]])
        >>> worst = worst_order(Greedy(), graph, episodes=100)
        >>> print(worst.order, worst.exhaustive, f"{worst.result.mean:.1f}")
        (1, 0) True 1.0
    """
    order = search_order(policy, graph, seed, known=known, tries=tries, episodes=search_episodes)
    problem = Problem(graph, Adversarial(order), known)
    result = simulate(policy, problem, episodes, seed, control_variates=True)
    return WorstOrder(order, result, _few_orders(graph, tries))


def search_order(
    policy: PolicyLike,
    graph: StochasticGraph,
    seed: int = 0,
    *,
    known: bool = True,
    tries: int = 720,
    episodes: int | None = None,
) -> tuple[int, ...]:
    """The search of `worst_order`, without its report."""
    if episodes is None:
        episodes = 10 if is_slow(policy, known) else 500
    stream = luck.stream(seed, SEARCH_STREAM)
    graph = Problem(graph).graph
    rng = np.random.default_rng(stream)
    count = as_count(episodes, "search_episodes")
    trials = (Problem(graph, Adversarial(rng.permutation(graph.n_online)), known) for _ in range(4))
    scores = Scores(policy, trials, stream, count, _OUTCOMES_PER_EPISODE * count)

    def score(order: np.ndarray) -> float:
        problem = Problem(graph, Adversarial(order), known)
        if (value := scores.exact(problem)) is not None:
            return value
        scores.outcomes = 0  # the other orders will hardly have fewer
        return scores.estimate(problem)

    if _few_orders(graph, as_count(tries, "tries")):
        worst = min(map(np.array, permutations(range(graph.n_online))), key=score)
    else:
        worst = _descend(score, list(_starts(graph)), tries, rng)
    return tuple(worst.tolist())


def in_worst_order(
    policy: PolicyLike, problem: Problem, seed: int, tries: int, episodes: int
) -> Problem:
    """The problem in the order that `search_order` finds, which always tries row order too."""
    if problem.has_forecast:
        raise InputError("the adversary does not search problems that have a forecast")
    graph = problem.graph
    known = problem.known
    order = search_order(policy, graph, seed, known=known, tries=tries, episodes=episodes)
    return replace(problem, arrivals=Adversarial(order))


def _few_orders(graph: StochasticGraph, tries: int) -> bool:
    return math.factorial(min(graph.n_online, 20)) <= tries


def _starts(graph: StochasticGraph) -> Iterator[np.ndarray]:
    """Row order, then light, flexible or unlikely vertices first; and each of these reversed."""
    edges = graph.edges
    matches = lp_new(Problem(graph)).matches

    def mean_weight(shares: np.ndarray) -> np.ndarray:
        earned, total = (
            np.bincount(edges.online, x, graph.n_online) for x in (shares * edges.weight, shares)
        )
        return earned / np.where(total > 0, total, 1)

    chance = np.bincount(edges.online, edges.probability, graph.n_online)
    for key in (
        np.arange(graph.n_online),
        mean_weight(edges.probability),
        mean_weight(matches),
        -edges.degrees,
        chance,
    ):
        order = np.argsort(key, kind="stable")
        yield from (order, order[::-1])


def _descend(
    score: Callable[[np.ndarray], float],
    starts: list[np.ndarray],
    tries: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """From the worst start, move a few vertices at a time, and keep each move that hurts."""
    lowest, worst = min(((score(order), order) for order in starts), key=lambda pair: pair[0])
    for _ in range(tries - len(starts)):
        length = rng.integers(1, 2 + len(worst) // 20)
        source, target = rng.choice(len(worst) - length + 1, 2, replace=False)
        block = slice(source, source + length)
        order = np.insert(np.delete(worst, block), target, worst[block])
        if (value := score(order)) < lowest:
            lowest = value
            worst = order
    return worst
