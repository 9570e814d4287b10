"""The results as rows of text, and as Markdown and LaTeX."""

import re
from typing import Any

from stochmatch_benchmark.text import printable, with_margin

Row = dict[str, Any]

HEADER = (
    "policy",
    "ratio to LP-new",
    "share of optimum",
    "guarantee",
    "worst graph",
    "against best provable",
)
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
}


def by_task(document: dict[str, Any]) -> dict[str, list[Row]]:
    """The rows of the main run, without the sweep."""
    tasks: dict[str, list[Row]] = {}
    for row in document["rows"]:
        if row["patience"] is None:
            tasks.setdefault(row["task"], []).append(row)
    return tasks


def cells_of(row: Row) -> tuple[str, ...]:
    name = printable(row["policy"]).replace("\n", " ")
    if "error" in row:
        return name, "failed", "", "", "", ""
    rival = row.get("against_provable", {})
    return (
        name,
        _figure(row["ratio"]),
        "1" if row["kind"] == "optimal" else _figure(row.get("share_of_optimum", {})),
        "" if row["guarantee"] is None else f"{row['guarantee']:.3f}",
        _figure(row["worst_graph"]),
        "(this one)" if rival.get("policy") == row["policy"] else _figure(rival, "+.3f"),
    )


def markdown(document: dict[str, Any]) -> str:
    lines = [("task", *HEADER), (":--", ":--", *["--:"] * (len(HEADER) - 1))]
    for task, rows in by_task(document).items():
        for name, *figures in map(cells_of, rows):
            lines.append((task, re.sub(r"([\\`*_{}\[\]<>|$&~!#@:])", r"\\\1", name), *figures))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex(document: dict[str, Any]) -> str:
    def line(cells: tuple[str, ...]) -> str:
        escaped = ("".join(_LATEX.get(c, c) for c in cell) for cell in cells)
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", cell) for cell in escaped) + r" \\"

    lines = [r"% Needs \usepackage{booktabs,longtable}.", r"\begin{longtable}{lrrrrr}", r"\toprule"]
    lines += [line(HEADER), r"\endhead"]
    for task, rows in by_task(document).items():
        lines += [r"\midrule", rf"\multicolumn{{{len(HEADER)}}}{{l}}{{\textbf{{{task}}}}} \\*"]
        lines += [line(cells_of(row)) for row in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{longtable}", ""])


def _figure(estimate: Row, style: str = ".3f") -> str:
    return with_margin(estimate.get("value"), estimate.get("margin"), style)
