"""The lowest ratios that can be found for a policy in one setting."""

from dataclasses import replace
from functools import partial

import numpy as np

from stochmatch_baselines import online_bound, online_optimum, worst_graph
from stochmatch_baselines.adversary.graph import YARDSTICKS
from stochmatch_baselines.adversary.scoring import Scores
from stochmatch_baselines.exact.online import optimum_is_quick
from stochmatch_benchmark.engine import Figure
from stochmatch_benchmark.outcomes import WorstCase
from stochmatch_benchmark.plan import Settings
from stochmatch_benchmark.policies import is_ours, unguarded
from stochmatch_env import (
    Policy,
    Problem,
    Runs,
    SettingError,
    StochasticGraph,
    hard_graphs,
    luck,
)
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.evaluation.evaluating import simulate
from stochmatch_env.evaluation.policy import has_batched_form
from stochmatch_env.evaluation.runs import common_guarantee, policies_in

_ROWS = 10
_COLUMNS = 3
_ORDERS = 8  # for the online bound of a graph that is too large for the optimum
_OUTCOMES = 200  # the most to list for an exact value


def worst_case(name: str, policy: Policy | Runs, example: Problem, settings: Settings) -> WorstCase:
    """Of several runs, each ratio is the lowest that any of them has."""
    runs = [_of_one_run(name, run, example, settings) for run in policies_in(policy)]
    against_optimum = min(runs, key=lambda run: run.online_ratio.value)
    guarantees = [run.guarantee for run in runs if run.guarantee is not None]
    return min(runs, key=lambda run: run.ratio.value)._replace(
        guarantee=min(guarantees) if len(guarantees) == len(runs) else None,
        online_graph=against_optimum.online_graph,
        online_ratio=against_optimum.online_ratio,
    )


def _of_one_run(name: str, policy: Policy, example: Problem, settings: Settings) -> WorstCase:
    """Over the hard graphs of the example's setting, and those that a search found for this policy.

    For our own policies those are in the gallery. A quick run skips the ones found for others.
    """
    is_quick = has_batched_form(policy) and not is_slow(policy, example.known)
    episodes = min(500, 5 * settings.episodes) if is_quick else min(50, 4 * settings.slow_episodes)
    problems = _gallery_for(name, policy, example, settings)
    if not is_ours(name):
        tries = settings.episodes * (4 if is_quick else 1)
        problems |= _searched(policy, list(problems.values()), tries, settings.seed)

    # Each graph is chosen on some episodes and measured on others, or bad luck would be reported.
    trial = simulate(policy, problems.values(), episodes, settings.seed, control_variates=True)
    means = dict(zip(problems, trial.samples.mean(axis=1), strict=True))
    bounds = dict(zip(problems, trial.bounds, strict=True))
    optima = {title: online_optimum(each) for title, each in problems.items() if _is_small(each)}
    more_episodes = (4 + settings.graphs) * episodes

    def lowest(yardsticks: dict[str, float]) -> tuple[str, Figure]:
        title = min(yardsticks, key=lambda title: means[title] / yardsticks[title])
        mean = _mean_weight(policy, problems[title], more_episodes, settings.seed + 1)
        return title, Figure(mean.value / yardsticks[title], mean.margin / yardsticks[title])

    graph, ratio = lowest(bounds)
    online_graph, online_ratio = lowest(optima)
    # A noisy trial may have passed over that graph, on which the ratio to LP-new is lower still.
    share = float(optima[online_graph] / bounds[online_graph])
    if share * online_ratio.value < ratio.value - ratio.margin:
        graph = online_graph
        ratio = Figure(share * online_ratio.value, share * online_ratio.margin)
    # The policy earns no more than the ceiling on any graph, however lucky it was on this one.
    ceilings = {
        x: optima.get(x) or online_bound(each, _ORDERS).high for x, each in problems.items()
    }
    tightest = min(ceilings, key=lambda title: ceilings[title] / bounds[title])
    limit = float(ceilings[tightest] / bounds[tightest])
    if ratio.value > limit:
        graph = tightest
        ratio = ratio._replace(value=limit)
    guarantee = common_guarantee(policy, problems.values())
    return WorstCase(
        graph, len(problems), ratio, more_episodes, guarantee, online_graph, online_ratio.at_most(1)
    )


def found_name(policy: str, setting: str, against: str = "lp-new") -> str:
    """The name in the gallery of what a search found."""
    suffix = "" if against == "lp-new" else f"-{against}"
    return f"against-{policy.replace(':', '-')}-{setting}{suffix}"


def _gallery_for(
    name: str, policy: Policy, example: Problem, settings: Settings
) -> dict[str, Problem]:
    setting = example.setting
    own = {found_name(each, setting, x) for each in (name, unguarded(name)) for x in YARDSTICKS}
    problems = {
        title: each
        for title, each in hard_graphs().items()
        if each.setting == setting
        and (settings.graphs >= 10 or title in own or not title.startswith("against-"))
    }
    try:
        policy.reset(next(iter(problems.values())).briefing, np.random.default_rng(0))
    except SettingError:  # it may be a network for graphs as wide as the task's
        width = example.graph.n_offline
        narrow = {key: each for key, each in problems.items() if each.graph.n_offline <= width}
        return {key: _widened(each, width) for key, each in narrow.items()}
    return problems


def _searched(policy: Policy, gallery: list[Problem], tries: int, seed: int) -> dict[str, Problem]:
    """A search against each yardstick, on graphs of the gallery's setting."""
    first = gallery[0]
    widths = {each.graph.n_offline for each in gallery}
    shape = _ROWS, (first.graph.n_offline if len(widths) == 1 else _COLUMNS)
    search = partial(worst_graph, policy, first.arrivals.name, shape, seed, known=first.known)
    found = {"found by search": search(tries=tries, episodes=1).problem}
    if _is_small(found["found by search"]):
        against_optimum = search(against="online", tries=tries, episodes=1)
        found["found by search against the optimum"] = against_optimum.problem
    return found


def _is_small(problem: Problem) -> bool:
    return optimum_is_quick(replace(problem, known=True))


def _mean_weight(policy: Policy, problem: Problem, episodes: int, seed: int) -> Figure:
    """Exactly, where that can be done."""
    exact = Scores(policy, [problem], luck.stream(seed), _OUTCOMES, _OUTCOMES).exact(problem)
    if exact is not None:
        return Figure(exact, 0.0)
    return Figure.of(simulate(policy, problem, episodes, seed, control_variates=True).share_of(1))


def _widened(problem: Problem, width: int) -> Problem:
    """With more offline vertices, which have no edges."""
    graph = problem.graph
    edges = problem.graph.edges
    ends = (edges.online, edges.offline)
    values = (edges.probability, edges.weight, edges.patience)
    wide = StochasticGraph.from_edges((graph.n_online, width), *ends, *values, rates=graph.rates)
    return replace(problem, graph=wide)
