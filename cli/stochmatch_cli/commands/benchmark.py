from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from stochmatch_cli.benchmark.plan import Settings, plan_cells
from stochmatch_cli.benchmark.running import run_cell
from stochmatch_cli.benchmark.store import Store, read_results
from stochmatch_cli.flags import Jobs, Overwrite, Scheduler, Seed
from stochmatch_cli.policies import LEARNED, fingerprint, has_agents_extra, load_policy, split_names
from stochmatch_cli.report.tables import HEADER, by_task, cells_of
from stochmatch_cli.terminal import note, progress_bar, say, say_table
from stochmatch_env import TASKS
from stochmatch_env.parallel import run_jobs


def benchmark(
    quick: Annotated[
        bool, Option("--quick", help="Few graphs and episodes, for a first look.")
    ] = False,
    out: Annotated[
        Path | None,
        Option(help="The folder for the results. Default: results/quick or results/full."),
    ] = None,
    policies: Annotated[
        str | None,
        Option(help="Your own to add: agents' folders or module:attribute, with commas between."),
    ] = None,
    tasks: Annotated[
        str, Option(help="Tasks, with commas between.", show_default="all")
    ] = ",".join(TASKS),
    seed: Seed = 0,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Run every policy on every task, and write a report. Run it again to resume."""
    folder, settings = (
        out or Path("results", "quick" if quick else "full"),
        Settings.of(quick, seed),
    )
    added = [LEARNED] * has_agents_extra() + (
        [] if policies is None else split_names(policies, "--policies")
    )
    if LEARNED not in added:
        note('The shipped agent is left out. It needs: pip install -c constraints.txt ".[agents]"')
    cells = plan_cells(split_names(tasks, "--tasks"), added, settings)
    for name in added:
        load_policy(name)  # a wrong name should stop the run now, and not fail in every cell
    fingerprints = {name: fingerprint(name) for name in {cell.policy for cell in cells}}
    store = Store(folder, settings, cells, fingerprints, overwrite)
    waiting = [cell for cell in cells if cell not in store.records]
    note(
        f"{len(cells)} cells of {settings.graphs} test graphs each, seed {seed}; "
        f"{len(store.records)} are in {folder} already"
    )
    try:
        with progress_bar("benchmark", len(waiting)) as bar:
            work = [partial(run_cell, cell, settings) for cell in waiting]
            for index, record in run_jobs(work, jobs, scheduler):
                store.add(waiting[index], record)
                bar.advance()
    except KeyboardInterrupt:
        note("Stopped. The same command goes on from the finished cells.")
        raise Exit(130) from None
    report(folder)


def report(folder: Annotated[Path, Argument(help="The --out folder of a benchmark.")]) -> None:
    """Print a benchmark's tables, and write its report again. Exits 1 if a policy failed."""
    from stochmatch_cli.report.page import write_report  # matplotlib is slow to import

    document = read_results(folder)
    for task, rows in by_task(document).items():
        say_table((task, *HEADER[1:]), map(cells_of, rows))
        say()
    say("± is a 95% interval over graphs and episodes. Differences are paired.")
    say(f"The report is {write_report(document, folder)}")
    failed = {(row["policy"], row["error"]): None for row in document["rows"] if "error" in row}
    for policy, error in failed:
        note(f"{policy} failed: {error}")
    if failed:
        raise Exit(1)
