"""The lowest ratio that can be found for a policy in one setting."""

from dataclasses import replace

import numpy as np

from stochmatch_baselines import worst_graph
from stochmatch_baselines.catalogue import setting_of
from stochmatch_benchmark.plan import Settings
from stochmatch_benchmark.ranking import as_json, common_guarantee
from stochmatch_benchmark.summary import Record
from stochmatch_env import Policy, Problem, SettingError, StochasticGraph, evaluate, hard_graphs
from stochmatch_env.toolkit import has_batched_form, is_slow

_ROWS, _COLUMNS = 10, 3


def worst_case(policy: Policy, example: Problem, settings: Settings, search: bool) -> Record:
    """Over the hard graphs of the example's setting; and, if `search`, one that is found for it.

    The gallery already holds what a search finds for each of our own policies.
    """
    setting = setting_of(example)
    problems = {name: each for name, each in hard_graphs().items() if setting_of(each) == setting}
    first, width = next(iter(problems.values())), _COLUMNS
    try:
        policy.reset(first.briefing, np.random.default_rng(0))
    except SettingError:  # it may be a network for graphs as wide as the task's
        width = example.graph.n_offline
        narrow = {name: each for name, each in problems.items() if each.graph.n_offline <= width}
        problems = {name: _widened(each, width) for name, each in narrow.items()}

    quick = has_batched_form(policy) and not is_slow(policy)
    episodes = max(400, 2 * settings.episodes) if quick else 3 * settings.slow_episodes
    if search:
        tries = settings.episodes * (4 if quick else 1)
        shape, known = (_ROWS, width), first.known
        found = worst_graph(
            policy, first.arrivals.name, shape, settings.seed, known=known, tries=tries, episodes=1
        )
        problems["found by search"] = found.problem

    # Chosen on some episodes and measured on others, or bad luck would be reported.
    ratios = evaluate(
        policy, problems.values(), episodes, settings.seed, control_variates=True
    ).ratios
    name, problem = list(problems.items())[ratios.argmin()]
    result = evaluate(policy, problem, 10 * episodes, settings.seed + 1, control_variates=True)
    guarantee = common_guarantee(policy, problems.values())
    return {
        "graph": name,
        "graphs": len(problems),
        "ratio": as_json(result.interval),
        "episodes": result.episodes,
        "guarantee": guarantee and guarantee.ratio,
    }


def _widened(problem: Problem, width: int) -> Problem:
    """With more offline vertices, which have no edges."""
    graph, edges = problem.graph, problem.graph.edges
    ends, values = (edges.online, edges.offline), (edges.probability, edges.weight, edges.patience)
    wide = StochasticGraph.from_edges((graph.n_online, width), *ends, *values, rates=graph.rates)
    return replace(problem, graph=wide)
