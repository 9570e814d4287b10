"""Rough costs, by which a comparison sizes its defaults."""

import math

from stochmatch_env import Policy, Problem, Runs
from stochmatch_env.evaluation.batches import is_slow

LONG_SECONDS = 120
WORTH_WORKERS_SECONDS = 3  # of one policy's play. Starting them takes about half of that
_DEFAULT_SECONDS = 10  # per policy
_MOST_EPISODES = 200_000
_COUNTS = (10_000, 4_000, 2_000, 1_000, 400, 200, 100, 40, 20)


def episode_seconds(policy: Policy | Runs, problem: Problem) -> float:
    """The dearest policy of its kind, on one core, to within a few times."""
    graph = problem.graph
    if is_slow(policy, problem.known):
        return problem.n_arrivals * (5e-4 + 1e-6 * graph.n_edges * (1 + graph.n_edges / 10_000))
    return problem.n_arrivals * (
        1e-5 + 2e-6 * graph.n_edges / graph.n_online + 2e-8 * graph.n_offline
    )


def default_episodes(policy: Policy | Runs, problem: Problem) -> int:
    affordable = _DEFAULT_SECONDS / episode_seconds(policy, problem)
    return next((count for count in _COUNTS if count <= affordable), _COUNTS[-1])


def default_episodes_on_each(policy: Policy | Runs, first: Problem, count: int) -> int:
    """On `count` problems like the first. Recorded days with sure edges are played once."""
    if first.process.is_recorded and first.is_deterministic and count >= _COUNTS[-1]:
        return 1
    return math.ceil(default_episodes(policy, first) / count)


def affordable_episodes_on_each(policy: Policy | Runs, first: Problem, count: int) -> int:
    """The most that are played by default on `count` problems like the first, for rare events."""
    return int(min(_DEFAULT_SECONDS / episode_seconds(policy, first), _MOST_EPISODES) / count)


def problem_bytes(problem: Problem) -> float:
    """The graph, with the solutions and prices that it remembers."""
    return (
        20_000
        + 700 * problem.graph.n_online
        + 150 * problem.graph.n_edges
        + min(1_500 * problem.graph.n_edges, 8e6)
    )


def search_episodes(policy: Policy | Runs, problem: Problem) -> int:
    """What an adversary spends on each order."""
    return max(2, default_episodes(policy, problem) // 50)


def too_costly(policies: dict[str, Policy], problem: Problem) -> list[str]:
    """Those to leave out unless they are asked for.

    Re-solving costs fifty times what any other known-graph policy does. On an unknown graph the
    paper's own algorithm is slow, and it stays for as long as it can.
    """
    costly = [
        name
        for name, policy in policies.items()
        if is_slow(policy)
        and (problem.known or _COUNTS[-1] * episode_seconds(policy, problem) > 120)
    ]
    if problem.graph.n_edges > 100_000 and "dependent-rounding" in policies:
        costly.append("dependent-rounding")  # LP-std takes the simplex method minutes there
    return costly
