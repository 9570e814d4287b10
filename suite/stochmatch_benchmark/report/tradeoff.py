"""The lead figure: each policy's average against the worst case that was found for it."""

import math
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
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
        "known graphs, random order or i.i.d.", ("random", "iid"), 1 - 1 / math.e, "1 − 1/e"
    ),
    "tradeoff-adversarial": Group(
        "known graphs, any order, edge weights", ("adversarial",), 0.5, "1/2"
    ),
    "tradeoff-unknown": Group("unknown graphs", ("unknown",), 1 / math.e, "1/e, in random order"),
}
# For a label, in points from its mark: the near places, and then those that need a line.
_PLACES = [(9, 0), (-9, 0), (0, 14), (0, -14)]
_PLACES += [(across, rise) for rise in (28, -28, 42, -42) for across in (0, -8, 8, -30, 30)]
_LONG_ARROW = 0.35
_PAPER = "the paper's algorithm"


class Point(NamedTuple):
    label: str
    kind: str
    average: float
    lowest: float
    margin: float  # of `lowest`
    proved: bool

    @property
    def at(self) -> tuple[float, float]:
        return self.average, self.lowest


def points_of(document: dict[str, Any], group: Group) -> dict[str, Point]:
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
                    shares.setdefault(_merged(row, setting), []).append(
                        row["share_of_ceiling"]["value"]
                    )
    worst: dict[str, list[Row]] = {}
    for row in document["worst_cases"]:
        if row.get("setting") in group.settings:
            worst.setdefault(_merged(row, row["setting"]), []).append(row)

    points = {}
    for name in sorted(worst.keys() & shares.keys()):
        kind = worst[name][0]["kind"]
        label = short_name({"policy": name})
        played = len(shares[name])
        if played < tasks and kind in ("paper", "hand-written"):
            continue  # a mean over other tasks would mislead
        lowest = min((row["ratio"] for row in worst[name]), key=lambda ratio: ratio["value"])
        points[name] = Point(
            label if played == tasks else f"{label} ({played} of {tasks} tasks)",
            kind,
            fmean(shares[name]),
            lowest["value"],
            lowest["margin"] or 0,
            all(row["guarantee"] for row in worst[name]),
        )
    return points


def _merged(row: Row, setting: str) -> str:
    name = str(row["policy"])
    papers = PAPERS_ALGORITHMS[setting]
    return {papers: _PAPER, f"{papers}-adaptive": "paper, adaptive"}.get(name, name)


def tradeoff(document: dict[str, Any], group: Group) -> Figure | None:
    if not (points := points_of(document, group)):
        return None
    figure = Figure((8.4, 5.4), layout="constrained")
    axes = figure.add_subplot()
    green = KINDS["guarded"][0]
    left = min(0.6, *(point.average for point in points.values())) - 0.04
    top = max(group.floor, *(point.lowest for point in points.values())) + 0.13
    axes.set(xlim=(left, 1.06), ylim=(-0.04, top))
    axes.set_xticks([x / 10 for x in range(math.ceil(10 * left), 11)])
    axes.set_title(f"Average against worst case: {group.title}", loc="left", fontweight="bold")
    axes.set_xlabel("better on average  →   (share of the ceiling, over the benchmark's tasks)")
    axes.set_ylabel("safer  →   (lowest ratio to LP-new that was found)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.axhspan(-1, group.floor, color="#d55e00", alpha=0.05, lw=0)
    axes.axhline(group.floor, color=green, lw=1)
    words = f"proved floor: {group.proof}"
    floor = axes.text(
        left + 0.005, group.floor - 0.025, words, color=green, va="top", weight="bold"
    )

    lines = [((left, group.floor), (1.06, group.floor))]
    labelled = []
    for name, point in points.items():
        plain = points.get(name.removeprefix(GUARDED), point)
        colour = KINDS[point.kind][0]
        face = colour if point.proved else "white"
        size, layer = (7, 4) if plain != point else (10, 3)  # so that both show where they coincide
        axes.plot(
            *point.at, KINDS[plain.kind][1], color=colour, mfc=face, ms=size, mew=1.5, zorder=layer
        )
        if plain != point and math.dist(plain.at, point.at) > 0.03:
            arrow = {"arrowstyle": "-|>", "color": green, "shrinkA": 6, "shrinkB": 5, "lw": 1.1}
            axes.annotate("", point.at, plain.at, arrowprops=arrow)
            lines.append((plain.at, point.at))
        axes.errorbar(*point.at, point.margin, color=colour, lw=1)
        if plain == point:
            labelled.append(point)

    keys = [
        Line2D([], [], color="black", marker="o", ls="", ms=8, label="has a proof"),
        Line2D([], [], color="black", marker="o", mfc="white", ls="", ms=8, label="has none"),
    ]
    if any(point.kind == "guarded" for point in points.values()):
        label = "the same policy, with the guard"
        keys.append(Line2D([], [], color=green, marker=">", markevery=[1], label=label))
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)

    FigureCanvasAgg(figure).draw()
    dots = axes.transData.transform(np.concatenate([np.linspace(*line, 80) for line in lines]))
    marks = axes.transData.transform([point.at for point in points.values()])
    taken = [floor.get_window_extent(), *(Bbox([at - 8, at + 8]) for at in marks)]
    taken += [Bbox([at - 1, at + 1]) for at in dots]
    long = (line for line in lines if line[1][1] - line[0][1] > _LONG_ARROW)
    middles = (np.average(line, axis=0, weights=(3, 2)) for line in long)
    for x, y in {round(at[0], 1): at for at in middles}.values():  # one for arrows side by side
        taken.append(_label(axes, Point("+ guard", "guarded", x, y, 0, True), taken))
    for point in sorted(labelled, key=lambda point: point.kind == "hand-written"):
        taken.append(_label(axes, point, taken))
    return figure


def _label(axes: Axes, point: Point, taken: list[Bbox]) -> Bbox:
    """Put a name in the nearest place where it covers nothing, with a line to it if that is far."""
    colour = KINDS[point.kind][0]
    text = axes.annotate(
        point.label,
        point.at,
        (0, 0),
        textcoords="offset points",
        va="center",
        color=colour,
        fontweight="normal" if point.kind == "hand-written" else "bold",
        parse_math=False,
        in_layout=False,
    )

    def crowding(place: tuple[int, int]) -> int:
        across = place[0]
        text.set(position=place, ha="left" if across > 0 else "right" if across else "center")
        box = text.get_window_extent()
        outside = box.x0 < axes.bbox.x0 or box.x1 > axes.bbox.x1 or box.y0 < axes.bbox.y0
        return box.count_overlaps(taken) + 100 * outside

    clear = (place for place in _PLACES if not crowding(place))
    crowding(place := next(clear, None) or min(_PLACES, key=crowding))
    if abs(place[1]) > 14:
        end = place[0], place[1] - math.copysign(6, place[1])
        leader = {"arrowstyle": "-", "color": colour, "lw": 0.6, "shrinkA": 0, "shrinkB": 6}
        axes.annotate("", point.at, end, textcoords="offset points", arrowprops=leader)
    return text.get_window_extent().padded(3)
