"""`stochmatch attack`: search for the graph on which a policy does worst."""

from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from stochmatch_baselines import SearchInterrupted, WorstGraph, worst_graph
from stochmatch_baselines.adversary.graph import searchable_model
from stochmatch_benchmark.engine import Figure
from stochmatch_benchmark.policies import load_policy, naming, usual_setting
from stochmatch_benchmark.text import json_text, with_margin
from stochmatch_cli.flags import Jobs, Json, Overwrite, check_new_graph_file
from stochmatch_cli.source import describe_setting, parse_size
from stochmatch_cli.terminal import note, progress_bar, say, say_table, say_wrapped
from stochmatch_env import InputError, Runs, StochasticGraph, guarantee_of

_graphs = partial(Option, rich_help_panel="The graphs to search")
_search = partial(Option, rich_help_panel="The search")


def attack(
    policy: Annotated[
        str,
        Argument(
            metavar="POLICY",
            help="A name from 'stochmatch list policies', a trained agent's folder, or "
            "module:attribute.",
        ),
    ],
    arrivals: Annotated[
        str | None,
        _graphs(
            metavar="adversarial|random|iid",
            help="How the online vertices arrive. Default: random, or what the policy is made for.",
        ),
    ] = None,
    unknown: Annotated[bool, _graphs("--unknown", help="Hide the graph from the policy.")] = False,
    size: Annotated[
        str, _graphs(metavar="10x3", help="The numbers of online x offline vertices.")
    ] = "10x3",
    n_arrivals: Annotated[
        int | None,
        _graphs(metavar="N", help="The number of i.i.d. arrivals. Default: twice the rows."),
    ] = None,
    against: Annotated[
        str,
        _search(
            metavar="lp-new|online",
            help="Lower the policy's ratio to the LP-new bound, or to the best online policy.",
        ),
    ] = "lp-new",
    tries: Annotated[
        int | None,
        _search(
            min=1, metavar="N", help="How many graphs to try. Default: fewer for a slow policy."
        ),
    ] = None,
    seed: Annotated[int, _search(min=0, metavar="N", help="The seed of the search.")] = 0,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save the graph as .csv, .tsv or .npz.")
    ] = None,
    jobs: Jobs = -1,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Search for a small graph on which a policy does badly.

    The ratio that it finds is an upper bound on the policy's competitive ratio. A worse graph may
    exist.

    Examples:
        stochmatch attack greedy
        stochmatch attack learned --arrivals iid --out trap.csv
        stochmatch attack guarded:greedy --against online
    """
    played = load_policy(policy)
    if isinstance(played, Runs):
        raise InputError(f"{policy} is several training runs. Attack them one at a time")
    shape = parse_size(size, "--size")
    setting = usual_setting(policy)
    known = not unknown and (setting != "unknown" or arrivals is not None)
    usual = "random" if setting == "unknown" else setting
    model = searchable_model(arrivals or usual, n_arrivals=n_arrivals)
    if out is not None:
        check_new_graph_file(out, overwrite)
    is_complete = True
    search = partial(worst_graph, known=known, against=against, tries=tries, n_jobs=jobs)
    try:
        with progress_bar(f"attacking {policy}", 1) as bar, naming(policy):
            found = search(played, model, shape, seed, progress=bar.move_to)
    except SearchInterrupted as interruption:
        note("Stopped. This is the worst graph so far.")
        found = interruption.found
        is_complete = False
    guarantee = guarantee_of(played, found.problem)
    document = _document(found) | {"guarantee": guarantee and guarantee.ratio, "seed": seed}
    document |= {"against": against, "complete": is_complete}
    if json:
        say(json_text({"format": 1, "policy": policy, **document}))
    else:
        _print(policy, found, document)
    if out is not None:
        found.problem.graph.save(out)
        setting_flags = f"--arrivals {model.name}" + ("" if known else " --unknown")
        note(f"Wrote {out}. To play it: stochmatch compare {out} {setting_flags}")
    if not is_complete:
        raise Exit(130)


def _document(found: WorstGraph) -> dict[str, Any]:
    result = found.result
    problem = found.problem
    graph = found.problem.graph
    return {
        "arrivals": problem.arrivals.name,
        "known": problem.known,
        "bound": result.bound,
        "online_optimum": found.optimum,
        "mean": result.mean,
        "exact": found.exact,
        "ratio": result.ratio,
        "margin": result.interval.margin,
        "share_of_optimum": found.optimum and result.share_of(found.optimum).value,
        "episodes": result.episodes,
        "probabilities": graph.probabilities.toarray().tolist(),
        "weights": graph.weights.toarray().tolist(),
        "patience": graph.patience.tolist(),
        "rates": None if graph.rates is None else graph.rates.tolist(),
    }


def _print(policy: str, found: WorstGraph, document: dict[str, Any]) -> None:
    result = found.result
    say_wrapped(f"The worst graph found for {policy} ({describe_setting(found.problem)}):")
    say()
    header = "online vertices", "patience", "rate", "offline vertex", "probability", "weight"
    say_table(header, _edge_lines(found.problem.graph))
    say()
    limit = found.optimum / result.bound if found.optimum else 1.0
    lines = [("of LP-new", with_margin(*Figure.of(result.interval).at_most(limit), ".4f"))]
    if found.exact is not None and result.bound:
        lines.append(("of LP-new, exactly", f"{found.exact / result.bound:.4f}"))
    if found.optimum:
        share = Figure.of(result.share_of(found.optimum)).at_most(1)
        lines.append(("of the online optimum", with_margin(*share, ".4f")))
    if document["guarantee"]:
        lines.append(("guarantee", f"{document['guarantee']:.4f}"))
    for label, figure in lines:
        say(f"{label:23}{figure}")
    say()
    say_wrapped(
        f"From {result.episodes:,} fresh episodes; ± is a 95% interval. A search gives an upper "
        "bound on the competitive ratio, and nothing more: a worse graph may exist."
    )


def _edge_lines(graph: StochasticGraph) -> list[tuple[str, ...]]:
    """A line for each edge. Consecutive online vertices that are alike share their lines."""
    edges = graph.edges

    def describe(v: int) -> list[tuple[str, ...]]:
        rate = "" if graph.rates is None else f"{graph.rates[v]:.3g}"
        own = [
            (str(edges.offline[e]), f"{edges.probability[e]:g}", f"{edges.weight[e]:g}")
            for e in range(edges.start[v], edges.start[v + 1])
        ]
        return [(str(graph.patience[v]), rate, *edge) for edge in own or [("none", "", "")]]

    lines: list[tuple[str, ...]] = []
    for described, alike in groupby(range(graph.n_online), describe):
        first, *rest = alike
        vertices = f"{first} to {rest[-1]}" if rest else str(first)
        lines += [(vertices, *cells) for cells in described]
    return lines
