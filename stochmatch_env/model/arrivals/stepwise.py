"""Time-varying arrivals whose chances change only a few times, kept without a line per period."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stochmatch_env.model.arrivals.base import ArrivalModel
from stochmatch_env.model.arrivals.process import IndependentDraws
from stochmatch_env.model.arrivals.time_varying import DrawsByPeriod, checksum_of
from stochmatch_env.model.graph import StochasticGraph


@dataclass(frozen=True, eq=False)
class Stepwise(ArrivalModel):
    """For `lengths[k]` periods in turn, the rows have `chances[k]`. Nothing is checked."""

    name: ClassVar[str] = DrawsByPeriod.setting
    lengths: np.ndarray
    chances: np.ndarray

    def process_on(self, graph: StochasticGraph) -> "DrawsBySteps":
        return DrawsBySteps(self.lengths, self.chances)


class DrawsBySteps(DrawsByPeriod):
    """It writes out the chances of every period only for as long as a caller needs them."""

    def __init__(self, lengths: np.ndarray, chances: np.ndarray) -> None:
        rates = np.zeros(chances.shape[1])
        for length, line in zip(lengths, chances, strict=True):
            rates = np.vstack([rates, *[line] * length]).sum(axis=0)  # as `DrawsByPeriod` rounds
        IndependentDraws.__init__(self, int(lengths.sum()), rates)
        self._lengths = lengths
        self._by_step = chances

    @property
    def _chances(self) -> np.ndarray:  # type: ignore[override]
        return np.repeat(self._by_step, self._lengths, axis=0)

    def changes(self) -> np.ndarray:
        differs = (self._by_step[1:] != self._by_step[:-1]).any(axis=1)
        return np.cumsum(self._lengths)[:-1][differs]

    def _chances_in(self, periods: np.ndarray) -> np.ndarray:
        return self._by_step[np.searchsorted(np.cumsum(self._lengths), periods, "right")]

    @property
    def demand_key(self) -> str:
        return checksum_of(np.column_stack([self._lengths, self._by_step]))
