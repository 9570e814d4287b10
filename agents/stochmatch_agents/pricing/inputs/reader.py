"""Runs the sources that a layout needs, and puts their columns in its order."""

from typing import NamedTuple, cast

import numpy as np

from stochmatch_agents.pricing.inputs.layouts import LONG_EPISODE, SOURCES, Layout
from stochmatch_agents.pricing.inputs.source import GraphSource, names_of
from stochmatch_agents.pricing.inputs.surprises import Surprises
from stochmatch_agents.pricing.inputs.sweeps import pays_to_sweep
from stochmatch_env import Briefing, Observations
from stochmatch_env.model.tracking import ArrivalTracker


class Inputs(NamedTuple):
    """A row for each edge that is to be priced.

    Attributes:
        probes: records of `PROBE`.
        features: (rows, features), of float32.
        anchors: (rows, anchors + 2), in weight. The last two are the cap and the typical weight.
    """

    probes: np.ndarray
    features: np.ndarray
    anchors: np.ndarray

    @property
    def episode(self) -> np.ndarray:
        return self.probes["episode"]

    @property
    def vertex(self) -> np.ndarray:
        return self.probes["vertex"]


class Reader:
    """Follows a batch of episodes. It must be shown every step.

    Attributes:
        surprises: that source, if the layout uses it.
    """

    def __init__(
        self, part: str, layout: Layout, briefing: Briefing, keys: np.ndarray, may_sweep: bool
    ) -> None:
        first, *others = SOURCES[part]
        is_long = briefing.n_arrivals >= LONG_EPISODE
        spare = layout.shortlist if is_long else None
        sparing = layout.sparing and is_long
        if briefing.problem:
            sparing = sparing and may_sweep and pays_to_sweep(briefing.problem)
        self._graph = cast(type[GraphSource], first)(briefing, keys, spare, sparing)
        needed = [each for each in others if _overlap(Layout.of((each,)), layout)]
        self._sources = [self._graph, *(each(briefing, keys) for each in needed)]
        self.surprises = next((x for x in self._sources if isinstance(x, Surprises)), None)

        given = Layout.of((first, *needed))
        self._features = np.array([given.features.index(name) for name in layout.features])
        anchors = [given.anchors.index(name) for name in layout.anchors]
        self._anchors = np.array([*anchors, -2, -1])
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)

    def read(self, shown: Observations, prices: np.ndarray) -> Inputs | None:
        """The inputs of the new arrivals, or None if the network has nothing to price.

        The legal probes that it is not to price get theirs in `prices`, (batch, n_offline).
        """
        arrived = self._tracker.update(shown)
        if not len(arrived):
            if self.surprises:
                self.surprises.answers.counts(shown)
            return None
        for source in self._sources:
            source.observe(shown, arrived)
        probes = self._graph.probes(shown, arrived, prices)
        if not len(probes):
            return None

        features = []
        anchors = []
        for source in self._sources:
            own_features = np.zeros((len(probes), len(names_of(source.features))), np.float32)
            own_anchors = np.zeros((len(probes), len(names_of(source.anchors))))
            source.describe(
                shown,
                probes,
                _as_records(own_features, source.features),
                _as_records(own_anchors, source.anchors),
            )
            features.append(own_features)
            anchors.append(own_anchors)
        anchors += [probes["cap"][:, None], probes["typical"][:, None]]
        return Inputs(
            probes,
            np.concatenate(features, axis=1).take(self._features, axis=1),
            np.concatenate(anchors, axis=1).take(self._anchors, axis=1),
        )


def _as_records(matrix: np.ndarray, fields: np.dtype) -> np.ndarray:
    """The same memory, with a record for each row."""
    return np.frombuffer(matrix, fields) if matrix.size else matrix


def _overlap(one: Layout, other: Layout) -> bool:
    return bool({*one.features} & {*other.features} or {*one.anchors} & {*other.anchors})
