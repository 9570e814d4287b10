"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from stochmatch_env import InputError
from stochmatch_env.files.saving import writer_for

Seed = Annotated[int, Option(min=0, metavar="N", help="The seed of the episodes.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]
Jobs = Annotated[
    int, Option(metavar="N", help="The number of worker processes, or -1 for one per core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
]
ControlVariates = Annotated[
    bool,
    Option(
        "--control-variates/--no-control-variates",
        help="Narrow the intervals with control variates, which add no bias.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is there already.")]


def split_names(names: str, flag: str) -> list[str]:
    found = list(dict.fromkeys(name.strip() for name in names.split(",") if name.strip()))
    if not found:
        raise InputError(f"{flag} is empty")
    return found


def check_new_graph_file(path: Path, overwrite: bool) -> None:
    """Before the work, so that none is lost."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists: use --overwrite or another name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    writer_for(path)
