"""Turn the columns of a log, with a line for each arrival, into the arrivals of each episode."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, counted, listed
from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.demand_table import read_rows, rows_by_label
from stochmatch_env.files.tables.episodes import read_episodes
from stochmatch_env.files.tables.labels import tidy
from stochmatch_env.files.tables.numerals import find_notation
from stochmatch_env.files.tables.quantities import read_counts
from stochmatch_env.files.tables.table import ParsedTable
from stochmatch_env.files.tables.time_columns import TimeReader
from stochmatch_env.files.tables.vertices import as_texts
from stochmatch_env.limits import MAX_ARRIVALS, check_limit
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.times.reading import Times

_SKIP_OPTION = "--skip-unknown (skip_unknown=True in Python)"


class ArrivalLog(NamedTuple):
    """The arrays have an entry for each arrival, and are otherwise as in `Episodes`."""

    labels: list[str]
    episode: np.ndarray
    moment: np.ndarray
    offset: np.ndarray
    row: np.ndarray  # of the graph
    clock: Times | None
    counts_down: bool  # whether the log has `before`, so that a moment is minus its number


def read_log_table(
    graph: StochasticGraph, table: ParsedTable, options: Options, notes: Notes
) -> ArrivalLog:
    if table.columns.keys() >= {"time", "before"}:
        raise InputError(
            "a log needs a time column or a before column, and only one. Leave one out, as in "
            f"{columns_option('time', '')}"
        )
    row_of = rows_by_label(graph)
    if options.skip_unknown:
        table = _of_known_types(table, row_of, notes)
    columns = table.columns
    try:
        row = read_rows(columns["type"], row_of, notes)
    except InputError as error:
        stop = "" if str(error).endswith("?") else "."
        raise InputError(f"{error}{stop} To leave out such lines, give {_SKIP_OPTION}") from None
    episodes = read_episodes(TimeReader(table, options, notes), row)

    lines = np.arange(len(row))
    if "count" in columns:
        notation = find_notation(
            [columns["count"]], options.decimal, notes, expect_point=table.expect_point
        )
        counts = read_counts(columns["count"], notation, notes)
        check_limit(counts.sum(), MAX_ARRIVALS, "arrivals")
        lines = np.repeat(lines, counts.astype(int))
    arrivals = (each[lines] for each in (episodes.of_line, episodes.moment, episodes.offset, row))
    episode, moment, offset, row = arrivals
    return ArrivalLog(
        episodes.labels, episode, moment, offset, row, episodes.clock, "before" in columns
    )


def _of_known_types(table: ParsedTable, row_of: dict[str, int], notes: Notes) -> ParsedTable:
    types = as_texts(table.columns["type"])
    unknown = [text for text in dict.fromkeys(types) if tidy(text) not in row_of]
    left_out = set(unknown)
    kept = np.flatnonzero([text not in left_out for text in types])
    if not len(kept):
        raise InputError(f"no type is an online vertex of the graph: it has {listed(unknown, 4)}")
    if unknown:
        notes.append(
            f"left out {counted(len(types) - len(kept), 'line')} whose type is blank or not in "
            f"the graph: {listed(unknown, 4)}"
        )
    return table._replace(columns={role: x.select(kept) for role, x in table.columns.items()})
