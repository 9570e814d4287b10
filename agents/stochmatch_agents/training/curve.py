"""The learning curve."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from stochmatch_env.atomic import replacing
from stochmatch_env.fonts import with_fonts


def draw_curve(
    path: Path,
    source: str,
    steps: Sequence[int],
    ratios: Sequence[float],
    margins: Sequence[float],
    baselines: dict[str, float],
) -> None:
    figure = Figure((7.5, 4.2), dpi=130, layout="constrained")
    axes = figure.add_subplot()
    low = np.subtract(ratios, margins)
    high = np.add(ratios, margins)
    axes.fill_between(steps, low, high, color="black", alpha=0.12, lw=0)
    axes.plot(steps, ratios, "o-", color="black", ms=4, label="agent, with 95% interval", zorder=3)
    for index, (name, ratio) in enumerate(sorted(baselines.items(), key=lambda item: -item[1])):
        axes.axhline(ratio, color=f"C{index}", ls="--", lw=1.3, label=f"{name}  {ratio:.3f}")
    axes.set_title(f"Training on {source}", loc="left", parse_math=False)
    axes.set(xlabel="steps", ylabel="ratio to LP-new on validation episodes")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False, fontsize=8)
    with replacing(path) as file:
        with_fonts(figure).savefig(file, format="png")
