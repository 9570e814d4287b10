"""The figures of each task, and of patience."""

import math
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stochmatch_benchmark.report.tables import by_task, ceiling_in, one_line
from stochmatch_benchmark.results_json import ResultsJson, RowJson

# Colours that stay apart for colour-blind readers, with shapes for print.
KINDS = {
    "paper": ("#0072b2", "s", "the paper's algorithms"),
    "hand-written": ("#5b6470", "o", "other baselines"),
    "learned": ("#d55e00", "D", "learned"),
    "guarded": ("#00875f", "P", "guarded"),
    "yours": ("#b3478c", "^", "yours"),
}
_OPTIMUM = "#8a6d00"
_OUT_OF_REACH = "#f6f0dc"


def standings(document: ResultsJson) -> Figure:
    """A panel per task: each policy between its guarantee, the ceiling and LP-new."""
    tasks = {
        task: played
        for task, rows in by_task(document).items()
        if (played := [row for row in rows if "ratio" in row and row["kind"] != "optimal"])
    }
    columns = max(1, min(3, len(tasks)))
    lines = max(1, math.ceil(len(tasks) / columns))
    tallest = max(map(len, tasks.values()), default=1)
    figure = Figure(
        (max(7.0, 4.3 * columns), lines * (0.75 + 0.19 * tallest) + 0.8), layout="constrained"
    )
    every = [row for rows in tasks.values() for row in rows]
    lowest = min([0.5, *(min(row["ratio"]["value"], row["guarantee"] or 1) for row in every)])
    for index, (task, rows) in enumerate(tasks.items()):
        axes = figure.add_subplot(lines, columns, index + 1)
        axes.set(xlim=(lowest - 0.04, 1.02), ylim=(len(rows) - 0.4, -0.6))
        _draw_task(axes, task, rows)

    present = {row["kind"] for row in every}
    keys = [
        Line2D([], [], color=colour, marker=shape, label=label)
        for kind, (colour, shape, label) in KINDS.items()
        if kind in present
    ]
    keys += [
        Line2D([], [], color="black", marker="|", ms=9, ls="", label="guarantee"),
        Line2D([], [], color=_OPTIMUM, label="ceiling"),
        Line2D([], [], color="black", ls="--", lw=1, label="LP-new bound"),
    ]
    figure.legend(
        handles=keys,
        loc="outside upper center",
        ncols=8 if columns == 3 else 3,
        frameon=False,
        fontsize=9,
    )
    figure.supxlabel("ratio to LP-new, with 95% intervals", fontsize=10)
    return figure


def _draw_task(axes: Axes, task: str, rows: list[RowJson]) -> None:
    axes.axvline(1, color="black", ls="--", lw=1)
    if ceiling := ceiling_in(rows):
        axes.axvspan(ceiling["value"], 1, color=_OUT_OF_REACH, lw=0)
        axes.axvline(ceiling["value"], color=_OPTIMUM, lw=1.4)
    names = [short_name(row["policy"]) for row in rows]
    axes.set_yticks(range(len(rows)), names, fontsize=8, parse_math=False)
    for y, (row, label) in enumerate(zip(rows, axes.get_yticklabels(), strict=True)):
        colour, shape, _ = KINDS[row["kind"]]
        label.set_color(colour)
        ratio = row["ratio"]
        if row["guarantee"]:
            axes.plot([row["guarantee"], ratio["value"]], [y, y], ":", color=colour, lw=0.8)
            axes.plot(row["guarantee"], y, "|", color="black", ms=9)
        axes.errorbar(
            ratio["value"], y, xerr=ratio["margin"], fmt=shape, color=colour, ms=4.5, lw=1.3
        )
    axes.set_title(short_name(task), loc="left", size=10, weight="bold", parse_math=False)
    axes.tick_params(axis="y", length=0)
    axes.tick_params(axis="x", labelsize=8)
    axes.grid(axis="x", color="#eceef1")
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)


def patience_sweep(document: ResultsJson) -> Figure | None:
    curves: dict[str, list[RowJson]] = {}
    for row in document["rows"]:
        if row["patience"] is not None and "ratio" in row:
            curves.setdefault(row["policy"], []).append(row)
    if not curves:
        return None
    figure = Figure((7.5, 4), layout="constrained")
    axes = figure.add_subplot()
    styles = cycle((("-", "o"), ("--", "v"), (":", "P")))
    drawn: list[Any] = []
    names = []
    for rows in curves.values():
        patience = np.array([row["patience"] for row in rows])
        if rows[0]["kind"] == "optimal":
            exact = [row.get("optimum_ratio", row["ratio"]["value"]) for row in rows]
            drawn += axes.plot(patience, exact, color=_OPTIMUM, lw=5, alpha=0.35)
            names.append("online optimum")
            continue
        colour, shape, _ = KINDS[rows[0]["kind"]]
        style, shape = next(styles) if rows[0]["kind"] == "hand-written" else ("-", shape)
        values = [row["ratio"]["value"] or 0 for row in rows]
        margins = [row["ratio"]["margin"] or 0 for row in rows]
        drawn.append(
            axes.errorbar(
                patience, values, margins, color=colour, ls=style, marker=shape, ms=4, lw=1.2
            )
        )
        names.append(short_name(rows[0]["policy"]))
    axes.set(
        xlabel="patience",
        ylabel="ratio to LP-new, with 95% intervals",
        xticks=document["settings"]["sweep"],
    )
    axes.set_title(
        f"{rows[0]['task']}, at each patience", loc="left", fontsize=10, fontweight="bold"
    )
    axes.grid(axis="y", color="#eceef1")
    axes.spines[["top", "right"]].set_visible(False)
    legend_at_right(figure, drawn, names)
    return figure


def legend_at_right(figure: Figure, keys: list[Any], names: list[str]) -> None:
    """The names may be a user's text, and stay text."""
    legend = figure.legend(
        keys, [" "] * len(names), loc="outside right center", frameon=False, fontsize=9
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)  # set late, or a leading "_" would hide a name


def short_name(text: str) -> str:
    name = one_line(text)
    return name if len(name) <= 32 else "…" + name[-31:]
