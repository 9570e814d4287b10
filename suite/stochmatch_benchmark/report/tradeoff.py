"""The lead figure: each policy's average against the worst case that was found for it."""

import math
from statistics import fmean
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from stochmatch_baselines.catalogue import PAPERS_ALGORITHMS, setting_of
from stochmatch_benchmark.policies import GUARDED
from stochmatch_benchmark.report.figures import KINDS, short_name
from stochmatch_benchmark.report.tables import Row, by_task
from stochmatch_env import get_task


class Group(NamedTuple):
    """Settings that share a proved floor, and so a figure."""

    title: str
    settings: tuple[str, ...]
    floor: float
    proof: str


GROUPS = {
    "tradeoff": Group(
        "known graphs, in random order or i.i.d.", ("random", "iid"), 1 - 1 / math.e, "1 − 1/e"
    ),
    "tradeoff-adversarial": Group(
        "known graphs, in adversarial order", ("adversarial",), 0.5, "1/2"
    ),
    "tradeoff-unknown": Group("unknown graphs", ("unknown",), 1 / math.e, "1/e, in random order"),
}
_PAPER = "the paper's algorithm"


class Point(NamedTuple):
    label: str
    kind: str
    average: float
    lowest: float
    proved: bool


def points_of(document: dict[str, Any], group: Group) -> dict[str, Point]:
    """By policy. The paper has an algorithm for each setting, and those count as one."""
    shares: dict[str, list[float]] = {}
    tasks = 0
    for task, rows in by_task(document).items():
        if (setting := setting_of(get_task(task).problem("test"))) in group.settings:
            tasks += 1
            for row in rows:
                if "share_of_ceiling" in row:
                    shares.setdefault(_merged(row, setting), []).append(
                        row["share_of_ceiling"]["value"]
                    )
    worst: dict[str, list[Row]] = {}
    for row in document["worst_cases"]:
        if row.get("setting") in group.settings:
            worst.setdefault(_merged(row, row["setting"]), []).append(row)

    points = {}
    for name in sorted(worst.keys() & shares.keys()):
        kind, label, played = (
            worst[name][0]["kind"],
            short_name({"policy": name}),
            len(shares[name]),
        )
        if played < tasks and kind in ("paper", "hand-written"):
            continue  # a mean over other tasks would mislead
        points[name] = Point(
            label if played == tasks else f"{label} ({played} of {tasks} tasks)",
            kind,
            fmean(shares[name]),
            min(row["ratio"]["value"] for row in worst[name]),
            all(row["guarantee"] for row in worst[name]),
        )
    return points


def _merged(row: Row, setting: str) -> str:
    name, papers = str(row["policy"]), PAPERS_ALGORITHMS[setting]
    return {papers: _PAPER, f"{papers}-adaptive": "the paper's, adaptive"}.get(name, name)


def tradeoff(document: dict[str, Any], group: Group) -> Figure | None:
    if not (points := points_of(document, group)):
        return None
    figure = Figure((8.4, 5.6), layout="constrained")
    axes = figure.add_subplot()
    left = min(0.6, *(point.average for point in points.values())) - 0.04
    top = max(group.floor, *(point.lowest for point in points.values())) + 0.12
    axes.set(xlim=(left, 1.06), ylim=(-0.03, top))
    axes.set_xticks([x / 10 for x in range(math.ceil(10 * left), 11)])
    axes.set_title(f"Good on average, and safe? On {group.title}", loc="left", fontweight="bold")
    axes.set_xlabel("average: share of the ceiling on the benchmark's tasks  →")
    axes.set_ylabel("worst case: lowest ratio to LP-new that was found  →")
    axes.spines[["top", "right"]].set_visible(False)
    green = KINDS["guarded"][0]
    axes.axhspan(group.floor, top, color=green, alpha=0.07, lw=0)
    axes.axhline(group.floor, color=green, lw=1)
    floor = axes.text(
        left + 0.005, group.floor + 0.008, f"proved floor, {group.proof}", color=green
    )

    labelled = dict(points)
    for name, point in points.items():
        colour, shape, _ = KINDS[point.kind]
        face, at = colour if point.proved else "white", (point.average, point.lowest)
        axes.plot(*at, shape, color=colour, mfc=face, ms=9, mew=1.6, zorder=3)
        if (
            point.kind == "guarded"
            and (plain := points.get(name.removeprefix(GUARDED), point)) != point
        ):
            arrow = {"arrowstyle": "-|>", "color": green, "shrinkA": 6, "shrinkB": 6, "lw": 1.2}
            axes.annotate("", at, (plain.average, plain.lowest), arrowprops=arrow)
            del labelled[name]
    keys = [
        Line2D([], [], color="black", marker="o", ls="", ms=8, label="has a proof"),
        Line2D([], [], color="black", marker="o", mfc="white", ls="", ms=8, label="has none"),
    ]
    if len(labelled) < len(points):
        label = "the same policy, inside the guard"
        keys.append(Line2D([], [], color=green, marker=KINDS["guarded"][1], ms=9, label=label))
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    _label(figure, axes, list(labelled.values()), list(points.values()), floor)
    return figure


def _label(
    figure: Figure, axes: Axes, labelled: list[Point], points: list[Point], floor: Any
) -> None:
    """Put each name in the nearest place where it covers nothing."""
    FigureCanvasAgg(figure).draw()
    centres = axes.transData.transform([(point.average, point.lowest) for point in points])
    taken = [floor.get_window_extent(), *(Bbox([at - 7, at + 7]) for at in centres)]
    places = [(side * 9, rise) for rise in (0, -11, 11, -22, 22, -33, 33) for side in (1, -1)]
    for point in sorted(labelled, key=lambda point: -point.average):
        text = axes.annotate(
            point.label,
            (point.average, point.lowest),
            (0, 0),
            textcoords="offset points",
            va="center",
            color=KINDS[point.kind][0],
            fontweight="normal" if point.kind == "hand-written" else "bold",
            parse_math=False,
            in_layout=False,
        )
        for place in places:
            text.set(position=place, ha="left" if place[0] > 0 else "right")
            box = text.get_window_extent()
            if box.x1 < figure.bbox.x1 and box.x0 > axes.bbox.x0 and not box.count_overlaps(taken):
                break
        taken.append(box)
