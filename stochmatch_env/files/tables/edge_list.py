"""Turn the columns of an edge list, wherever they came from, into a `RawGraph`."""

from stochmatch_env.files.messages import Notes, columns_option, option, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.files.tables.numerals import find_notation
from stochmatch_env.files.tables.quantities import read_quantities
from stochmatch_env.files.tables.table import Table
from stochmatch_env.files.tables.vertices import per_vertex, read_vertices, refuse_repeats


def read_edge_list(table: Table, options: Options, notes: Notes) -> RawGraph:
    columns, spelling, expect_point = table
    ends = columns["online"], columns["offline"]
    online, offline = (read_vertices(column, spelling, notes) for column in ends)
    numeric = {role: columns[role] for role in list(options.schema.synonyms)[2:] if role in columns}
    for role in ("patience", "capacity"):
        if getattr(options, role) is not None and role in numeric:
            notes.append(f"overrode column {shown(numeric.pop(role).header)}")
    notation = find_notation(numeric.values(), options.decimal, notes, expect_point=expect_point)
    values = read_quantities(numeric, notation, notes)
    refuse_repeats(online.of_line, offline.of_line, ends)

    arriving, waiting = (offline, online) if options.transpose else (online, offline)
    remedies = {
        "patience": f"override the column with {option('patience')}",
        "rate": f"ignore the column with {columns_option('rate', '')}",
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

    return RawGraph(
        options.schema.name,
        (len(online.labels), len(offline.labels)),
        online.of_line,
        offline.of_line,
        values.get("probability"),
        values.get("weight"),
        values.get("patience"),
        values.get("rate"),
        (online.labels, offline.labels),
        values.get("capacity"),
    )
