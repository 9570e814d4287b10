"""Align pandas objects by their labels, without importing pandas."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from stochmatch_env.errors import InputError

Labels = tuple[str, ...]


def is_pandas(value: object, ndim: int) -> bool:
    return hasattr(value, "iloc") and getattr(value, "ndim", 0) == ndim


def axis_labels(value: Any, ndim: int, axis: int) -> Labels:
    """Empty, unless this is a pandas object with labels other than 0, 1, 2 and so on."""
    labels = tuple(map(str, value.axes[axis])) if is_pandas(value, ndim) else ()
    return () if labels == _numbered(len(labels)) else labels


def labels_of(
    probabilities: Any, weights: Any, per_row: Sequence[Any], per_column: Sequence[Any]
) -> tuple[Labels, Labels]:
    """Each side's labels, from the first argument that has any."""

    def first(axis: int, series: Sequence[Any]) -> Labels:
        found = [axis_labels(frame, 2, axis) for frame in (probabilities, weights)]
        found += [axis_labels(each, 1, 0) for each in series]
        labels = next(filter(None, found), ())
        shuffled = not found[0] and set(labels) == set(_numbered(len(labels)))
        return () if shuffled else labels  # which then name the rows or columns by their numbers

    return first(0, per_row), first(1, (weights, *per_column))


class Side:
    """The labels to keep, which are those `given` if there are any, and those to align by."""

    def __init__(self, name: str, given: Iterable[object] | None, own: Labels = ()) -> None:
        self._name = name
        self._own = own
        self.labels: Labels | None = own or None if given is None else tuple(map(str, given))

    def order(self, labels: Labels, what: str) -> list[int] | slice:
        """Where each vertex is among `labels`. If one of the two has none, position decides."""
        if not labels:
            return slice(None)
        place = {label: i for i, label in enumerate(labels)}
        if len(place) < len(labels):
            raise InputError(f"{what} has the label {Counter(labels).most_common(1)[0][0]!r} twice")
        numbers = _numbered(len(labels))
        for wanted in (self.labels, self._own, numbers):
            if wanted and place.keys() >= set(wanted):
                return [place[label] for label in wanted]
        if (wanted := self._own or self.labels or numbers) == numbers:
            return slice(None)
        missing = next(label for label in wanted if label not in place)
        raise InputError(f"{what} has nothing for the {self._name} vertex {missing!r}")

    def align(self, values: Any, what: str) -> Any:
        if not is_pandas(values, 1):
            return values
        return values.to_numpy()[self.order(self.labels_on(values, 0), what)]

    def labels_on(self, values: Any, axis: int) -> Labels:
        """Default numbers are labels too, if the vertices are called by those."""
        labels = tuple(map(str, values.axes[axis]))
        ours = set(self._own or self.labels or ())
        return labels if ours and ours <= set(labels) else axis_labels(values, values.ndim, axis)


def aligned(values: Any, what: str, rows: Side, columns: Side) -> Any:
    """A DataFrame, or a Series over the columns, as an array in the sides' order."""
    if not is_pandas(values, 2):
        return columns.align(values, what)
    by_row = values.to_numpy(na_value=np.nan)[rows.order(rows.labels_on(values, 0), what)]
    return by_row[:, columns.order(columns.labels_on(values, 1), what)]


def unlabelled(probabilities: Any, weights: Any, rows: Side, columns: Side) -> tuple[Any, Any]:
    """As arrays, in the sides' order."""
    if is_pandas(probabilities, 2):
        probabilities = aligned(probabilities.fillna(0), "probabilities", rows, columns)
    if not is_pandas(weights, 2):
        return probabilities, columns.align(weights, "weights")
    weights = aligned(weights, "weights", rows, columns)
    if np.shape(probabilities) == weights.shape:  # a weight is needed only where there is an edge
        dense = probabilities.toarray() if hasattr(probabilities, "toarray") else probabilities
        weights = np.where(np.equal(dense, 0), 0, weights)
    return probabilities, weights


def _numbered(count: int) -> Labels:
    return tuple(map(str, range(count)))
