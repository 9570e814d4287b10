"""The results of several policies on the same episodes, as a table and as a plot."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.checks import numbers
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.online_bound import online_bound
from stochmatch_env.evaluation.results import Result
from stochmatch_env.model.problem import Problem
from stochmatch_env.notebooks import html_table, showable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ORDERS = 8  # that are sampled on each problem, for the ceiling in random order
_HEADER = ("policy", "ratio to LP-new", "against best", "guarantee", "mean weight", "episodes")


class Comparison(dict[str, Result]):
    """What `compare` returns: a dict of each policy's `Result`, which a notebook shows as a table.

    Attributes:
        problems: those that were played.
        guarantees: each policy's proved ratio on them, or None.
    """

    def __init__(
        self,
        results: Mapping[str, Result],
        problems: Sequence[Problem],
        guarantees: Mapping[str, float | None],
    ) -> None:
        super().__init__(results)
        self.problems = problems
        self.guarantees = guarantees

    @property
    def table(self) -> list[dict[str, Any]]:
        """A row for each policy, in the dict's order, which `pandas.DataFrame` takes.

        A margin is half the width of a 95% interval. `against_best` is the paired difference in
        ratio from the policy with the highest.
        """
        best = max(self.values(), key=lambda result: result.ratio, default=None)
        rows = []
        for name, result in self.items():
            lead = result.minus(best or result)
            rows.append(
                {
                    "policy": name,
                    "ratio": result.ratio,
                    "ratio_margin": result.interval.margin,
                    "against_best": lead.value,
                    "against_best_margin": lead.margin,
                    "guarantee": self.guarantees.get(name),
                    "mean": result.mean,
                    "bound": result.bound,
                    "episodes": result.episodes,
                    "override_rate": result.override_rate,
                }
            )
        return rows

    def plot(self, ceiling: ArrayLike | None = None) -> "Figure":
        """Draw each policy's ratio to LP-new, with its 95% interval, against the ceiling.

        Args:
            ceiling: the most that a policy can earn on each problem, in raw weight, such as its
                `online_optimum`. By default it is the `online_bound`, which can be higher.

        Returns:
            A Matplotlib figure. A notebook shows it, and `savefig` writes it to a file.
        """
        from matplotlib.figure import Figure

        if not self:
            raise InputError("there is nothing to plot: no policy was compared")
        name = "ceiling" if ceiling is not None else "ceiling: online bound"
        if ceiling is None:
            ceiling = [online_bound(each, _ORDERS).value for each in self.problems]
        heights = numbers(ceiling, "the ceiling").reshape(-1)
        if len(heights) != len(self.problems):
            raise InputError(f"the ceiling needs a value for each of {len(self.problems)} problems")
        first = next(iter(self.values()))
        height = Result(heights[:, None], first.bounds, scales=first.scales).ratio

        rows = sorted(self.table, key=lambda row: row["ratio"])
        figure = Figure((7, 1.4 + 0.32 * len(rows)), layout="constrained")
        axes = figure.add_subplot()
        margins = np.nan_to_num([row["ratio_margin"] for row in rows], posinf=0)
        axes.errorbar([row["ratio"] for row in rows], range(len(rows)), xerr=margins, fmt="o")
        axes.axvline(height, color="#8a6d00", label=name)
        axes.axvline(1, color="black", ls="--", lw=1, label="LP-new bound")
        axes.set_yticks(range(len(rows)), [str(row["policy"]) for row in rows], parse_math=False)
        axes.set(xlabel="ratio to LP-new, with 95% intervals", ylim=(-0.6, len(rows) - 0.4))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="x", color="#eceef1")
        figure.legend(loc="outside upper center", ncols=2, frameon=False)
        return showable(figure)

    def _repr_html_(self) -> str:
        rows = sorted(self.table, key=lambda row: -row["ratio"])
        lines = [
            (
                str(row["policy"]),
                f"{row['ratio']:.4f} ± {row['ratio_margin']:.4f}",
                f"{row['against_best']:+.4f} ± {row['against_best_margin']:.4f}" if place else "",
                "" if row["guarantee"] is None else f"{row['guarantee']:.3f}",
                f"{row['mean']:.6g}",
                f"{row['episodes']:,}",
            )
            for place, row in enumerate(rows)
        ]
        return html_table(_HEADER, lines, "± is a 95% interval. Differences are paired.")
