"""Read a log that is kept as several files, one for each day, as if it were one table."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, counted, listed
from stochmatch_env.files.options import Options
from stochmatch_env.files.schema import DAY_OF_LOG
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.table import Build, ParsedTable, T
from stochmatch_env.files.tabular import read_tabular

_ENDINGS = re.compile(r"(\.(csv|tsv|txt|xlsx|parquet|gz|bz2|xz|zip))+$", re.IGNORECASE)
_NOT_OF_THE_LOG = re.compile(r"\.|~\$|_|readme|licen[cs]e|thumbs\.db|desktop\.ini", re.IGNORECASE)


def is_several(source: object) -> bool:
    """Whether it is a list of files, or a folder."""
    is_folder = isinstance(source, str | os.PathLike) and Path(source).is_dir()
    return is_folder or isinstance(source, list | tuple)


def read_day_files(source: Any, options: Options, notes: Notes, build: Build[T]) -> tuple[T, str]:
    """As `read_tabular`. If no column has the episodes, the files' names are the episodes."""
    is_list = isinstance(source, list | tuple)
    paths = list(source) if is_list else _files_in(Path(source), notes)
    name = counted(len(paths), "file") if is_list else os.fspath(source)
    if not paths:
        raise InputError(f"the log has no files: {name}")
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("a list must hold the names of files. Join data frames with pandas.concat")
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise InputError("the list has one file twice, whose arrivals would count twice")

    of_a_day = replace(options, schema=DAY_OF_LOG)
    own_notes: Notes = []
    tables = [read_tabular(path, of_a_day, own_notes, _as_it_is)[0] for path in paths]
    notes += [counted(len(paths), "file")] * (not is_list) + list(dict.fromkeys(own_notes))
    for path, table in zip(paths, tables, strict=True):
        if table.columns.keys() != tables[0].columns.keys():
            raise InputError(f"{path} and {paths[0]} do not have the same columns")
    columns = {role: _joined(role, paths, tables) for role in tables[0].columns}
    if "episode" not in columns:
        lengths = [len(table.columns["type"].cells) for table in tables]
        days = np.repeat(np.array(_days_named(paths), object), lengths).tolist()
        columns["episode"] = Column("file", days, columns["type"].place)
    return build(tables[0]._replace(columns=columns), options, notes), name


def _as_it_is(table: ParsedTable, options: Options, notes: Notes) -> ParsedTable:
    if any(column.place is str for column in table.columns.values()):
        raise ValueError("the fast path keeps no line numbers, which an error would need")
    return table


def _files_in(folder: Path, notes: Notes) -> list[Path]:
    entries = sorted(folder.iterdir())
    files = [x for x in entries if x.is_file() and not _NOT_OF_THE_LOG.match(x.name)]
    if others := [entry.name for entry in entries if entry not in files]:
        notes.append(f"passed over {listed(others, 4)}")
    return files


def _joined(role: str, paths: Sequence[Any], tables: list[ParsedTable]) -> Column:
    columns = [table.columns[role] for table in tables]
    starts = np.cumsum([0, *(len(column.cells) for column in columns)])

    def place(index: int) -> str:
        file = int(np.searchsorted(starts, index, "right")) - 1
        return f"{paths[file]}: {columns[file].place(int(index - starts[file]))}"

    return Column(columns[0].header, [cell for each in columns for cell in each.cells], place)


def _days_named(paths: Sequence[Any]) -> list[str]:
    """The part of each file's name that tells it from the others, as in rides_2026-03-02.csv."""
    names = [_ENDINGS.sub("", Path(path).name) for path in paths]
    if len(set(names)) < len(names):  # as in 2026/03/02/rides.csv
        shared = os.path.commonpath([Path(path).resolve() for path in paths])
        names = [Path(path).resolve().parent.relative_to(shared).as_posix() for path in paths]
    if len(set(names)) < len(names):
        raise InputError(f"two of the files have one name, and so one day: {listed(paths, 4)}")
    words = [re.fullmatch(r"(\D*)(\d(?:.*\d)?)(\D*)", name) for name in names]
    if all(words) and len({each and (each[1], each[3]) for each in words}) == 1:
        return [each[2].replace("_", "-") for each in words if each]
    return names
