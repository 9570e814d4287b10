"""`stochmatch compare`: play policies on the same episodes, and print a table."""

import math
from contextlib import suppress
from functools import partial
from typing import Annotated

from typer import Exit, Option

from stochmatch_benchmark.background import help_with_compiling
from stochmatch_benchmark.comparison import Contest
from stochmatch_benchmark.comparison_json import ComparisonJson
from stochmatch_benchmark.policies import OPTIMAL, is_ours, left_out_text
from stochmatch_benchmark.report.tables import (
    PROMISE_HEADER,
    capped_text,
    ceiling_text,
    explained_table,
    how_known,
    method_text,
    promise_line,
    runs_text,
)
from stochmatch_benchmark.text import amount, json_text, percent, with_margin
from stochmatch_cli.flags import ControlVariates, Json, Scheduler, Seed, split_names
from stochmatch_cli.source import Source, takes_source
from stochmatch_cli.terminal import note, progress_bar, say, say_table, say_wrapped

_playing = partial(Option, rich_help_panel="What to play")


@takes_source
def compare(
    source: Source,
    policies: Annotated[
        str | None,
        _playing(
            metavar="NAME,...",
            help="Names from 'stochmatch list policies', trained agents' folders, or "
            "module:attribute. A folder of several runs makes one row. Put guarded: before one to "
            "guard it. The name 'main' stands for those that a paper needs, and 'default' for all "
            "that are made for the setting. Default: main, but default with --json.",
        ),
    ] = None,
    episodes: Annotated[
        int | None,
        _playing(
            min=1,
            metavar="N",
            help="The episodes for each policy, shared out over the graphs. Default: enough that "
            "luck adds about +-0.003 to the variation between graphs, and that rare events are "
            "seen.",
        ),
    ] = None,
    graphs: Annotated[
        int | None,
        _playing(
            min=1,
            metavar="N",
            help="How many graphs, samples or days to play. Default: 20, or a log's test days.",
        ),
    ] = None,
    against: Annotated[
        str,
        _playing(
            metavar="lp-new|online|hindsight",
            help="Divide by the LP-new bound, by the ceiling on online policies, or by the best "
            "matching in hindsight.",
        ),
    ] = "lp-new",
    adversary: Annotated[
        bool, _playing("--adversary", help="Search for each policy's worst order of arrivals.")
    ] = False,
    tries: Annotated[
        int, _playing(min=1, metavar="N", help="How many orders the adversary tries.")
    ] = 120,
    control_variates: ControlVariates = True,
    seed: Seed = 0,
    jobs: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The number of worker processes, or -1 for one per core. Default: every core, for "
            "slow built-in policies only.",
        ),
    ] = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Compare policies on the same episodes.

    For each policy, this prints its mean weight as a share of the LP-new bound, with a 95%
    interval, and its proved guarantee if it has one.

    Examples:
        stochmatch compare uniform-iid
        stochmatch compare heavy-tail --unknown --policies greedy,learned
        stochmatch compare offers.csv --arrivals iid --n-arrivals 20
        stochmatch compare rooms.csv --columns online=guest,offline=room --log bookings.csv
    """
    task = source.task()
    adversary = adversary or task.searched
    usual = "default" if json else "main"
    contest = Contest(
        split_names(usual if policies is None else policies, "--policies"),
        task,
        graphs=graphs,
        episodes=episodes,
        seed=seed,
        tries=tries * adversary,
        against=against,
        control_variates=control_variates,
    )
    if contest.has_fixed_order and not adversary:
        note("Vertices arrive in row order. Add --adversary to search for each policy's worst.")
    if contest.refusals:
        note(left_out_text(contest.refusals, contest.problems[0].graph.rules))
    if slow := contest.left_out:
        with_one = f"{policies or usual},{slow[0]}"
        note(f"Left out as slow: {', '.join(slow)}. To add one: --policies {with_one}")

    def show(doing: str, share: float) -> None:
        if share == 0:
            bar.restart()
        bar.describe(doing)
        bar.move_to(share)

    ours = list(filter(is_ours, contest.policies))
    helper = help_with_compiling(contest.problems[0].setting, ours)
    with suppress(KeyboardInterrupt), helper, progress_bar("starting", 1) as bar:
        contest.play(jobs, scheduler, show)
    if contest.played and json:
        document = contest.document()
        say(json_text(document))
        for warning in document["warnings"]:
            note(f"Warning: {warning}")
    elif contest.played:
        document = contest.document()
        for name in (passed_over := contest.passed_over):
            del document["policies"][name]
        _print(document, contest.problems[0].process.bound_name)
        if passed_over:
            say()
            say_wrapped(
                f"The heuristic is the best of {len(passed_over) + 1} on these episodes. "
                "--policies default shows them all."
            )
    if unfinished := [name for name in contest.policies if name not in contest.played]:
        note(f"Stopped before these had finished: {', '.join(unfinished)}")
        raise Exit(130)


def _print(document: ComparisonJson, name_of_bound: str) -> None:
    bound = document["bound"]
    graphs = document["graphs"]
    ceiling = document["ceiling"]
    gap = f"certified gap {document['gap']:.0e}"
    mean = (
        f", the mean of {graphs} {'days' if document['backtest'] else 'graphs'}"
        if graphs > 1
        else ""
    )
    say_wrapped(f"{name_of_bound} bound {amount(bound)}{mean} ({gap})")
    name = ceiling["name"]
    value = ceiling["value"]
    say_wrapped(
        f"{name[0].upper()}{name[1:]} {amount(value * bound)}, a ratio of "
        f"{ceiling_text(ceiling, '.4f')} ({how_known(ceiling)})"
    )
    if (hindsight := document["hindsight"]) is not None:
        say_wrapped(f"Best matching in hindsight {amount(hindsight)}, on the same episodes")
    say()
    limit = _highest_ratio(document)
    policies = document["policies"].items()
    rows = [
        (
            name,
            capped_text({"value": row["ratio"], "margin": row["margin"]}, limit, ".4f"),
            "" if row["guarantee"] is None else f"{row['guarantee']:.3f}",
            "" if name == document["best"] else with_margin(**row["against_best"], style="+.4f"),
            amount(row["mean"]),
            percent(row["override_rate"]),
            f"{row['episodes']:,}",
        )
        for name, row in policies
    ]
    ratio = {"online": "of ceiling", "hindsight": "of hindsight"}.get(document["against"], "ratio")
    header = "policy", ratio, "guarantee", "against best", "mean", "overridden", "episodes"
    counts = {row[-1] for row in rows}
    if uneven := len(counts) > 1:
        say_table(header, rows, optional=("overridden", "against best", "mean"))
    else:  # on one graph, the mean is in the user's own units
        optional = ("against best", "mean") if graphs > 1 else ("mean", "against best")
        say_table(header[:-1], [row[:-1] for row in rows], ("overridden", *optional))
    promises = [
        promise_line(name, row["promised"], row["earned"])
        for name, row in policies
        if "promised" in row
    ]
    if promises:
        say()
        say_table(PROMISE_HEADER, promises)
        say()
        titles, lines = explained_table(document["policies"])
        say_table(titles, lines, optional=titles[2:])
    played = "" if uneven else f"Each policy played {counts.pop()} episodes. "
    say()
    method = method_text(graphs, document["control_variates"], uneven, document["backtest"])
    if document["counts_equally"]:
        method += " A ratio is the mean of the graphs' own ratios."
    method += runs_text({name: len(row.get("runs", ())) for name, row in policies})
    say_wrapped(played + method + _forecast_text(document))
    for warning in document["warnings"]:
        say()
        say_wrapped(f"Warning: {warning}")


def _highest_ratio(document: ComparisonJson) -> float:
    """What no policy's true figure can exceed."""
    ceiling = document["ceiling"]
    is_certain = ceiling["margin"] == 0
    if document["against"] == "lp-new":
        return ceiling["value"] if is_certain else 1.0
    return 1.0 if is_certain else math.inf


def _forecast_text(document: ComparisonJson) -> str:
    text = ""
    if document["forecast"] and document["backtest"]:
        text += " Promised is what a policy earns in a simulation of the forecast."
        text += " The last table is from one episode on each day."
    if document["forecast"] and OPTIMAL in document["policies"]:
        text += f" Here {OPTIMAL} is optimal only for the forecast."
    return text
