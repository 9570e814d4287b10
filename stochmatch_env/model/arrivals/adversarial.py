"""Adversarial order: every row arrives once, in an order that the policy is not told."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.model.arrivals.base import ArrivalModel
from stochmatch_env.model.arrivals.process import EachRowOnce, Transition
from stochmatch_env.model.arrivals.sampling import Sampler
from stochmatch_env.model.graph import StochasticGraph


@dataclass(frozen=True, init=False)
class Adversarial(ArrivalModel):
    """Every online vertex arrives once, in a fixed order that the policy is not told.

    The order is the same in every episode, and does not react to the policy. To search for the
    order that is worst for a policy, use `worst_order`.

    Args:
        order: the rows' numbers, from the first to arrive to the last. If None, they come in row
            order.

    Raises:
        InputError: if `order` is not a permutation of 0, 1, 2 and so on. `Problem` raises it too,
            if the length is not the graph's number of rows.

    Example:
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.2], [0.5], [0.9]])
        >>> sm.Problem(graph, sm.Adversarial([2, 0, 1])).order.tolist()
        [2, 0, 1]
    """

    name: ClassVar[str] = "adversarial"
    option_names: ClassVar[tuple[str, ...]] = ("order",)
    order: tuple[int, ...] | None

    def __init__(self, order: ArrayLike | None = None) -> None:
        object.__setattr__(self, "order", None if order is None else _as_permutation(order))

    def process_on(self, graph: StochasticGraph) -> "FixedOrder":
        if self.order is None:
            return FixedOrder(np.arange(graph.n_online))
        if len(self.order) != graph.n_online:
            raise InputError(
                f"order has {len(self.order)} entries: it must be a permutation of the "
                f"{graph.n_online} online vertices"
            )
        return FixedOrder(np.array(self.order))

    def as_told(self) -> "Adversarial":
        return Adversarial()


class FixedOrder(EachRowOnce):
    """The rows of a permutation, one after another."""

    setting = "adversarial"
    is_certain = True
    is_independent = True
    is_exchangeable = False

    def __init__(self, order: np.ndarray) -> None:
        super().__init__(len(order))
        self._order = order

    def describe(self) -> str:
        return "adversarial order"

    def sampler(self) -> Sampler:
        return Sampler.as_listed(self._order)

    @property
    def order(self) -> np.ndarray:
        return self._order.copy()

    def can_bring(self, rows: np.ndarray, arrivals_left: np.ndarray) -> bool:
        as_ordered = rows == self._order[-arrivals_left]
        return bool((as_ordered | (arrivals_left == 0)).all())

    @property
    def rows_per_state(self) -> int:
        return 1

    def transitions(self, state: int) -> list[Transition]:
        return [Transition(int(self._order[-state]), 1.0, state - 1)]


def _as_permutation(order: ArrayLike) -> tuple[int, ...]:
    values = checks.numbers(order, "order")
    if values.ndim != 1:
        raise InputError(f"order has shape {values.shape}: give a permutation of the rows")
    missing = np.setdiff1d(np.arange(len(values)), values)
    if len(missing):
        raise InputError(
            f"order is not a permutation of 0 to {len(values) - 1}: {missing[0]} is missing"
        )
    return tuple(values.astype(int).tolist())
