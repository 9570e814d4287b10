"""`stochmatch generate`: write a graph of a family to a file."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stochmatch_cli.flags import Overwrite, check_new_graph_file
from stochmatch_cli.source import parse_size
from stochmatch_cli.terminal import say
from stochmatch_env import Task
from stochmatch_env.checks import unknown_name
from stochmatch_env.instances.families import FAMILIES


def generate(
    family: Annotated[str, Argument(metavar="FAMILY", help=f"One of {', '.join(FAMILIES)}.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .csv, .tsv or .npz file to write.")],
    size: Annotated[
        str | None, Option(metavar="60x10", help="The numbers of online x offline vertices.")
    ] = None,
    patience: Annotated[
        int | None, Option(metavar="N", help="How many probes every online vertex allows.")
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The seed of the graph.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Write a random graph to a file, as an example to start from.

    Examples:
        stochmatch generate uniform --out graph.csv
        stochmatch generate spatial --size 200x30 --patience 2 --out large.npz
    """
    if family not in FAMILIES:
        raise unknown_name(family, "family", FAMILIES)
    check_new_graph_file(out, overwrite)
    sizes = (
        dict(zip(("n_online", "n_offline"), parse_size(size, "--size"), strict=True))
        if size
        else {}
    )
    task = Task(family, partial(FAMILIES[family], **sizes), seed=seed)
    graph = (task if patience is None else task.with_patience(patience)).problem("test").graph
    graph.save(out)
    size = f"{graph.n_online} online × {graph.n_offline} offline vertices, {graph.n_edges} edges"
    say(f"Wrote {out}: {size}")
