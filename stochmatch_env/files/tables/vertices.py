"""Number the vertices that a column names, and check what the lines say about each."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, counted, shown
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.labels import ESCAPE, Spelling, tidy


class Vertices(NamedTuple):
    labels: Sequence[str]
    of_line: np.ndarray  # the vertex that each cell names

    def first_line_of(self, label: str) -> int:
        return int(np.argmax(self.of_line == self.labels.index(label)))


def read_vertices(column: Column, spelling: Spelling, notes: Notes) -> Vertices:
    """Vertices by first appearance."""
    texts = as_texts(column)
    labels: dict[str, int] = {}
    vertex_of = dict.fromkeys(texts, 0)
    tidied = 0
    for text in vertex_of:
        if spelling == "saved" and text.startswith(ESCAPE):
            label = text.removeprefix(ESCAPE)
        else:
            label = text if spelling == "exact" else tidy(text)
            if not label:
                raise column.error(texts.index(text), "is a blank label")
            tidied += label != text
        vertex_of[text] = labels.setdefault(label, len(labels))
    header = shown(column.header)
    if tidied:
        notes.append(f"spaces or accents tidied in {counted(tidied, 'label')} of {header}")
    # Two stray quotes turn all the lines between them into one label.
    if spelling == "typed" and (broken := [x for x in labels if "\n" in x or "\r" in x]):
        notes.append(f"line breaks in {counted(len(broken), 'label')}, such as {shown(broken[0])}")
    return Vertices(list(labels), np.fromiter(map(vertex_of.get, texts), np.int64, len(texts)))


def per_vertex(
    values: np.ndarray, column: Column, vertices: Vertices, role: str, side: str, advice: str
) -> np.ndarray:
    """One value for each vertex, on which all of its lines must agree."""
    _, first = np.unique(vertices.of_line, return_index=True)
    differs = values != values[first][vertices.of_line]
    if differs.any():
        index = int(np.argmax(differs))
        v = vertices.of_line[index]
        raise column.error(
            index,
            f"is a second {role} for the {side} vertex {shown(vertices.labels[v])}, which has "
            f"{shown(column.cells[first[v]])} on {column.place(first[v])}. {advice}",
        )
    return values[first]


def refuse_repeats(
    online: np.ndarray,
    offline: np.ndarray,
    ends: tuple[Column, Column],
    what: str = "edge from {} to {}",
) -> None:
    """Stop at the first edge that is given twice. `ends` are the cells that name the edges."""
    pair = online * (offline.max(initial=0) + 1) + offline
    order = np.argsort(pair, kind="stable")
    repeats = order[1:][np.diff(pair[order]) == 0]
    if len(repeats):
        second = int(repeats.min())
        first = int(np.argmax(pair == pair[second]))
        v, u = (shown(column.cells[second]) for column in ends)
        place = ends[0].place
        raise InputError(
            f"{place(second)}: the {what.format(v, u)} is given twice, first on {place(first)}"
        )


def as_texts(column: Column) -> list[str]:
    """Each cell as a spreadsheet shows it."""
    if set(map(type, column.cells)) == {str}:
        return list(column.cells)
    return [_as_text(column, index) for index in range(len(column.cells))]


def _as_text(column: Column, index: int) -> str:
    cell = column.cells[index]
    if isinstance(cell, Exception):
        raise column.error(index, "is a spreadsheet error, not a label")
    if isinstance(cell, float) and cell.is_integer():
        if abs(cell) >= 2**53:
            raise column.error(index, "is too long a number to be exact. Store labels as text")
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)
