"""What a source holds, before options and defaults."""

import logging
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, counted, option, shown
from stochmatch_env.files.options import Options
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.rules import RULE_OF_COLUMN

_IDLE_ENDING = re.compile(r"(?<=[0-9])\.0+$|[.,;:]+$")
_MOST_LOOKALIKES = 5  # that a summary names


@dataclass(frozen=True)
class RawGraph:
    """Edges as the source has them, with None for what it does not give.

    `patience` and `rates` are those of the side that will arrive, once any transposing is done,
    and `capacity` is that of the other. So it is with the values of `rules`, which are by name.
    """

    kind: str
    shape: tuple[int, int]
    online: np.ndarray
    offline: np.ndarray
    probability: np.ndarray | None = None
    weight: np.ndarray | None = None
    patience: np.ndarray | None = None
    rates: np.ndarray | None = None
    labels: tuple[Sequence[str] | None, Sequence[str] | None] = (None, None)
    capacity: np.ndarray | None = None
    rules: Mapping[str, np.ndarray] = field(default_factory=dict)

    def finish(self, source: str, options: Options, notes: Notes) -> StochasticGraph:
        """The graph, with its `summary`, which is logged too."""
        probability = self._probability(options.probability, notes)
        if self.weight is None:
            notes.append("weight 1 by default")
        patience = self.patience if options.patience is None else options.patience
        if patience is None:
            notes.append("patience 1 by default")
        elif options.patience is not None:
            value = f" {patience!s}" if np.isscalar(patience) else ""
            notes.append(f"patience{value} as given")
        capacity = self.capacity if options.capacity is None else options.capacity
        if capacity is None:
            notes.append("capacity 1 by default")
        elif options.capacity is not None:
            notes.append("capacity as given")
        if self.rates is not None:
            notes.append("with arrival rates")
        if options.transpose:
            notes.append("transposed")
        for labels in self.labels:
            _note_lookalikes(labels or (), notes)
        v, u = (1, 0) if options.transpose else (0, 1)
        ends = self.online, self.offline
        graph = StochasticGraph.from_edges(
            (self.shape[v], self.shape[u]),
            ends[v],
            ends[u],
            probability,
            1.0 if self.weight is None else self.weight,
            1 if patience is None else patience,
            1 if capacity is None else capacity,
            rates=self.rates,
            online_labels=self.labels[v],
            offline_labels=self.labels[u],
            **self.rules,
        )
        if graph.rules:
            notes.append(f"with {' and '.join(graph.rules)}")
        sizes = f"{graph.n_online:,} online × {graph.n_offline:,} offline vertices"
        sizes += f", {counted(graph.n_edges, 'edge')}"
        if graph.has_stock:
            sizes += f", {counted(sum(graph.capacity.tolist()), 'unit')} of stock"
        graph.summary = "; ".join([f"Read {source} as {self.kind}: {sizes}", *notes])
        logging.getLogger(__package__).info(graph.summary)
        return graph

    def _probability(self, given: float | None, notes: Notes) -> np.ndarray | float:
        if self.probability is None:
            if given is None:
                raise InputError(
                    f"no probability column. Name it with {columns_option('probability')}, or "
                    f"give every edge the same with {option('probability')}. For a log of "
                    f"offers, name its answers with {columns_option('answer')}, and if its lines "
                    f"are totals, their offers with {columns_option('offers')}"
                )
            notes.append(f"probability {given} as given")
            return given
        if absent := int(np.sum(self.probability == 0)):
            notes.append(f"no edge for {counted(absent, 'pair')} of probability 0")
        if given is None:
            return self.probability
        notes.append(f"probability {given} as given, in place of the file's")
        return np.where(self.probability > 0, given, 0.0)


def rules_among(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """From a table's values by role, those of the further rules by name."""
    return {name: values[role] for role, name in RULE_OF_COLUMN.items() if role in values}


def _note_lookalikes(labels: Sequence[str], notes: Notes) -> None:
    """Labels are kept as typed, but two that differ so little are more often a slip."""
    first: dict[str, str] = {}
    pairs = []
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold()
        twin = first.setdefault(_IDLE_ENDING.sub("", plain), label)
        if twin != label:
            pairs.append(f"{shown(twin)} and {shown(label)} look alike but are two vertices")
    notes += pairs[:_MOST_LOOKALIKES]
    if more := pairs[_MOST_LOOKALIKES:]:
        notes.append(f"so do {counted(len(more), 'more pair')}")
