"""`stochmatch bound`: solve LP-new."""

from typing import Annotated

from typer import Option

from stochmatch_benchmark.text import amount, json_text
from stochmatch_cli.flags import Json
from stochmatch_cli.source import Source, takes_source
from stochmatch_cli.terminal import progress_bar, say
from stochmatch_env import lp_new


@takes_source
def bound(
    source: Source,
    tol: Annotated[
        float | None,
        Option(
            metavar="GAP",
            help="The relative gap to certify. Default: 1e-7 on small graphs, else 1e-4.",
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Solve LP-new, an upper bound on what any policy can earn.

    If SOURCE has many graphs, this solves its first test graph.

    Examples:
        stochmatch bound uniform-iid
        stochmatch bound offers.csv --patience 3 --json
    """
    task = source.task()
    problem = task.problem("test")
    with progress_bar("solving LP-new") as bar:
        solution = lp_new(problem, tol, progress=lambda gap: bar.describe(f"LP-new, gap {gap:.1e}"))
    graph = problem.graph
    if json:
        sizes = {"n_online": graph.n_online, "n_offline": graph.n_offline, "n_edges": graph.n_edges}
        figures = {key: getattr(solution, key) for key in ("value", "upper_bound", "gap", "tol")}
        say(json_text({"format": 1, **sizes, "arrivals": problem.arrivals.name, **figures}))
        return
    which = "" if task.is_fixed else f", on the first test {'day' if source.log else 'graph'}"
    say(f"{problem.process.bound_name} bound {amount(solution.upper_bound)}{which}")
    say(f"feasible value {amount(solution.value)}")
    why = "" if tol is not None else ", the default at this size"
    say(f"certified gap {solution.gap:.1e} (tolerance {solution.tol:g}{why})")
