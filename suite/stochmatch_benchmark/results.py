"""A benchmark's results: a table to read, and a report to write."""

import os
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stochmatch_benchmark.report import tables
from stochmatch_benchmark.text import table_text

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
    """Printed, it is a table for each task.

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
        parts = []
        for task, rows in tables.by_task(self.document).items():
            header = task, *tables.HEADER[1:]
            parts.append(table_text(header, tables.lines_of(rows), tables.OPTIONAL, width))
            if promises := tables.promise_lines(rows):
                parts.append(table_text(tables.PROMISE_HEADER, promises, width=width))
        for worst_header, lines in tables.worst_case_tables(self.document):
            parts.append(table_text(worst_header, lines, width=width))
        return "\n\n".join([*parts, textwrap.fill(tables.method_of(self.document), width)])

    def __repr__(self) -> str:
        return self.as_text()


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in row.items():
        for part, item in value.items() if isinstance(value, dict) else [("value", value)]:
            flat[key if part == "value" else f"{key}_{part}"] = item
    return flat
