"""Turn the columns of an edge list, wherever they came from, into a `RawGraph`."""

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, counted, option, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.numbering import renumbered
from stochmatch_env.files.tables.numerals import find_notation
from stochmatch_env.files.tables.offer_log import estimate
from stochmatch_env.files.tables.quantities import read_quantities
from stochmatch_env.files.tables.table import Table
from stochmatch_env.files.tables.vertices import Vertices, per_vertex, read_vertices, refuse_repeats


def read_edge_list(table: Table, options: Options, notes: Notes) -> RawGraph:
    columns, spelling, expect_point, _ = table
    ends = columns["online"], columns["offline"]
    online, offline = (read_vertices(column, spelling, notes) for column in ends)
    numeric = {
        role: columns[role]
        for role in options.schema.synonyms
        if role in columns and role not in ("online", "offline", "answer")
    }
    for role in ("patience", "capacity"):
        if getattr(options, role) is not None and role in numeric:
            notes.append(f"overrode column {shown(numeric.pop(role).header)}")
    notation = find_notation(numeric.values(), options.decimal, notes, expect_point=expect_point)
    values = read_quantities(numeric, notation, notes)
    lines = _one_line_each(table, online, offline, values, options, notes)
    if "rate" in values and spelling != "saved":
        _note_rates(
            values["rate"], numeric["rate"], offline if options.transpose else online, notes
        )

    arriving, waiting = (offline, online) if options.transpose else (online, offline)
    remedies = {
        "patience": f"override the column with {option('patience')}",
        "rate": f"ignore the column with {columns_option('rate', '')}. If it is a price, give "
        f"--columns weight={numeric['rate'].header if 'rate' in numeric else ''}",
        "capacity": f"ignore the column with {columns_option('capacity', '')}",
    }
    for role, remedy in remedies.items():
        if role in values:
            waits = role == "capacity"
            vertices, side, does = (
                (waiting, "offline", "waits") if waits else (arriving, "online", "arrives")
            )
            advice = (
                f"Transposed, this side {does}. " * options.transpose
                + f"Make them agree, or {remedy}"
            )
            values[role] = per_vertex(values[role], numeric[role], vertices, role, side, advice)

    raw = RawGraph(
        options.schema.name,
        (len(online.labels), len(offline.labels)),
        online.of_line[lines],
        offline.of_line[lines],
        values.get("probability"),
        values.get("weight"),
        values.get("patience"),
        values.get("rate"),
        (online.labels, offline.labels),
        values.get("capacity"),
    )
    return renumbered(raw, table.declared, options, notes)


def _one_line_each(
    table: Table,
    online: Vertices,
    offline: Vertices,
    values: dict[str, np.ndarray],
    options: Options,
    notes: Notes,
) -> np.ndarray | slice:
    """A line for each edge, to which the edges' `values` are cut down.

    A log repeats edges, and so may a published list, if its lines agree.
    """
    pair = online.of_line * len(offline.labels) + offline.of_line
    answers = table.columns.get("answer")
    _, first, edge = np.unique(pair, return_index=True, return_inverse=True)
    own = values.keys() & {"probability", "weight"}
    if answers is not None:
        if "probability" in values:
            raise InputError(
                f"a log has no probabilities: give {columns_option('probability', '')}"
            )
        values["probability"] = estimate(answers, edge, notes)
        if own:
            notes.append("weight the mean of an edge's offers")
            values["weight"] = np.bincount(edge, values["weight"]) / np.bincount(edge)
        return first
    if len(first) == len(pair):
        return slice(None)
    if not options.positions or any((values[x] != values[x][first][edge]).any() for x in own):
        try:
            refuse_repeats(
                online.of_line, offline.of_line, (table.columns["online"], table.columns["offline"])
            )
        except InputError as error:
            advice = f". If it is a log of offers, give {columns_option('answer')}"
            raise InputError(f"{error}{advice * ('probability' not in values)}") from None
    notes.append(f"skipped {counted(len(pair) - len(first), 'repeated edge')}")
    values.update({role: values[role][first] for role in own})
    return first


def _note_rates(rates: np.ndarray, column: Column, arriving: Vertices, notes: Notes) -> None:
    """To a hotel, a rate is a price."""
    total = rates[np.unique(arriving.of_line, return_index=True)[1]].sum()
    header = column.header
    notes.append(
        f"column {shown(header)} implies {total:,.6g} i.i.d. arrivals (if it is a price, give "
        f"--columns weight={header})"
    )
