"""`stochmatch benchmark` and `stochmatch report`: run the benchmark, and show its results."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import stochmatch_benchmark
from stochmatch_benchmark.report.tables import SUMMARY_NOTE
from stochmatch_cli.flags import ControlVariates, Jobs, Overwrite, Scheduler, Seed, split_names
from stochmatch_cli.source import Source, takes_optional_source
from stochmatch_cli.terminal import note, progress_bar, say, width
from stochmatch_env import TASKS, InputError, Task

_playing = partial(Option, rich_help_panel="What to play")
_output = partial(Option, rich_help_panel="Output")


@takes_optional_source
def benchmark(
    source: Source,
    quick: Annotated[
        bool, _playing("--quick", help="Play few graphs and episodes, for a first look.")
    ] = False,
    policies: Annotated[
        str | None,
        _playing(
            metavar="NAME,...",
            help="Policies to play beside the baselines: trained agents' folders, folders of "
            "several runs, module:attribute, or guarded:NAME.",
        ),
    ] = None,
    tasks: Annotated[
        str | None,
        _playing(
            metavar="NAME,...",
            help="Names from 'stochmatch list tasks', or graph files. Default: SOURCE, or else the "
            "built-in tasks.",
        ),
    ] = None,
    episodes: Annotated[
        int | None,
        _playing(
            min=1,
            metavar="N",
            help="The episodes on each graph, or a tenth of that if they have over 100 arrivals. "
            "Default: 1,000, or 40 with --quick.",
        ),
    ] = None,
    worst_cases: Annotated[
        bool,
        _playing(
            help="Also play the hard graphs, and search for one against each of your policies."
        ),
    ] = True,
    out: Annotated[
        Path | None,
        _output(
            metavar="FOLDER",
            help="Where to store the results. Default: results/quick or results/full.",
        ),
    ] = None,
    tables: Annotated[
        bool,
        _output(
            "--tables",
            help="Print each task's whole table. This is the default if you choose the tasks or "
            "add a policy.",
        ),
    ] = False,
    control_variates: ControlVariates = True,
    seed: Seed = 0,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Play every policy on every task, and write a report.

    Give a SOURCE to play that instead of the built-in tasks. If a run is interrupted, the same
    command resumes it.

    Examples:
        stochmatch benchmark --quick
        stochmatch benchmark --tasks uniform-iid,tiny-random --out results/two
        stochmatch benchmark offers.csv --arrivals iid --out results/offers
    """
    folder = out or Path("results", "quick" if quick else "full")
    started = False
    chosen: list[str | Task] = [] if tasks is None else [*split_names(tasks, "--tasks")]
    if source.source:
        chosen.append(_named(source))
    elif source != Source(""):
        raise InputError("flags for a setting or a file need a SOURCE")

    def show(done: int, total: int) -> None:
        nonlocal started
        if not started:
            note(f"{total} cells, seed {seed}; {done} are in {folder} already")
        started = True
        bar.move_to(done / total)

    try:
        with progress_bar("benchmark", 1) as bar:
            stochmatch_benchmark.run(
                [] if policies is None else split_names(policies, "--policies"),
                chosen or None,
                quick=quick,
                episodes=episodes,
                seed=seed,
                worst_cases=worst_cases,
                control_variates=control_variates,
                out=folder,
                overwrite=overwrite,
                n_jobs=jobs,
                scheduler=scheduler,
                progress=show,
            )
    except KeyboardInterrupt:
        note("Stopped. The same command goes on from the finished cells.")
        raise Exit(130) from None
    _show(folder, tables or bool(chosen or policies))


def _named(source: Source) -> Task:
    """One of our tasks keeps its name only as long as no flag changes it."""
    task = source.task()
    changed = task != TASKS.get(task.name, task)
    return replace(task, name=f"{task.name} (changed)") if changed else task


def report(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The --out folder of a benchmark.")],
) -> None:
    """Print a stored benchmark's tables, and write its report again.

    The exit code is 1 if a policy failed in that benchmark.

    Examples:
        stochmatch report results/quick
    """
    _show(folder, in_full=True)


def _show(folder: Path, in_full: bool) -> None:
    results = stochmatch_benchmark.load(folder)
    if in_full:
        say(results.as_text(width()))
    else:
        say(results.summary(width()))
        say(f"\n{SUMMARY_NOTE}")
        say("Every policy and its interval is in the report, and is printed with --tables.")
    say(f"The report is {results.write_report(folder)}")
    for policy, error in results.failures:
        note(f"{policy} failed: {error}")
    if results.failures:
        raise Exit(1)
