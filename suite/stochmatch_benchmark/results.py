"""A benchmark's results: a table to read, and a report to write."""

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochmatch_benchmark.report import tables
from stochmatch_benchmark.text import table_text
from stochmatch_env.toolkit import html_table, showable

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
    *("forecast_error", "promised", "promised_margin", "earned", "earned_margin"),
)


@dataclass(frozen=True, repr=False)
class Results:
    """Printed or in a notebook, it is a table for each task.

    Attributes:
        document: what `results.json` holds.
    """

    document: dict[str, Any]

    @property
    def table(self) -> list[dict[str, Any]]:
        """The rows of `results.csv`, as `pandas.DataFrame` takes them. An empty cell is None."""
        rows = map(_flattened, self.document["rows"])
        return [{column: row.get(column) for column in COLUMNS} for row in rows]

    @property
    def worst_cases(self) -> list[dict[str, Any]]:
        """Each policy's lowest ratios in each setting, and the hard graphs that gave them."""
        return list(map(_flattened, self.document["worst_cases"]))

    @property
    def failures(self) -> list[tuple[str, str]]:
        """Each policy that failed, with what it raised."""
        rows = self.document["rows"] + self.document["worst_cases"]
        return list(dict.fromkeys((row["policy"], row["error"]) for row in rows if "error" in row))

    def write_report(self, folder: str | os.PathLike[str]) -> Path:
        """Write `report.html`, with its figures and tables beside it, and return its path."""
        from stochmatch_benchmark.report.page import write_report  # matplotlib is slow to import

        return write_report(self.document, Path(folder))

    def as_text(self, width: int = 80) -> str:
        """A table for each task, without the columns for which there is no room."""
        parts = [table_text(*table, tables.OPTIONAL, width) for table in self._tables()]
        return "\n\n".join([*parts, textwrap.fill(tables.method_of(self.document), width)])

    def summary(self, width: int = 80) -> str:
        """One table with a line for each task: its ceiling, and its best policy of each kind."""
        return table_text(tables.SUMMARY_HEADER, tables.summary_lines(self.document), width=width)

    def plot(self) -> "Figure":
        """Draw each policy's interval against the ceiling, with a panel for each task.

        Returns:
            A Matplotlib figure. A notebook shows it, and `savefig` writes it to a file.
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


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in row.items():
        for part, item in value.items() if isinstance(value, dict) else [("value", value)]:
            flat[key if part == "value" else f"{key}_{part}"] = item
    return flat
