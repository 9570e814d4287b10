"""A benchmark's results: a table to read, and a report to write."""

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stochmatch_benchmark.report import tables
from stochmatch_benchmark.results_json import ResultsJson, RowJson, WorstCaseJson
from stochmatch_benchmark.text import table_text
from stochmatch_env.checks import unknown_name
from stochmatch_env.notebooks import html_table, showable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = (
    *("task", "patience", "policy", "kind", "episodes", "mean", "bound", "ratio", "ratio_margin"),
    *("guarantee", "optimum_ratio", "share_of_optimum", "share_of_optimum_margin"),
    *("worst_graph", "worst_graph_margin", "worst_graph_index"),
    *("against_provable", "against_provable_margin", "against_provable_policy"),
    *("against_baseline", "against_baseline_margin", "against_baseline_policy", "error"),
    *("raw_mean", "ceiling", "ceiling_margin", "ceiling_name"),
    *("share_of_ceiling", "share_of_ceiling_margin", "override_rate"),
    *("forecast_error", "promised", "promised_margin", "earned", "earned_margin", "runs"),
)


@dataclass(frozen=True, repr=False)
class Results:
    """The results of a benchmark, which `run` and `load` return.

    If you print it, or show it in a notebook, you get a table for each task. Use `table` to analyse
    the figures yourself, and `write_report` for a report to share.

    Attributes:
        document: the contents of ``results.json``. It has the rows of results, the worst cases, the
            run's settings and seed, and the versions of the packages.
    """

    document: ResultsJson

    @property
    def table(self) -> list[dict[str, Any]]:
        """A dict for each policy on each task, in a list that ``pandas.DataFrame`` takes.

        These are the rows of ``results.csv``. Every row has all the keys, with None where one does
        not apply. A key that ends in ``_margin`` is the half-width of a figure's 95% interval.

        - ``task``, ``policy``, ``kind``: what was played, and the policy's group, such as "paper",
          "hand-written", "learned" or "yours".
        - ``patience``, ``forecast_error``: set only in the extra rows that play a task again with
          another patience, or with a larger or smaller error in its forecast.
        - ``episodes``: the number played, over all of the task's graphs.
        - ``mean``, ``raw_mean``: the mean weight of an episode, with any control variates and
          without them.
        - ``bound``, ``ratio``: the mean of the upper bound LP-new, and the policy's ratio to it.
        - ``guarantee``: the ratio that the policy is proved to reach on all of these graphs.
        - ``ceiling``, ``ceiling_name``, ``share_of_ceiling``: a tighter upper bound on what a
          policy can earn, as a ratio to LP-new; which bound that is; and the policy's share of it.
        - ``optimum_ratio``, ``share_of_optimum``: the same two figures, if that bound is the exact
          online optimum.
        - ``worst_graph``, ``worst_graph_index``: the policy's ratio on its worst test graph, and
          that graph's index. They are set only if the graphs differ by clearly more than the noise.
        - ``against_baseline``, ``against_provable``: the policy's ratio less that of the best of
          the paper's and the hand-written policies, and less that of the best of those with a
          guarantee. The keys that end in ``_policy`` name those two.
        - ``override_rate``: for a guarded policy, the share of steps at which it was overridden.
        - ``promised``, ``earned``: in a backtest, the mean weight of a day in a simulation of the
          forecast, and on the recorded days.
        - ``error``: what the policy raised, if it failed.
        - ``runs``: the number of training runs, if the row is the mean of several.
        """
        rows = (_flattened(row) | {"runs": tables.runs_of(row)} for row in self.document["rows"])
        return [{column: row.get(column) for column in COLUMNS} for row in rows]

    @property
    def tasks(self) -> list[str]:
        """The names of the tasks, in the order of the tables and of the columns of `scores`."""
        return [rows[0]["task"] for rows in tables.by_task(self.document).values()]

    def scores(self, policy: str) -> np.ndarray:
        """Give each run's ratio to LP-new on each task, for statistics such as those of rliable.

        Args:
            policy: its name in the tables.

        Returns:
            An array of shape (runs, tasks), with the `tasks` in order. A single policy is one run.
            An entry is NaN if the policy did not play that task.

        Raises:
            InputError: if no policy has this name.
        """
        names = list(dict.fromkeys(row["policy"] for row in self.document["rows"]))
        if policy not in names:
            raise unknown_name(policy, "policy", names)
        played = {
            column: row.get("run_ratios") or [row["ratio"]["value"]]
            for column, rows in enumerate(tables.by_task(self.document).values())
            for row in rows
            if row["policy"] == policy and "ratio" in row
        }
        scores = np.full((max(map(len, played.values()), default=1), len(self.tasks)), np.nan)
        for column, ratios in played.items():
            scores[:, column] = ratios
        return scores

    @property
    def worst_cases(self) -> list[dict[str, Any]]:
        """A dict for each policy in each setting, with its lowest ratios on the hard graphs.

        The list is empty if the benchmark was run with ``worst_cases=False``.

        - ``policy``, ``kind``, ``setting``: what was played.
        - ``ratio``, ``graph``: the lowest ratio to LP-new, and the name of the graph that gave it.
        - ``online_ratio``, ``online_graph``: the same for the ratio to the online optimum.
        - ``ratio_margin``, ``online_ratio_margin``: the half-widths of their 95% intervals.
        - ``graphs``, ``episodes``: how many graphs were played, and on how many episodes the lowest
          ratios were measured.
        - ``guarantee``: the ratio to LP-new that is proved on all of those graphs, or None.

        If the policy failed, its dict has only ``policy``, ``kind`` and ``error``.
        """
        return list(map(_flattened, self.document["worst_cases"]))

    @property
    def failures(self) -> list[tuple[str, str]]:
        """The policies that raised an error, as distinct pairs of a name and a message."""
        rows: list[RowJson | WorstCaseJson] = [
            *self.document["rows"],
            *self.document["worst_cases"],
        ]
        return list(dict.fromkeys((row["policy"], row["error"]) for row in rows if "error" in row))

    def write_report(self, folder: str | os.PathLike[str]) -> Path:
        """Write a report as one HTML file, with its figures and tables as separate files beside it.

        Args:
            folder: where to write. It is created if need be, and an earlier report is replaced.

        Returns:
            The path of ``report.html``.

        Raises:
            OSError: if the folder cannot be written to.
        """
        from stochmatch_benchmark.report.page import write_report  # matplotlib is slow to import

        return write_report(self.document, Path(folder))

    def as_text(self, width: int = 80) -> str:
        """Lay out the results as plain text, which is what printing them shows.

        Args:
            width: the characters in a line. Optional columns are dropped if they do not fit.

        Returns:
            A table for each task, the tables of any worst cases, and a note on the method.
        """
        parts = [table_text(*table, tables.OPTIONAL, width) for table in self._tables()]
        return "\n\n".join([*parts, textwrap.fill(tables.method_of(self.document), width)])

    def summary(self, width: int = 80) -> str:
        """Sum up the results as plain text, in one table with a line for each task.

        Args:
            width: the characters in a line.

        Returns:
            The table. Each line has the best ratio to LP-new among the paper's algorithms and among
            the hand-written baselines, and then that of each agent and each policy of yours. It
            ends with the task's ceiling, an upper bound on the ratio that a policy can reach.
        """
        return table_text(*tables.summary_table(self.document), width=width)

    def plot(self) -> "Figure":
        """Draw each policy's ratio and its 95% interval, with a panel for each task.

        Each panel also marks the task's ceiling, an upper bound on what a policy can reach.

        Returns:
            A Matplotlib figure. A notebook shows it, and its ``savefig`` writes it to a file.
        """
        from stochmatch_benchmark.report.figures import standings

        return showable(standings(self.document))

    def _tables(self) -> list[tuple[tables.Line, list[tables.Line]]]:
        """Each one's header and lines."""
        found: list[tuple[tables.Line, list[tables.Line]]] = []
        for task, rows in tables.by_task(self.document).items():
            found.append(((task, *tables.HEADER[1:]), tables.lines_of(rows)))
            if promises := tables.promise_lines(rows):
                found.append((tables.PROMISE_HEADER, promises))
        return found + tables.worst_case_tables(self.document)

    def _repr_html_(self) -> str:
        *others, last = self._tables() or [(("",), [])]
        parts = [html_table(*table) for table in others]
        return "".join([*parts, html_table(*last, tables.method_of(self.document))])

    def __repr__(self) -> str:
        return self.as_text()


def _flattened(row: RowJson | WorstCaseJson) -> dict[str, Any]:
    flat = {}
    for key, value in row.items():
        for part, item in value.items() if isinstance(value, dict) else [("value", value)]:
            flat[key if part == "value" else f"{key}_{part}"] = item
    return flat
