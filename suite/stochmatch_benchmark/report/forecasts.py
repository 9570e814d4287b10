"""The figures of wrong forecasts: each policy as the error grows, and a backtest day by day."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stochmatch_benchmark.report.figures import legend_at_right, short_name
from stochmatch_benchmark.report.tables import one_line
from stochmatch_benchmark.results_json import BUSY_UNITS, ResultsJson, RowJson

Style = dict[str, Any]

# Okabe and Ito's colours, which stay apart for colour-blind readers, with line styles for print.
_OURS: dict[str, Style] = {
    "bid-prices": {"color": "#0072b2", "ls": "-"},
    "updating-prices": {"color": "#56b4e9", "ls": ":"},
    "thompson-prices": {"color": "#56b4e9", "ls": "--"},
    "learned": {"color": "#d55e00", "ls": "-"},
    "dual-prices": {"color": "#009e73", "ls": "--"},
    "balance": {"color": "#e69f00", "ls": "-."},
    "greedy": {"color": "#5b6470", "ls": ":"},
}
_OTHERS: list[Style] = [
    {"color": colour, "ls": line} for line in ("-", "--", ":") for colour in ("#cc79a7", "#000000")
]
_BOUND = "#c9ced6"
_DATE_TICKS = 6


def error_sweep(document: ResultsJson) -> Figure | None:
    """A panel for each task that was played at several forecast errors."""
    swept = [row for row in document["rows"] if row.get("forecast_error") is not None]
    curves: dict[str, dict[str, list[RowJson]]] = {row["task"]: {} for row in swept}
    names = {(row["task"], row["policy"]) for row in swept}
    for row in document["rows"]:
        if (row["task"], row["policy"]) in names and "share_of_ceiling" in row:
            curves[row["task"]].setdefault(row["policy"], []).append(row)
    if not any(curves.values()):
        return None

    styles = _styles(name for by_policy in curves.values() for name in by_policy)
    figure = Figure((4.2 * len(curves) + 1.8, 3.9), layout="constrained")
    panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
    for axes, (task, by_policy) in zip(panels, curves.items(), strict=True):
        for name, rows in by_policy.items():
            rows.sort(key=_error_of)
            errors = list(map(_error_of, rows))
            values = [row["share_of_ceiling"]["value"] for row in rows]
            margins = [row["share_of_ceiling"]["margin"] or 0 for row in rows]
            axes.errorbar(
                errors, values, margins, marker="o", ms=3.5, elinewidth=0.8, **styles[name]
            )
            axes.set_xticks(errors)
        axes.set_xlabel("the forecast's error, where the task's own is 1")
        _finish(axes, task)
    panels[0].set_ylabel("share of the ceiling that is told the truth")
    _add_legend(figure, styles)
    return figure


def _error_of(row: RowJson) -> float:
    return 1.0 if row["forecast_error"] is None else row["forecast_error"]


def days(rows: list[RowJson], labels: list[str]) -> Figure | None:
    """What the best policy earned on each day, and how far each policy has fallen short so far."""
    if not (rows := _to_draw(rows)):
        return None
    styles = _styles(row["policy"] for row in rows)
    figure = Figure((10, 5.6), layout="constrained")
    daily, running = figure.subplots(2, 1, sharex=True)
    bounds = np.array(rows[0]["bound_by_day"])
    day = np.arange(len(bounds))
    daily.bar(day, bounds, width=1 if len(day) > 80 else 0.8, color=_BOUND, lw=0)
    for row in reversed(rows):
        style = styles[row["policy"]]
        daily.plot(
            day, row["earned_by_day"], ".", ms=2.5 if len(day) > 80 else 5, color=style["color"]
        )
        running.plot(day, np.cumsum(bounds - row["earned_by_day"]), **style)
    daily.set_ylabel("weight")
    _finish(daily, "Each day's result. A bar is that day's LP-new bound")
    running.set_ylabel("weight")
    _finish(running, "The total shortfall from the bound so far. Lower is better")

    ticks = np.unique(np.linspace(0, len(day) - 1, _DATE_TICKS).round().astype(int))
    texts = [short_name(labels[tick]) for tick in ticks]
    running.set_xticks(ticks, texts, fontsize=9, parse_math=False)
    _add_legend(figure, styles)
    return figure


def stock(rows: list[RowJson]) -> Figure | None:
    """The stock running down under each policy on the mean day, or else the busy units."""
    if not (rows := _to_draw(rows)):
        return None
    styles = _styles(row["policy"] for row in rows)
    vertices = list(rows[0]["stock"])
    figure = Figure((max(3.2 * len(vertices), 5) + 2, 3.4), layout="constrained")
    panels = figure.subplots(1, len(vertices), sharey=True, squeeze=False)[0]
    for axes, vertex in zip(panels, vertices, strict=True):
        for row in rows:
            left = row["stock"][vertex]
            axes.plot(np.linspace(0, 1, len(left)), left, **styles[row["policy"]])
        if vertices == [BUSY_UNITS]:
            axes.set(xlim=(0, 1), ylim=(0, None), xlabel="time, as a share of the day")
        else:
            axes.set(xlim=(0, 1), ylim=(0, 1.02), xlabel="time, as a share of expected demand")
        _finish(axes, vertex)
    panels[0].set_ylabel(
        "mean number" if vertices == [BUSY_UNITS] else "mean share of the stock left"
    )
    _add_legend(figure, styles)
    return figure


def _to_draw(rows: list[RowJson]) -> list[RowJson]:
    """The best policy, the user's own, and the main baselines. More would hide each other."""
    played = [row for row in rows if "earned_by_day" in row]
    return [
        row
        for place, row in enumerate(played)
        if place == 0 or row["policy"] in _OURS or row["kind"] in ("yours", "learned")
    ]


def _styles(names: Iterable[str]) -> dict[str, Style]:
    others = cycle(_OTHERS)
    return {name: _OURS.get(name) or next(others) for name in dict.fromkeys(names)}


def _finish(axes: Axes, title: str) -> None:
    text = title if len(title) <= 64 else title[:63] + "…"
    axes.set_title(one_line(text), loc="left", size=10, weight="bold", parse_math=False)
    axes.grid(axis="y", color="#eceef1")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def _add_legend(figure: Figure, styles: dict[str, Style]) -> None:
    keys = [Line2D([], [], **style) for style in styles.values()]
    legend_at_right(figure, keys, list(map(short_name, styles)))
