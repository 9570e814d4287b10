"""A frame as an image. Every frame has the same size, as video needs."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stochmatch_env.envs.drawing.scene import Scene, Status
from stochmatch_env.fonts import with_fonts

_COLOURS = {
    Status.FREE: "#dde1e6",
    Status.LEGAL: "#2a78d6",
    Status.FAILED: "#d9481c",
    Status.MATCHED: "#1b9e77",
    Status.CLOSED: "#5d6470",
    Status.AWAY: "#d69a12",
}
_NAMES = ("free", "can be probed", "failed probe", "matched", "closed", "away")
_INK = "#22262b"
_MOST_DRAWN = 12
_MAP_CELLS = 1_200


def draw_picture(scene: Scene) -> np.ndarray:
    """RGB bytes, (368, 640, 3)."""
    figure = Figure((6.4, 3.68), dpi=100, facecolor="white")
    canvas = FigureCanvasAgg(figure)
    figure.text(0.03, 0.93, scene.headline, color=_INK, size=11, weight="bold")
    figure.text(0.03, 0.87, scene.event, color=_INK, size=9, parse_math=False)
    keys = [Line2D([], [], marker="o", ls="", color=_COLOURS[status]) for status in scene.legend]
    names = [_NAMES[status] for status in scene.legend]
    if "stock" in scene.observation:
        names[Status.MATCHED] = "no units left"
    figure.legend(
        keys, names, loc="lower center", ncols=len(keys), columnspacing=1, frameon=False, fontsize=8
    )

    bottom = 0.08
    if len(scene.labels) > _MOST_DRAWN:
        _draw_map(figure.add_axes((0.03, bottom, 0.94, 0.15)), scene)
        bottom = 0.28
    _draw_arrival(figure.add_axes((0.03, bottom, 0.94, 0.85 - bottom)), scene)
    if not all(label.isascii() for label in scene.labels):
        with_fonts(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def _draw_arrival(axes: Axes, scene: Scene) -> None:
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.set_axis_off()
    statuses = scene.statuses
    focus = scene.in_focus(_MOST_DRAWN)
    for x, u in zip((np.arange(len(focus)) + 0.5) / max(len(focus), 1), focus, strict=True):
        p = scene.observation["probability"][u]
        w = scene.observation["weight"][u]
        status = statuses[u]
        detail = f"p {p:.2g}\nw {w:.{2 if w < 99.5 else 4}g}" if p else ""
        if status in (Status.LEGAL, Status.FAILED):
            style = "-" if status == Status.LEGAL else ":"
            axes.plot([0.5, x], [0.88, 0.36], style, color=_COLOURS[status], lw=0.8 + 3 * p)
        elif status == Status.MATCHED:
            detail = f"+{scene.earned[u]:.{3 if scene.earned[u] < 999 else 5}g}"
        if status in (Status.CLOSED, Status.AWAY):
            detail = f"back in {scene.next_return[u]}" if status == Status.AWAY else ""
        elif status != Status.MATCHED:
            detail = "\n".join([detail, *scene.rules_at(u)]).strip()
        ring = "white"
        if u == scene.probed:  # a failure that ended a turn would otherwise leave no trace
            ring = _INK if scene.found else _COLOURS[Status.FAILED]
        axes.scatter(x, 0.36, s=330, c=_COLOURS[status], edgecolors=ring, lw=1.8, zorder=3)
        text = f"{scene.label(u, 80 // len(focus))}\n{detail}"
        if "stock" in scene.observation:
            ink = _INK if status == Status.FREE else "white"
            count = f"{scene.units[u]:.3g}".replace("e+0", "e").replace("e+", "e")
            axes.text(
                x, 0.357, count, ha="center", va="center", size=8 - len(count) // 2, color=ink
            )
        size = 7 if scene.legend[-1] > Status.MATCHED else 8  # for those rules' longer phrases
        axes.text(x, 0.26, text, ha="center", va="top", size=size, color=_INK, parse_math=False)

    if scene.arrival <= scene.n_arrivals:
        axes.scatter(0.5, 0.88, s=520, c=_INK, zorder=3)
        axes.text(0.5, 0.875, str(scene.arrival), color="white", ha="center", va="center", size=8)
        budget = "● " * scene.budget if scene.budget <= 8 else scene.budget
        words = f"{'budget' if 'cost' in scene.observation else 'probes'} left: {budget or 0}"
        axes.text(0.55, 0.9, words, color=_INK, va="center", size=8)
        if chance := scene.observation.get("leaving", [0])[0]:
            words = f"chance to leave: {chance:.2g}"
            axes.text(0.45, 0.9, words, color=_INK, ha="right", va="center", size=8)


def _draw_map(axes: Axes, scene: Scene) -> None:
    """Every offline vertex as a small square."""
    cells = scene.overview(_MAP_CELLS)
    columns = min(len(cells), max(40, math.ceil(math.sqrt(len(cells) * 11))))
    grid = np.pad(cells.astype(float), (0, -len(cells) % columns), constant_values=np.nan)
    colours = ListedColormap(list(_COLOURS.values()))
    axes.pcolormesh(grid.reshape(-1, columns), cmap=colours, vmin=0, vmax=5, ec="white", lw=0.3)
    axes.invert_yaxis()
    axes.set_axis_off()
    title = f"all {len(scene.labels):,} offline vertices; the best edges are drawn above"
    axes.set_title(title, size=8, color=_INK, loc="left", pad=3)
