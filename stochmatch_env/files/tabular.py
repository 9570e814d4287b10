"""Read a table that is no graph, from a file or a data frame."""

import os
from pathlib import Path
from typing import Any

from stochmatch_env.errors import InputError
from stochmatch_env.files.formats.dataframe import is_frame, table_of_frame
from stochmatch_env.files.messages import Notes
from stochmatch_env.files.opening import blaming, read_file
from stochmatch_env.files.options import Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.files.tables.table import Build, T


def read_tabular(
    source: str | os.PathLike[str] | Any, options: Options, notes: Notes, build: Build[T]
) -> tuple[T, str]:
    """What `build` makes of the table, and what a summary should call its source."""
    if is_frame(source):
        name = "a data frame"
        options.refuse(name, "encoding", "separator", "sheet")
        return build(table_of_frame(source, options, notes), options, notes), name
    with blaming(source):
        found = read_file(Path(source), options, notes, build)
        if isinstance(found, RawGraph):
            raise InputError(f"this is {found.kind}, not a table of {options.schema.example}")
    return found, os.fspath(source)
