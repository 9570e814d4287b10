"""What every source of inputs has in common."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from stochmatch_agents.pricing.inputs.schedule import RefreshSchedule
from stochmatch_baselines.prices.forecast import Demand, Forecast
from stochmatch_env import Briefing, Observations
from stochmatch_env.compiling import inlined, record_type
from stochmatch_env.model.observation import units_left

PROBE = record_type(
    [
        ("episode", "i8"),
        ("vertex", "i8"),
        ("rough_price", "f8"),  # of a hand-written policy, by which the shortlist was chosen
        ("cap", "f8"),  # a weight that the price should not pass
        ("typical", "f8"),  # a usual weight of the vertex
        ("is_scarce", "?"),  # whether it has no more units than there are arrivals to come
    ]
)
"""An edge that is to be priced. The probes of one episode are next to each other."""

ABSENT = -1.0
"""An anchor of a policy that does not apply to the problem. It gets no share in the price."""

TINY = 1e-300
"""Added to a divisor that may be 0."""


def feature_record(*names: str) -> np.dtype:
    return record_type([(name, "f4") for name in names])


def anchor_record(*names: str) -> np.dtype:
    return record_type([(name, "f8") for name in names])


def names_of(fields: np.dtype) -> tuple[str, ...]:
    return fields.names or ()


class Source(ABC):
    """Follows a batch of episodes, and works out some of the inputs.

    Attributes:
        features, anchors: record types, with a field for each input that it gives.
    """

    features: ClassVar[np.dtype]
    anchors: ClassVar[np.dtype] = anchor_record()

    @abstractmethod
    def __init__(self, briefing: Briefing, keys: np.ndarray) -> None: ...

    @abstractmethod
    def observe(self, shown: Observations, arrived: np.ndarray) -> None:
        """Take in the new arrivals, which are those of the episodes in `arrived`."""

    @abstractmethod
    def describe(
        self, shown: Observations, probes: np.ndarray, features: np.ndarray, anchors: np.ndarray
    ) -> None:
        """Fill in a row of `features` and of `anchors` for each probe. They start as zeros."""


class GraphSource(Source):
    """The source that every agent runs first. Its `describe` also completes the probes.

    Args:
        spare: as for `shortlist`.
        sparing: whether to save time by working out the slow inputs on a `RefreshSchedule`.
    """

    def __init__(
        self, briefing: Briefing, keys: np.ndarray, spare: int | None = None, sparing: bool = False
    ) -> None:
        self._spare = spare
        self._forecast = Forecast(len(keys), briefing.n_offline)
        self._forecast.open(slice(None), briefing)
        self._schedule = (
            RefreshSchedule(briefing, len(keys), times=32, parts=3) if sparing else None
        )

    @abstractmethod
    def probes(self, shown: Observations, arrived: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """After `observe`, what the network is to price. It sets the other edges' `prices`."""

    def _update_forecast(self, shown: Observations, arrived: np.ndarray) -> None:
        self._forecast.known_rows.record(shown)
        due = self._schedule.due(shown, arrived) if self._schedule else arrived
        if len(due):
            self._forecast.reprice(shown, due, if_due=not self._schedule)


@inlined
def within(x: float, limit: float) -> float:
    return min(max(x, -limit), limit)


@inlined
def starts_episode(probes: np.ndarray, row: int) -> bool:
    """Whether this is the first probe of its episode."""
    return row == 0 or probes[row].episode != probes[row - 1].episode


@inlined
def logged(x: float, limit: float) -> float:
    """Half the logarithm, within ± `limit`, so that nothing outlying leaves the trained range."""
    return min(max(np.log(x) / 2, -limit), limit) if x > 0 else -limit


@inlined
def free_totals(shown: Observations, i: int, demand: Demand) -> tuple[int, int, float, float]:
    """The free vertices and the units that could still be used, and their mean price and finds."""
    free = 0
    units = 0
    price = 0.0
    finds = 0.0
    for u in range(shown.available.shape[1]):
        is_free = shown.available[i, u]  # multiplying is quicker than a branch
        free = free + is_free
        units = units + is_free * min(units_left(shown, i, u), shown.arrivals_left[i, 0])
        price = price + is_free * demand.price[i, u]
        finds = finds + is_free * demand.finds[i, u]
    return max(free, 1), max(units, 1), price / max(free, 1), finds / max(free, 1)
