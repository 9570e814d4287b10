"""The lowest ratio that can be found for a policy in one setting."""

from dataclasses import replace

import numpy as np

from stochmatch_baselines import worst_graph
from stochmatch_baselines.adversary.scoring import Scores
from stochmatch_benchmark.engine import Figure, common_guarantee
from stochmatch_benchmark.outcomes import WorstCase
from stochmatch_benchmark.plan import Settings
from stochmatch_benchmark.policies import is_ours, unguarded
from stochmatch_env import (
    Policy,
    Problem,
    SettingError,
    StochasticGraph,
    evaluate,
    hard_graphs,
    luck,
)
from stochmatch_env.toolkit import has_batched_form, is_slow

_ROWS = 10
_COLUMNS = 3


def worst_case(name: str, policy: Policy, example: Problem, settings: Settings) -> WorstCase:
    """Over the hard graphs of the example's setting, and one that a search found for this policy.

    For our own policies that one is in the gallery. A quick run skips those found for others.
    """
    setting = example.setting
    own = {found_name(each, setting) for each in (name, unguarded(name))}
    problems = {
        title: each
        for title, each in hard_graphs().items()
        if each.setting == setting
        and (settings.graphs >= 10 or title in own or not title.startswith("against-"))
    }
    first = next(iter(problems.values()))
    width = _COLUMNS
    try:
        policy.reset(first.briefing, np.random.default_rng(0))
    except SettingError:  # it may be a network for graphs as wide as the task's
        width = example.graph.n_offline
        narrow = {key: each for key, each in problems.items() if each.graph.n_offline <= width}
        problems = {key: _widened(each, width) for key, each in narrow.items()}

    quick = has_batched_form(policy) and not is_slow(policy)
    episodes = min(500, 5 * settings.episodes) if quick else min(50, 4 * settings.slow_episodes)
    if not is_ours(name):
        tries = settings.episodes * (4 if quick else 1)
        shape = (_ROWS, width)
        known = first.known
        found = worst_graph(
            policy, first.arrivals.name, shape, settings.seed, known=known, tries=tries, episodes=1
        )
        problems["found by search"] = found.problem

    # Chosen on some episodes and measured on others, or bad luck would be reported.
    ratios = evaluate(
        policy, problems.values(), episodes, settings.seed, control_variates=True
    ).ratios
    title, problem = list(problems.items())[ratios.argmin()]
    result = evaluate(
        policy, problem, (4 + settings.graphs) * episodes, settings.seed + 1, control_variates=True
    )
    ratio = Figure.of(result.interval)
    exact = Scores(policy, [problem], luck.stream(settings.seed), episodes, episodes).exact(problem)
    if exact is not None:
        ratio = Figure(exact / result.bound, 0.0)
    guarantee = common_guarantee(policy, problems.values())
    return WorstCase(title, len(problems), ratio, result.episodes, guarantee)


def found_name(policy: str, setting: str) -> str:
    """In the gallery."""
    return f"against-{policy.replace(':', '-')}-{setting}"


def _widened(problem: Problem, width: int) -> Problem:
    """With more offline vertices, which have no edges."""
    graph = problem.graph
    edges = problem.graph.edges
    ends = (edges.online, edges.offline)
    values = (edges.probability, edges.weight, edges.patience)
    wide = StochasticGraph.from_edges((graph.n_online, width), *ends, *values, rates=graph.rates)
    return replace(problem, graph=wide)
