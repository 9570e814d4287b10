"""The four arrival models."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_ARRIVALS, MAX_CHANCES, check_limit

ROUNDING = 1e-6  # by which a period's chances may sum to more than 1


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


@dataclass(frozen=True, init=False, eq=False, repr=False)
class TimeVarying:
    """In period t, a fresh copy of row v arrives with `chances[t, v]`. With what is left, nobody
    does. Periods are independent, and each counts as one of the episode's `n_arrivals`.

    Args:
        labels: what each period is part of, such as its day.
    """

    name: ClassVar[str] = "time-varying"
    chances: np.ndarray
    labels: tuple[str, ...] = ()

    def __init__(self, chances: ArrayLike, labels: Iterable[object] = ()) -> None:
        object.__setattr__(self, "chances", _chances(chances))
        if texts := tuple(map(str, labels)):
            if len(texts) != len(self.chances):
                raise InputError(f"{len(texts)} labels were given for {len(self.chances)} periods")
            object.__setattr__(self, "labels", texts)

    @property
    def checksum(self) -> str:
        """A SHA-256 digest of the chances."""
        shape = str(self.chances.shape).encode()
        return hashlib.sha256(shape + self.chances.tobytes()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TimeVarying) and np.array_equal(self.chances, other.chances)

    def __hash__(self) -> int:
        return hash(self.checksum)

    def __repr__(self) -> str:
        return "TimeVarying({} periods × {} rows)".format(*self.chances.shape)


Arrivals = Adversarial | RandomOrder | IID | TimeVarying


def arrival_model(
    name: str,
    order: ArrayLike | None = None,
    rates: ArrayLike | None = None,
    n_arrivals: int | None = None,
    chances: ArrayLike | TimeVarying | None = None,
) -> Arrivals:
    """The model called `name`. Arguments that belong to another model are refused."""
    names = [Adversarial.name, RandomOrder.name, IID.name, TimeVarying.name]
    if name not in names:
        raise checks.unknown_name(name, "arrival model", names)
    if order is not None and name != Adversarial.name:
        raise InputError(f"order applies to adversarial arrivals, and these are {name}")
    if chances is not None and name != TimeVarying.name:
        raise InputError(f"chances apply to time-varying arrivals, and these are {name}")
    if name == IID.name:
        return IID(rates, n_arrivals)
    if rates is not None or n_arrivals is not None:
        raise InputError(f"rates and n_arrivals apply to iid arrivals, and these are {name}")
    if name != TimeVarying.name:
        return Adversarial(order) if name == Adversarial.name else RandomOrder()
    if chances is None:
        raise InputError("time-varying arrivals need their chances (--demand FILE)")
    return chances if isinstance(chances, TimeVarying) else TimeVarying(chances)


def _chances(chances: ArrayLike) -> np.ndarray:
    values = checks.numbers(chances, "chances")
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"chances has shape {values.shape}: give a matrix, periods by online vertices"
        )
    check_limit(len(values), MAX_ARRIVALS, "periods")
    check_limit(values.size, MAX_CHANCES, "chances (periods × online vertices)")
    ok = (values >= 0) & (values <= 1)
    checks.require(ok, values, "chance", checks.place_in(values.shape), "between 0 and 1")
    totals, where = values.sum(axis=1), checks.place_in(values.shape[:1], "period")
    rule = "at most 1, since one vertex arrives at a time: cut it into shorter periods"
    checks.require(totals <= 1 + ROUNDING, totals, "the total chance", where, rule)
    over = totals > 1 + 1e-12  # which once scaled they never are, so that a copy is equal
    return checks.frozen(values / np.where(over, totals, 1)[:, None] + 0.0)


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
