from typing import Annotated, Any

from typer import Option

from stochmatch_benchmark.comparison import Comparison
from stochmatch_benchmark.costs import LONG_SECONDS
from stochmatch_benchmark.text import amount, duration, json_text, with_margin
from stochmatch_cli.commands.bound import bound_name, solve_with_progress
from stochmatch_cli.flags import Jobs, Json, Scheduler, Seed, split_names
from stochmatch_cli.source import Source, takes_source
from stochmatch_cli.terminal import note, progress_bar, say, say_table
from stochmatch_env import Adversarial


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
    names = split_names("default" if policies is None else policies, "--policies")
    comparison = Comparison(names, problems, episodes, seed, tries * adversary)
    if isinstance(problems[0].arrivals, Adversarial) and not adversary:
        note("Vertices arrive in row order. Add --adversary to search for each policy's worst.")
    _announce(comparison)
    for problem in problems:
        solve_with_progress(problem)
    with progress_bar("starting", 1) as bar:

        def show(name: str, share: float) -> None:
            bar.describe(name)
            bar.move_to(share)

        comparison.play(jobs, scheduler, show)
        document = comparison.document()
    if json:
        say(json_text(document))
    else:
        _print(document, bound_name(problems[0]))


def _announce(comparison: Comparison) -> None:
    if slow := comparison.left_out:
        note(f"Left out as slow: {', '.join(slow)}. To add one: --policies default,{slow[0]}")
    for name in comparison.policies:
        if (seconds := comparison.seconds(name)) > LONG_SECONDS:
            note(
                f"This will be long: {name} may take about {duration(seconds)} of one core. "
                "--episodes, --graphs, --sample and --jobs shorten it."
            )


def _print(document: dict[str, Any], name_of_bound: str) -> None:
    bound, graphs, optimum = document["bound"], document["graphs"], document["online_optimum"]
    gap = f"certified gap {document['gap']:.0e}, tolerance {document['tol']:g}"
    mean = f", the mean of {graphs} graphs" if graphs > 1 else ""
    say(f"{name_of_bound} bound {amount(bound)}{mean} ({gap})")
    if optimum:
        say(f"Online optimum {amount(optimum)}, a ratio of {optimum / bound:.4f} (exact)")
    say()
    rows = [
        (
            name,
            with_margin(row["ratio"], row["margin"], ".4f"),
            "" if row["guarantee"] is None else f"{row['guarantee']:.3f}",
            "" if name == document["best"] else with_margin(**row["against_best"], style="+.4f"),
            amount(row["mean"]),
            f"{row['episodes']:,}",
        )
        for name, row in document["policies"].items()
    ]
    say_table(("policy", "ratio", "guarantee", "against best", "mean", "episodes"), rows)
    counted = ", counting the variation between graphs" if graphs > 1 else ""
    say(f"\n± is a 95% interval{counted}. Differences are paired.")
