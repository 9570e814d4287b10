"""The three arrival models."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_ARRIVALS, check_limit


@dataclass(frozen=True)
class RandomOrder:
    """Every online vertex arrives once, in a uniformly random order."""

    name: ClassVar[str] = "random"


@dataclass(frozen=True, init=False)
class Adversarial:
    """Every online vertex arrives once: in `order`, a permutation of the rows, else by row."""

    name: ClassVar[str] = "adversarial"
    order: tuple[int, ...] | None

    def __init__(self, order: ArrayLike | None = None) -> None:
        object.__setattr__(self, "order", None if order is None else _permutation(order))


@dataclass(frozen=True, init=False)
class IID:
    """Each of `n_arrivals` arrivals is a fresh copy of a row, drawn in proportion to `rates`.

    `rates` default to the graph's own, else to 1 for every row. They are scaled to sum to
    `n_arrivals`, which defaults to their rounded sum.
    """

    name: ClassVar[str] = "iid"
    rates: tuple[float, ...] | None
    n_arrivals: int | None

    def __init__(self, rates: ArrayLike | None = None, n_arrivals: int | None = None) -> None:
        if n_arrivals is not None:
            n_arrivals = checks.as_count(n_arrivals, "n_arrivals")
            check_limit(n_arrivals, MAX_ARRIVALS, "arrivals")
        given = None if rates is None else tuple(checks.as_rates(rates).tolist())
        object.__setattr__(self, "rates", given)
        object.__setattr__(self, "n_arrivals", n_arrivals)


Arrivals = Adversarial | RandomOrder | IID


def arrival_model(
    name: str,
    order: ArrayLike | None = None,
    rates: ArrayLike | None = None,
    n_arrivals: int | None = None,
) -> Arrivals:
    """The model called `name`. Arguments that belong to another model are refused."""
    names = [Adversarial.name, RandomOrder.name, IID.name]
    if name not in names:
        raise checks.unknown_name(name, "arrival model", names)
    if order is not None and name != Adversarial.name:
        raise InputError(f"order applies to adversarial arrivals, and these are {name}")
    if name == IID.name:
        return IID(rates, n_arrivals)
    if rates is not None or n_arrivals is not None:
        raise InputError(f"rates and n_arrivals apply to iid arrivals, and these are {name}")
    return Adversarial(order) if name == Adversarial.name else RandomOrder()


def _permutation(order: ArrayLike) -> tuple[int, ...]:
    values = checks.numbers(order, "order")
    if values.ndim != 1:
        raise InputError(f"order has shape {values.shape}: give a permutation of the rows")
    missing = np.setdiff1d(np.arange(len(values)), values)
    if len(missing):
        raise InputError(
            f"order is not a permutation of 0 to {len(values) - 1}: {missing[0]} is missing"
        )
    return tuple(values.astype(int).tolist())
