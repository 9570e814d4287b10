"""Turn the columns of an edge list, wherever they came from, into a `RawGraph`."""

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, counted, option, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.raw_graph import RawGraph, rules_among
from stochmatch_env.files.schema import SIDE_OF_ROLE
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.numbering import renumbered
from stochmatch_env.files.tables.numerals import Notation, find_notation
from stochmatch_env.files.tables.offer_log import LOG_ROLES, read_log
from stochmatch_env.files.tables.quantities import read_quantities
from stochmatch_env.files.tables.table import ParsedTable
from stochmatch_env.files.tables.vertices import Vertices, per_vertex, read_vertices, refuse_repeats
from stochmatch_env.model.rules import RULES

_EDGE_RULES = [rule.column for rule in RULES.values() if rule.per == "edge"]
_EDGE_ROLES = ("probability", "weight", *_EDGE_RULES)
_FAR_MORE = 10  # times the largest degree, which as a patience is more likely a sum of money


def read_edge_list(table: ParsedTable, options: Options, notes: Notes) -> RawGraph:
    columns = dict(table.columns)
    online = read_vertices(columns["online"], table.spelling, notes)
    offline = read_vertices(columns["offline"], table.spelling, notes)
    for role in ("patience", "capacity"):
        if getattr(options, role) is not None and role in columns:
            notes.append(f"overrode column {shown(columns.pop(role).header)}")
    is_log = any(role in columns for role in LOG_ROLES)
    has_counts = ("offers", "answer", "revenue") if "offers" in columns else ("revenue",)
    numeric = [columns[x] for x in (*_EDGE_ROLES, *SIDE_OF_ROLE, *has_counts) if x in columns]
    notation = find_notation(numeric, options.decimal, notes, expect_point=table.expect_point)

    pair = online.of_line * len(offline.labels) + offline.of_line
    _, first, edge = np.unique(pair, return_index=True, return_inverse=True)
    lines: np.ndarray | slice = first
    if is_log:
        ends = online.of_line[first], offline.of_line[first]
        values = read_log(columns, edge, ends, notation, options.yes, notes)
        for role in (role for role in _EDGE_RULES if role in columns):
            each = read_quantities({role: columns[role]}, notation, notes)[role]
            columns[role].require(each == each[first][edge], f"is a second {role} for its edge")
            values[role] = each[first]
    else:
        options.refuse("a table with no answer column", "yes")
        given = {role: columns[role] for role in _EDGE_ROLES if role in columns}
        values = read_quantities(given, notation, notes)
        if len(first) == len(pair):
            lines = slice(None)
        else:
            _check_repeats_agree(table, online, offline, values, first[edge], options)
            notes.append(f"skipped {counted(len(pair) - len(first), 'repeated edge')}")
            values = {role: each[first] for role, each in values.items()}

    arriving, waiting = (offline, online) if options.transpose else (online, offline)
    for role in SIDE_OF_ROLE:
        if role in columns:
            vertices = waiting if SIDE_OF_ROLE[role] == "offline" else arriving
            values[role] = _per_vertex(role, columns[role], vertices, notation, options, notes)
    if table.spelling != "saved":
        if "rate" in values:
            _note_rates(values["rate"], columns["rate"], notes)
        if "patience" in values:
            degrees = np.bincount(arriving.of_line[lines])
            _note_idle_patience(values["patience"], columns["patience"], degrees, notes)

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
        rules_among(values),
    )
    return renumbered(raw, table.declared, options, notes)


def _check_repeats_agree(
    table: ParsedTable,
    online: Vertices,
    offline: Vertices,
    values: dict[str, np.ndarray],
    first_of_edge: np.ndarray,
    options: Options,
) -> None:
    """A published list, which is read by position, may repeat an edge if its lines agree."""
    if options.positions and all((each == each[first_of_edge]).all() for each in values.values()):
        return
    try:
        ends = table.columns["online"], table.columns["offline"]
        refuse_repeats(online.of_line, offline.of_line, ends)
    except InputError as error:
        if "probability" in values:
            raise
        raise InputError(
            f"{error}. If it is a log of offers, give {columns_option('answer')}"
        ) from None


def _per_vertex(
    role: str,
    column: Column,
    vertices: Vertices,
    notation: Notation,
    options: Options,
    notes: Notes,
) -> np.ndarray:
    """A vertex's value may stand on any of its lines, and those that have it must agree."""
    filled = column.filled()
    has_value = np.zeros(len(vertices.labels), bool)
    has_value[vertices.of_line[filled]] = True
    side = SIDE_OF_ROLE[role]
    if not has_value.all():
        v = int(has_value.argmin())
        place = column.place(int(np.argmax(vertices.of_line == v)))
        raise InputError(
            f"{place}, column {shown(column.header)}: the cell is empty, and no other line gives "
            f"the {side} vertex {shown(vertices.labels[v])} a {role}"
        )
    if len(filled) < len(vertices.of_line):
        column = column.select(filled)
        vertices = Vertices(vertices.labels, vertices.of_line[filled])
    remedies = {
        "patience": f"override the column with {option('patience')}",
        "rate": f"ignore the column with {columns_option('rate', '')}. If it is a price, give "
        f"--columns weight={column.header}",
    }
    remedy = remedies.get(role, f"ignore the column with {columns_option(role, '')}")
    advice = f"Make them agree, or {remedy}"
    if options.transpose:
        advice = f"Transposed, this side {'waits' if side == 'offline' else 'arrives'}. {advice}"
    if role == "patience" and "budget" in column.header.casefold():
        advice += f". If it is a stock, give --columns capacity={column.header}"
    values = read_quantities({role: column}, notation, notes)[role]
    return per_vertex(values, column, vertices, role, side, advice)


def _note_rates(rates: np.ndarray, column: Column, notes: Notes) -> None:
    """To a hotel, a rate is a price."""
    notes.append(
        f"column {shown(column.header)} implies {rates.sum():,.6g} i.i.d. arrivals (if it is a "
        f"price, give --columns weight={column.header})"
    )


def _note_idle_patience(
    patience: np.ndarray, column: Column, degrees: np.ndarray, notes: Notes
) -> None:
    """To an advertiser, a budget is money."""
    if patience.max() >= _FAR_MORE * degrees.max():
        notes.append(
            f"a patience of {patience.max():,.0f} far exceeds any degree, the largest being "
            f"{degrees.max():,} (if it is a stock, give --columns capacity={column.header})"
        )
