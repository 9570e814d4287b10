"""The lead figure: each policy's average beside the worst cases that were found for it."""

import math
from statistics import fmean
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stochmatch_baselines.catalogue import PAPERS_ALGORITHMS, setting_of
from stochmatch_benchmark.report.figures import KINDS, short_name
from stochmatch_benchmark.report.tables import WORST_MEASURES, Measure, by_task
from stochmatch_benchmark.results_json import FigureJson, ResultsJson, WorstCaseJson
from stochmatch_env import get_task


class Group(NamedTuple):
    """Settings that share a proved floor, and so a figure."""

    title: str
    settings: tuple[str, ...]
    floor: float
    proof: str


GROUPS = {
    "tradeoff": Group(
        "known graphs, random order or i.i.d.", ("random", "iid"), 1 - 1 / math.e, "1 − 1/e"
    ),
    "tradeoff-adversarial": Group(
        "known graphs, any order, edge weights", ("adversarial",), 0.5, "1/2"
    ),
    "tradeoff-unknown": Group("unknown graphs", ("unknown",), 1 / math.e, "1/e, in random order"),
}
_PAPER = "the paper's algorithm"
_GRID = "#eceef1"


class Point(NamedTuple):
    """One policy's line of the figure.

    Attributes:
        average: its share of the ceiling, over the group's tasks.
        lowest: its lowest ratio, by the keys of `WORST_MEASURES`. Older results lack the second.
    """

    label: str
    kind: str
    average: float
    lowest: dict[Measure, FigureJson]
    proved: bool


def points_of(document: ResultsJson, group: Group) -> dict[str, Point]:
    """By policy. The paper has an algorithm for each setting, and those count as one."""
    shares: dict[str, list[float]] = {}
    tasks = 0
    for task, rows in by_task(document).items():
        # Results of the first release do not say.
        setting = rows[0].get("setting") or setting_of(get_task(task).problem("test"))
        if setting in group.settings and not rows[0].get("forecast"):
            tasks += 1
            for row in rows:
                if "share_of_ceiling" in row:
                    shares.setdefault(_merged(row["policy"], setting), []).append(
                        row["share_of_ceiling"]["value"]
                    )
    worst: dict[str, list[WorstCaseJson]] = {}
    for case in document["worst_cases"]:
        if case.get("setting") in group.settings:
            worst.setdefault(_merged(case["policy"], case["setting"]), []).append(case)

    points = {}
    for name in sorted(worst.keys() & shares.keys()):
        kind = worst[name][0]["kind"]
        label = short_name(name)
        played = len(shares[name])
        if played < tasks and kind in ("paper", "hand-written"):
            continue  # a mean over other tasks would mislead
        lowest = {
            measure: min((row[measure] for row in worst[name]), key=lambda ratio: ratio["value"])
            for measure in WORST_MEASURES
            if measure in worst[name][0]
        }
        points[name] = Point(
            label if played == tasks else f"{label} ({played} of {tasks} tasks)",
            kind,
            fmean(shares[name]),
            lowest,
            all(row["guarantee"] for row in worst[name]),
        )
    return points


def _merged(name: str, setting: str) -> str:
    papers = PAPERS_ALGORITHMS[setting]
    return {papers: _PAPER, f"{papers}-adaptive": "paper, adaptive"}.get(name, name)


def tradeoff(document: ResultsJson, group: Group) -> Figure | None:
    """A line for each policy, the best on average first, and a panel for each measure."""
    points = sorted(points_of(document, group).values(), key=lambda point: -point.average)
    if not points:
        return None
    measures = [measure for measure in WORST_MEASURES if measure in points[0].lowest]
    figure = Figure((10, 1.7 + 0.27 * len(points)), layout="constrained")
    figure.suptitle(f"Average and worst case: {group.title}", x=0.01, ha="left", weight="bold")
    average, *worst = figure.subplots(1, 1 + len(measures), sharey=True)

    averages: list[FigureJson] = [{"value": point.average, "margin": 0} for point in points]
    _draw_panel(average, "average share of the ceiling", points, averages, ".3f")
    for axes, measure in zip(worst, measures, strict=True):
        lowest = [point.lowest[measure] for point in points]
        _draw_panel(axes, WORST_MEASURES[measure], points, lowest, ".2f")
    green = KINDS["guarded"][0]
    worst[0].axvline(group.floor, color=green, lw=1, zorder=1)

    average.set_ylim(len(points) - 0.4, -0.6)
    average.set_yticks(range(len(points)), [point.label for point in points], parse_math=False)
    for label, point in zip(average.get_yticklabels(), points, strict=True):
        label.set_color(KINDS[point.kind][0])
    keys = [
        Line2D([], [], color="black", marker="o", ls="", label="has a proof"),
        Line2D([], [], color="black", marker="o", mfc="white", ls="", label="has none"),
        Line2D([], [], color=green, label=f"the best proved floor: {group.proof}"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_panel(
    axes: Axes, title: str, points: list[Point], figures: list[FigureJson], style: str
) -> None:
    """The values are also printed in a column at the right, where nothing can cover them."""
    for y, (point, figure) in enumerate(zip(points, figures, strict=True)):
        colour, shape, _ = KINDS[point.kind]
        value = figure["value"]
        face = colour if point.proved else "white"
        axes.plot([0, value], [y, y], color=colour, lw=3, alpha=0.25, solid_capstyle="butt")
        axes.errorbar(value, y, xerr=figure["margin"], fmt=shape, color=colour, mfc=face, ms=6)
        axes.text(1.06, y, f"{value:{style}}", va="center", color=colour, size=9)
    axes.set(xlim=(-0.03, 1.24), xticks=(0, 0.25, 0.5, 0.75, 1))
    axes.set_title(title, loc="left", size=10)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color=_GRID)
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_bounds(0, 1)
