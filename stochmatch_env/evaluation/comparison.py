"""The results of several policies on the same episodes, as a table and as a plot."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.checks import numbers
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.online_bound import online_bound
from stochmatch_env.evaluation.results import Result, warnings_of
from stochmatch_env.model.problem import Problem
from stochmatch_env.notebooks import html_table, plain_table, showable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ORDERS = 8  # that are sampled on each problem, for the ceiling in random order
_HEADER = (
    "policy",
    "ratio to LP-new",
    "against best",
    "guarantee",
    "mean weight",
    "episodes",
    "runs",
)
_OF_RUNS = "A row of several runs is their mean, and its ± counts the variation between them."


class Comparison(dict[str, Result]):
    """The results of `compare`, as a dict from each policy's name to its `Result`.

    Printed, or displayed in a notebook, it is a table with the best policy first.

    Args:
        results: each policy's result, by name. All must be for the same problems and seed.
        problems: the problems that were played. They are kept as the attribute `problems`.
        guarantees: for each name, the lowest ratio that `guarantee_of` gives over the problems, or
            None if some problem has no guarantee. They are kept as the attribute `guarantees`.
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
        """A summary with one dict for each policy, in the order given, for `pandas.DataFrame`.

        Each dict has these keys. A margin is half the width of a 95% confidence interval.

        - `policy` is the name.
        - `ratio` and `ratio_margin` give the ratio to the LP-new upper bound.
        - `against_best` and `against_best_margin` give this ratio minus the highest ratio in the
          comparison, as a paired difference.
        - `guarantee` is the policy's proved ratio, or None.
        - `mean`, `bound`, `episodes` and `override_rate` are as in `Result`.
        - `runs` is the number of runs in a `Runs`, and None for a single policy.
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
                    "runs": len(result.runs) or None,
                }
            )
        return rows

    def plot(self, ceiling: ArrayLike | None = None) -> "Figure":
        """Plot each policy's ratio to LP-new, with its 95% confidence interval.

        Often no policy can reach LP-new, so a vertical line also marks a tighter upper bound on
        what any online policy can earn, the *ceiling*.

        Args:
            ceiling: that upper bound for each problem, in raw weight, such as its `online_optimum`.
                None computes each problem's `online_bound`, which can be higher than the optimum.

        Returns:
            A Matplotlib figure. A notebook shows it, and its `savefig` writes it to a file.

        Raises:
            InputError: if the comparison is empty, or `ceiling` is not one number for each problem.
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

    def __str__(self) -> str:
        notes = (textwrap.fill(sentence, 80) for sentence in self._notes())
        return "\n".join([plain_table(_HEADER, self._lines()), *notes])

    def _repr_html_(self) -> str:
        caption = " ".join(["± is a 95% interval. Differences are paired.", *self._notes()])
        return html_table(_HEADER, self._lines(), caption)

    def _notes(self) -> list[str]:
        has_runs = any(result.runs for result in self.values())
        return [_OF_RUNS] * has_runs + warnings_of(self.values())

    def _lines(self) -> list[tuple[str, ...]]:
        """The cells under `_HEADER`, with the best policy first."""
        rows = sorted(self.table, key=lambda row: -row["ratio"])
        return [
            (
                str(row["policy"]),
                f"{row['ratio']:.4f} ± {row['ratio_margin']:.4f}",
                f"{row['against_best']:+.4f} ± {row['against_best_margin']:.4f}" if place else "",
                "" if row["guarantee"] is None else f"{row['guarantee']:.3f}",
                f"{row['mean']:.6g}",
                f"{row['episodes']:,}",
                str(row["runs"] or ""),
            )
            for place, row in enumerate(rows)
        ]
