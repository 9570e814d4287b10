import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import numpy as np
from typer import Option

from stochmatch_baselines import baselines_for, online_optimum
from stochmatch_baselines.adversary import search_order
from stochmatch_cli import workload
from stochmatch_cli.commands.bound import bound_name, solve_with_progress
from stochmatch_cli.comparison import Entry, document_of, print_comparison
from stochmatch_cli.flags import Jobs, Json, Scheduler, Seed
from stochmatch_cli.policies import (
    LEARNED,
    OPTIMAL,
    describe_failure,
    has_agents_extra,
    load_policy,
    optimum_is_quick,
    split_names,
)
from stochmatch_cli.source import Source, takes_source
from stochmatch_cli.standing import common_guarantee
from stochmatch_cli.terminal import (
    LONG_SECONDS,
    duration,
    json_text,
    note,
    progress_bar,
    say,
)
from stochmatch_env import (
    Adversarial,
    InputError,
    Policy,
    Problem,
    evaluate,
)


@takes_source
def compare(
    source: Source,
    policies: Annotated[
        str | None,
        Option(
            help="Names, agents' folders or module:attribute, with commas between. "
            "'default' stands for those made for the setting."
        ),
    ] = None,
    episodes: Annotated[
        int | None, Option(min=1, help="Per policy, shared out over the graphs. Default: by size.")
    ] = None,
    graphs: Annotated[int, Option(min=1, help="How many of a family's graphs or samples.")] = 20,
    adversary: Annotated[
        bool, Option("--adversary", help="Search for each policy's worst order of arrivals.")
    ] = False,
    tries: Annotated[int, Option(min=1, help="The orders that the adversary tries.")] = 120,
    seed: Seed = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Play policies on the same episodes, and print each one's ratio to LP-new."""
    problems = source.task().problems("test", min(graphs, episodes or graphs))
    if adversary and not isinstance(problems[0].arrivals, Adversarial):
        raise InputError("--adversary chooses the order, so it needs --arrivals adversarial")
    if isinstance(problems[0].arrivals, Adversarial) and not adversary:
        note("Vertices arrive in row order. Add --adversary to search for each policy's worst.")
    chosen = _choose(
        split_names("default" if policies is None else policies, "--policies"), problems[0]
    )
    if adversary and OPTIMAL in chosen:
        raise InputError(f"{OPTIMAL} is told the order, so it cannot meet --adversary")
    counts = {
        name: math.ceil(
            (episodes or workload.default_episodes(policy, problems[0])) / len(problems)
        )
        for name, policy in chosen.items()
    }
    _warn_if_long(chosen, counts, problems, tries * adversary)
    solutions = [solve_with_progress(problem) for problem in problems]
    for name, policy in chosen.items():  # one that refuses the setting does so before any work
        with _blaming(name):
            policy.reset(problems[0].briefing, np.random.default_rng(0))

    entries = {}
    for name, policy in chosen.items():
        with _blaming(name):
            played = _worst_orders(name, policy, problems, seed, tries) if adversary else problems
            with progress_bar(name, counts[name] * len(problems)) as bar:
                result = evaluate(
                    policy,
                    played,
                    counts[name],
                    seed,
                    jobs,
                    scheduler=scheduler,
                    progress=bar.advance,
                )
        orders = (
            [[p.graph.online_labels[v] for v in p.order] for p in played] if adversary else None
        )
        entries[name] = Entry(result, common_guarantee(policy, problems), orders)

    optimum = None
    if optimum_is_quick(problems[0]) and not adversary:
        with progress_bar("online optimum"):
            optimum = float(np.mean([online_optimum(problem) for problem in problems]))
    document = document_of(entries, problems, seed, solutions, optimum)
    if json:
        say(json_text(document))
    else:
        print_comparison(document, bound_name(problems[0]))


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(f"while playing {name}: {describe_failure(error)}") from None


def _choose(names: list[str], problem: Problem) -> dict[str, Policy]:
    chosen: dict[str, Policy] = {}
    for name in names:
        chosen |= _defaults(problem) if name == "default" else {name: load_policy(name)}
    return chosen


def _defaults(problem: Problem) -> dict[str, Policy]:
    chosen = baselines_for(problem)
    costly = workload.too_costly(chosen, problem)
    if costly:
        note(f"Left out as slow: {', '.join(costly)}. To add one: --policies default,{costly[0]}")
    chosen = {name: policy for name, policy in chosen.items() if name not in costly}
    return chosen | ({LEARNED: load_policy(LEARNED)} if has_agents_extra() else {})


def _warn_if_long(
    policies: dict[str, Policy], counts: dict[str, int], problems: list[Problem], tries: int
) -> None:
    for name, policy in policies.items():
        episodes = len(problems) * (counts[name] + tries * _search_episodes(policy, problems[0]))
        if (seconds := episodes * workload.episode_seconds(policy, problems[0])) > LONG_SECONDS:
            note(
                f"This will be long: {name} may take about {duration(seconds)} of one core. "
                "--episodes, --graphs, --sample and --jobs shorten it."
            )


def _search_episodes(policy: Policy, problem: Problem) -> int:
    return max(2, workload.default_episodes(policy, problem) // 50)


def _worst_orders(
    name: str, policy: Policy, problems: list[Problem], seed: int, tries: int
) -> list[Problem]:
    worst = []
    with progress_bar(f"{name}: searching for its worst order", len(problems)) as bar:
        for problem in problems:
            episodes = _search_episodes(policy, problem)
            order = search_order(
                policy, problem.graph, seed, known=problem.known, tries=tries, episodes=episodes
            )
            worst.append(Problem(problem.graph, Adversarial(order), problem.known))
            bar.advance()
    return worst
