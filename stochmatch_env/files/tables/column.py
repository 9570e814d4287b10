"""A column of raw cells that can say where each came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import shown


@dataclass(frozen=True)
class Column:
    header: str
    cells: list[Any] | np.ndarray  # text or typed values, "" where empty; or parsed numbers
    place: Callable[[int], str]  # of a cell's index, as in "line 7"

    def error(self, index: int, complaint: str) -> InputError:
        """The error for one cell. `complaint` continues a sentence that starts with its value."""
        cell = self.cells[index]
        fault = f"{shown(cell)} {complaint}"
        if is_blank(cell):
            fault = "the cell is empty. Fill it in, or remove the row if it is a total or a remark"
        return InputError(f"{self.place(index)}, column {shown(self.header)}: {fault}")

    def select(self, indices: np.ndarray) -> "Column":
        """Only these cells, which still know where they came from."""
        cells = self.cells
        kept = cells[indices] if isinstance(cells, np.ndarray) else [cells[i] for i in indices]
        return Column(self.header, kept, lambda index: self.place(int(indices[index])))

    def filled(self) -> np.ndarray:
        """The indices of the cells that are not empty."""
        if isinstance(self.cells, np.ndarray):
            return np.arange(len(self.cells))
        return np.flatnonzero([not is_missing(cell) for cell in self.cells])

    def require(self, ok: np.ndarray, complaint: str) -> None:
        if not ok.all():
            raise self.error(int(np.argmin(ok)), complaint)


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()


def is_missing(cell: object) -> bool:
    """Blank, or as R writes that."""
    return isinstance(cell, str) and cell.strip() in ("", "NA")


def columns_of(
    headers: Sequence[str], cells: list[Any], lines: Sequence[int], unit: str = "line"
) -> list[Column]:
    """Split the cells of the numbered `lines`, which lie end to end with one for each header."""
    return [
        Column(header, cells[k :: len(headers)], lambda index: f"{unit} {lines[index]}")
        for k, header in enumerate(headers)
    ]
