"""The results as rows of text, and as Markdown and LaTeX."""

import math
import re
from collections.abc import Mapping
from typing import Any, Literal

from stochmatch_benchmark.ceilings import OPTIMUM, PLAYED, TOLD_THE_TRUTH
from stochmatch_benchmark.engine import Figure
from stochmatch_benchmark.results_json import (
    CeilingJson,
    ExplainedJson,
    FigureJson,
    LeadJson,
    ResultsJson,
    RowJson,
    WorstCaseJson,
)
from stochmatch_benchmark.text import percent, printable, with_margin

Line = tuple[str, ...]
Measure = Literal["ratio", "online_ratio"]  # the figures of a worst case

HEADER = (
    "policy",
    "of LP-new",
    "of ceiling",
    "guarantee",
    "worst graph",
    "against best provable",
    "overridden",
    "episodes",
)
OPTIONAL = ("against best provable", "worst graph", "overridden")
SETTINGS = ("random", "iid", "adversarial", "unknown")
WORST_MEASURES: dict[Measure, str] = {
    "ratio": "lowest ratio to LP-new",
    "online_ratio": "lowest ratio to the optimum",
}
SUMMARY_NOTE = "The first two columns show the best of their kind on these test graphs."
_OF_RUNS = "is the mean of {} training runs, and its ± counts the variation between them."
PROMISE_HEADER = ("weight a day", "promised", "earned", "earned / promised")
_MOST_EXPLAINED = 8  # types, and offline vertices
_MARKDOWN = re.compile(r"([\\`*_{}\[\]<>|$&~!#@:])")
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


def by_task(document: ResultsJson) -> dict[str, list[RowJson]]:
    """The rows of the main run, without the sweeps."""
    tasks: dict[str, list[RowJson]] = {}
    for row in document["rows"]:
        if row["patience"] is None and row.get("forecast_error") is None:
            tasks.setdefault(one_line(row["task"]), []).append(row)
    return tasks


def ceiling_in(rows: list[RowJson]) -> CeilingJson | None:
    return next((row["ceiling"] for row in rows if "ceiling" in row), None)


def lines_of(rows: list[RowJson]) -> list[Line]:
    """A task's table: its ceiling, and then each policy."""
    lines = list(map(cells_of, rows))
    if ceiling := ceiling_in(rows):
        blanks = [""] * (len(HEADER) - 2)
        lines.insert(0, (f"ceiling: {ceiling['name']}", ceiling_text(ceiling), *blanks))
    return lines


def cells_of(row: RowJson) -> Line:
    name = name_of(row)
    if "error" in row:
        return name, "failed", *[""] * (len(HEADER) - 2)
    rival = row.get("against_provable")
    is_limit = _certain_ceiling(row) is not None
    share = row.get("share_of_ceiling")
    return (
        name,
        ratio_text(row),
        "1" if row["kind"] == "optimal" else capped_text(share, 1 if is_limit else math.inf),
        "" if row["guarantee"] is None else f"{row['guarantee']:.3f}",
        _worst_graph_text(row),
        "(this one)" if rival and rival["policy"] == row["policy"] else _figure(rival, "+.3f"),
        percent(row.get("override_rate")),
        f"{row.get('episodes', 0):,}",
    )


def ratio_text(row: RowJson) -> str:
    """A policy's ratio to LP-new with its interval, shown no higher than an exact ceiling."""
    ceiling = _certain_ceiling(row)
    return capped_text(row["ratio"], 1 if ceiling is None else ceiling)


def _certain_ceiling(row: RowJson) -> float | None:
    """None if the ceiling is an estimate, since that may be too low."""
    ceiling = row.get("ceiling")
    return ceiling["value"] if ceiling and ceiling["margin"] == 0 else None


def _worst_graph_text(row: RowJson) -> str:
    """Empty unless it is clearly below the policy's ratio."""
    worst = row["worst_graph"]
    margin = worst.get("margin")
    stands_out = margin is not None and worst["value"] + margin < row["ratio"]["value"]
    return with_margin(worst["value"], margin) if stands_out else ""


def summary_table(document: ResultsJson) -> tuple[Line, list[Line]]:
    """A header, and a line for each task.

    Each agent and each of the user's policies has a column. To show only the best of them would be
    to choose by the test results.
    """
    tasks = by_task(document)
    played = {task: [row for row in rows if "ratio" in row] for task, rows in tasks.items()}
    every = [row for rows in played.values() for row in rows]
    agents = sorted({name_of(row) for row in every if row["kind"] == "learned"})
    yours = sorted({name_of(row) for row in every if row["kind"] == "yours"})
    lines: list[Line] = []
    for task, rows in played.items():  # which are ranked already
        shown = [
            next((x for x in rows if x["kind"] == kind), None) for kind in ("paper", "hand-written")
        ]
        shown += [next((x for x in rows if name_of(x) == name), None) for name in agents + yours]
        ratios = (ratio_text(row).partition(" ±")[0] if row else "" for row in shown)
        ceiling = ceiling_in(tasks[task])
        lines.append((task, *ratios, f"{ceiling['value']:.3f}" if ceiling else ""))
    titles = agents + (["yours"] if len(yours) == 1 else yours)
    return ("ratio to LP-new", "paper", "best hand-written", *titles, "ceiling"), lines


def runs_of(row: RowJson) -> int | None:
    """How many training runs the row is the mean of, if several."""
    return len(row.get("run_ratios", ())) or None


def runs_text(runs: dict[str, int | None]) -> str:
    """Say which policies are of several runs. It is empty, or begins with a space."""
    return "".join(f" {name} {_OF_RUNS.format(count)}" for name, count in runs.items() if count)


def promise_lines(rows: list[RowJson]) -> list[Line]:
    """For a backtest, what each policy earns in a simulation of the forecast and on the days."""
    return [
        promise_line(row["policy"], row["promised"], row["earned"])
        for row in rows
        if "promised" in row
    ]


def explained_table(policies: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The header and the lines of what a backtest `explained`, with a column for each policy."""
    found: dict[str, ExplainedJson] = {
        name: row["explained"] for name, row in policies.items() if "explained" in row
    }
    lines = []
    for words, shares in (
        ("served", [each["served"] for each in found.values()]),
        ("left", [each["stock_left"] for each in found.values() if "idle" not in each]),
        ("idle", [each["idle"] for each in found.values() if "idle" in each]),
    ):
        labels = list(shares[0]) if shares else []
        for label in labels[:_MOST_EXPLAINED]:
            lines.append([f"{one_line(label)} {words}", *(f"{x[label]:.0%}" for x in shares)])
        if more := labels[_MOST_EXPLAINED:]:
            lines.append([f"and {len(more):,} more, in the JSON", *[""] * len(shares)])
    return ["share", *map(one_line, found)], lines


def promise_line(policy: str, promised: FigureJson, earned: FigureJson) -> Line:
    style = ",.0f" if max(promised["value"], earned["value"]) >= 500 else ".4g"
    share = percent(earned["value"] / promised["value"]) if promised["value"] else ""
    return one_line(policy), _figure(promised, style), _figure(earned, style), share


def worst_case_tables(document: ResultsJson) -> list[tuple[Line, list[Line]]]:
    """For each measure, a header and a line per policy, with a column per setting."""
    tables: list[tuple[Line, list[Line]]] = []
    for measure, title in WORST_MEASURES.items():
        found: dict[str, dict[str, str]] = {}
        for row in document["worst_cases"]:
            if measure in row:
                found.setdefault(name_of(row), {})[row["setting"]] = _figure(row[measure], ".2f")
        lines = [
            (name, *(found[name].get(each, "") for each in SETTINGS)) for name in sorted(found)
        ]
        if lines:
            tables.append(((title, *SETTINGS), lines))
    return tables


def name_of(row: RowJson | WorstCaseJson | LeadJson) -> str:
    return one_line(row["policy"])


def one_line(text: str) -> str:
    return printable(text).replace("\n", " ")


def ceiling_text(ceiling: CeilingJson, style: str = ".3f") -> str:
    return f"{ceiling['value']:{style}}" if ceiling["margin"] == 0 else _figure(ceiling, style)


def how_known(ceiling: CeilingJson) -> str:
    if ceiling["name"] in (OPTIMUM, TOLD_THE_TRUTH[OPTIMUM]):
        return "exact"
    if ceiling["name"] in PLAYED:
        return "the best policy for this family, played on the same episodes"
    return "certified" if ceiling["margin"] == 0 else "over sampled orders"


def method_text(
    graphs: int, control_variates: bool | None, uneven: bool, days: bool = False, drift: bool = True
) -> str:
    """What a reader must know of a table.

    Args:
        control_variates: whether they were on. Results of the first release have None.
        uneven: whether some policies played fewer episodes.
        days: whether the graphs are a log's days.
        drift: whether the intervals allow for days that resemble their neighbours.
    """
    text = "± is a 95% interval"
    if days and graphs > 1 and drift:
        text += " over days, which allows for days that resemble their neighbours"
    elif days and graphs > 1:
        text += " over days, as if each were independent of the others"
    elif days:
        text += " for the one day that was played, and says nothing of other days"
    elif graphs > 1:
        text += ", counting the variation between graphs"
    text += ". Differences are paired."
    if control_variates:
        text += " Control variates are on."
    if uneven and control_variates is None:
        return f"{text} Compare a policy that played fewer episodes by its differences only."
    if uneven:
        text += (
            " A policy that played fewer episodes is given the best one's figure, plus their "
            "difference on the episodes that both played."
        )
    return text


def most_graphs(document: ResultsJson) -> int:
    counts = [len(row["ratios"]) for row in document["rows"] if "ratios" in row]
    return max(counts, default=document["settings"]["graphs"])


def method_of(document: ResultsJson) -> str:
    counts = [{row.get("episodes") for row in rows} - {None} for rows in by_task(document).values()]
    uneven = any(len(each) > 1 for each in counts)
    only_days = len(document.get("days", ())) == len(counts) > 0
    control_variates = document.get("control_variates")
    drift = document.get("days_may_drift", False)
    text = method_text(most_graphs(document), control_variates, uneven, only_days, drift)
    text += runs_text({name_of(row): runs_of(row) for row in document["rows"] if "ratio" in row})
    for task, rows in by_task(document).items():
        if any(row.get("counts_equally") for row in rows):
            text += f" On {task}, a ratio is the mean of the graphs' own ratios."
        text += "".join(f" On {task}: {warning}" for warning in warnings_in(rows))
    text += "".join(f" On {task}: {line}" for task, line in document.get("left_out", {}).items())
    return text


def warnings_in(rows: list[RowJson]) -> list[str]:
    return list(dict.fromkeys(warning for row in rows for warning in row.get("warnings", ())))


def markdown(document: ResultsJson) -> str:
    lines = [("task", *HEADER), (":--", ":--", *["--:"] * (len(HEADER) - 1))]
    for task, rows in by_task(document).items():
        for name, *figures in lines_of(rows):
            lines.append((*(_MARKDOWN.sub(r"\\\1", text) for text in (task, name)), *figures))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def latex(document: ResultsJson) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"^-(?=\d)", "$-$", "".join(_LATEX.get(c, c) for c in text))

    def line(cells: Line) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    lines = [
        r"% Needs \usepackage{booktabs,longtable}.",
        r"\begin{longtable}{lrrrrrrr}",
        r"\toprule",
    ]
    lines += [line(HEADER), r"\endhead"]
    for task, rows in by_task(document).items():
        lines += [
            r"\midrule",
            rf"\multicolumn{{{len(HEADER)}}}{{l}}{{\textbf{{{escaped(task)}}}}} \\*",
        ]
        lines += map(line, lines_of(rows))
    return "\n".join([*lines, r"\bottomrule", r"\end{longtable}", ""])


def capped_text(estimate: FigureJson | None, limit: float, style: str = ".3f") -> str:
    """The figure, but no higher than a known limit if only noise has put it above that."""
    if not estimate or estimate["margin"] is None:
        return _figure(estimate, style)
    return with_margin(*Figure(estimate["value"], estimate["margin"]).at_most(limit), style)


def _figure(estimate: FigureJson | None, style: str = ".3f") -> str:
    return with_margin(estimate["value"], estimate["margin"], style) if estimate else ""
