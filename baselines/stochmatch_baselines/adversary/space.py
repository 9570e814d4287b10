"""Small problems as points of a unit cube, for an optimiser to move through."""

from typing import NamedTuple

import numpy as np

from stochmatch_env import IID, Adversarial, Problem, RandomOrder, StochasticGraph
from stochmatch_env.model.arrivals import ArrivalModel

Searchable = Adversarial | RandomOrder | IID

# Powers of ten at the two ends of an axis. Some of the first lies above 1, so that sure edges are
# common. An edge is sized by p·w, since a rare prize is a trap only if it is worth about as much as
# the sure thing beside it.
_PROBABILITY = (-3.0, 1.0)
_EARNING = (-3.0, 1.0)
_FREQUENCY = (-2.5, 0.0)
_NO_EDGE_BELOW = 0.15  # on the axis of earnings


class Space(NamedTuple):
    """Graphs of `shape` with a few `kinds` of row, whose edges reach the first `columns`.

    Each kind has its own edges, patience and frequency. Rows of a kind are adjacent, and an
    adversary's order is row order.
    """

    arrivals: ArrivalModel  # a `Searchable` one
    known: bool
    shape: tuple[int, int]
    kinds: int
    columns: int

    @property
    def dimension(self) -> int:
        return self.kinds * (2 * self.columns + 2)

    def problem(self, point: np.ndarray) -> Problem:
        n, m = self.shape
        c = self.columns
        chance, earning, patience, frequency = np.split(
            point.reshape(self.kinds, -1), [c, 2 * c, 2 * c + 1], axis=1
        )
        p = np.minimum(_along(_PROBABILITY, chance), 1)
        w = _rounded(_along(_EARNING, earning) / p)
        p = _rounded(p) * (earning >= _NO_EDGE_BELOW)

        shares = _along(_FREQUENCY, frequency[:, 0])
        shares /= shares.sum()
        counts = 1 + np.diff(np.rint(np.cumsum(shares) * (n - self.kinds)), prepend=0).astype(int)
        kind = np.repeat(np.arange(self.kinds), counts)
        arrivals = self.arrivals
        rates = None
        if isinstance(arrivals, IID):  # the rates go in the graph, so that its file has them
            rates = (shares / counts)[kind] * (arrivals.n_arrivals or 2 * n)
            arrivals = IID()
        unused = (0, 0), (0, m - c)
        graph = StochasticGraph(
            np.pad(p[kind], unused),
            np.pad(w[kind], unused),
            np.minimum(1 + np.floor(patience[kind, 0] * c), c),
            rates=rates,
        )
        return Problem(graph, arrivals, self.known)


def _along(powers: tuple[float, float], x: np.ndarray) -> np.ndarray:
    return 10 ** (powers[0] + x * (powers[1] - powers[0]))


def _rounded(values: np.ndarray) -> np.ndarray:
    """To three digits, so that a file is easy to read, and ties can happen."""
    return np.reshape([float(f"{value:.3g}") for value in values.flat], values.shape)
