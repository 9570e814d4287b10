"""Turn the columns of an edge list, wherever they came from, into a `RawGraph`."""

from collections.abc import Mapping

from stochmatch_env.files.messages import Notes, columns_option, option, shown
from stochmatch_env.files.options import ROLES, Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.labels import Spelling
from stochmatch_env.files.tables.numerals import find_notation
from stochmatch_env.files.tables.quantities import read_quantities
from stochmatch_env.files.tables.vertices import per_vertex, read_vertices, refuse_repeats


def read_edge_list(
    columns: Mapping[str, Column],
    options: Options,
    notes: Notes,
    spelling: Spelling,
    *,
    expect_point: bool = False,
) -> RawGraph:
    ends = columns["online"], columns["offline"]
    online, offline = (read_vertices(column, spelling, notes) for column in ends)
    numeric = {role: columns[role] for role in ROLES[2:] if role in columns}
    if options.patience is not None and "patience" in numeric:
        notes.append(f"overrode column {shown(numeric.pop('patience').header)}")
    notation = find_notation(numeric.values(), options.decimal, notes, expect_point=expect_point)
    values = read_quantities(numeric, notation, notes)
    refuse_repeats(online.of_line, offline.of_line, ends)

    arriving = offline if options.transpose else online
    preface = "Transposed, this side arrives. " if options.transpose else ""
    remedies = {
        "patience": f"override the column with {option('patience')}",
        "rate": f"ignore the column with {columns_option('rate', '')}",
    }
    for role, remedy in remedies.items():
        if role in values:
            advice = f"{preface}Make them agree, or {remedy}"
            values[role] = per_vertex(values[role], numeric[role], arriving, role, advice)

    return RawGraph(
        "an edge list",
        (len(online.labels), len(offline.labels)),
        online.of_line,
        offline.of_line,
        values.get("probability"),
        values.get("weight"),
        values.get("patience"),
        values.get("rate"),
        (online.labels, offline.labels),
    )
