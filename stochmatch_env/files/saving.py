"""Write a graph to a file, in the format that the file's ending names."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import BinaryIO

from stochmatch_env.atomic import replacing
from stochmatch_env.errors import InputError
from stochmatch_env.files.formats.delimited import write_delimited
from stochmatch_env.files.formats.npz import write_archive
from stochmatch_env.model.graph import StochasticGraph

Writer = Callable[[StochasticGraph, BinaryIO], None]

_WRITERS: Mapping[str, Writer] = {
    ".npz": write_archive,
    ".csv": partial(write_delimited, separator=","),
    ".tsv": partial(write_delimited, separator="\t"),
}


def save_graph(graph: StochasticGraph, path: str | os.PathLike[str]) -> None:
    """Do the work of `StochasticGraph.save`, which documents it."""
    write = writer_for(path)
    with replacing(path) as file:
        write(graph, file)


def writer_for(path: str | os.PathLike[str]) -> Writer:
    """The function that writes the format of this path's ending.

    Raises:
        InputError: if no format has that ending.
    """
    ending = Path(path).suffix.lower()
    if ending not in _WRITERS:
        *others, last = _WRITERS
        raise InputError(
            f"{path}: a graph is saved under a name that ends in {', '.join(others)} or {last}"
        )
    return _WRITERS[ending]
