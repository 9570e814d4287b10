"""Flags that several commands share."""

from typing import Annotated

from typer import Option

Seed = Annotated[int, Option(min=0, help="The seed of the episodes.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]
Jobs = Annotated[int, Option(help="Worker processes; -1 is one per core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is there already.")]
