"""The four arrival models."""

import hashlib
import re
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_ARRIVALS, MAX_CHANCES, check_limit
from stochmatch_env.model.labelled import Labels, Side, axis_labels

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
    online_labels: Labels = field(default=(), repr=False)  # of a pandas Series of rates

    def __init__(self, rates: ArrayLike | None = None, n_arrivals: int | None = None) -> None:
        if n_arrivals is not None:
            n_arrivals = checks.as_count(n_arrivals, "n_arrivals")
            check_limit(n_arrivals, MAX_ARRIVALS, "arrivals")
        given = None if rates is None else tuple(checks.as_rates(rates).tolist())
        object.__setattr__(self, "rates", given)
        object.__setattr__(self, "n_arrivals", n_arrivals)
        if labels := axis_labels(rates, 1, 0):
            object.__setattr__(self, "online_labels", labels)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class TimeVarying:
    """In period t, a fresh copy of row v arrives with `chances[t, v]`. With what is left, nobody
    does. Periods are independent, and each counts as one of the episode's `n_arrivals`.

    Args:
        labels: what each period is part of, such as its day.
        online_labels: of the columns, by which a `Problem` aligns them with its graph's rows.

    A pandas frame brings both kinds of label.
    """

    name: ClassVar[str] = "time-varying"
    chances: np.ndarray
    labels: Labels = ()
    online_labels: Labels = ()

    def __init__(
        self,
        chances: ArrayLike,
        labels: Iterable[object] = (),
        online_labels: Iterable[object] = (),
    ) -> None:
        object.__setattr__(self, "chances", _chances(chances))
        if columns := tuple(map(str, online_labels)) or axis_labels(chances, 2, 1):
            object.__setattr__(self, "online_labels", columns)
        if texts := tuple(map(str, labels)) or axis_labels(chances, 2, 0):
            if len(texts) != len(self.chances):
                raise InputError(f"{len(texts)} labels were given for {len(self.chances)} periods")
            object.__setattr__(self, "labels", texts)

    @property
    def checksum(self) -> str:
        """A SHA-256 digest of the chances."""
        shape = str(self.chances.shape).encode()
        return hashlib.sha256(shape + self.chances.tobytes()).hexdigest()

    def period_of(self, label: object, through: float = 0.0) -> int:
        """The period that lies this share of the way through those with the label.

        Where labels are rising numbers or ISO dates, one that is left out ends as the next begins.
        """
        if not 0 <= through <= 1:
            raise InputError(f"through must be a share from 0 to 1, not {through!r}")
        text, labels = str(label), self.labels
        if text in labels:
            return labels.index(text) + int(through * labels.count(text))
        times = [time_of(each) for each in (text, *dict.fromkeys(labels))]
        if (
            labels
            and None not in times
            and len(set(map(type, times))) == 1
            and times[1:] == sorted(times[1:])
        ):
            return bisect_left(labels, times[0], key=time_of)
        raise checks.unknown_name(text, "period", dict.fromkeys(labels))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TimeVarying) and np.array_equal(self.chances, other.chances)

    def __hash__(self) -> int:
        return hash(self.checksum)

    def __repr__(self) -> str:
        return "TimeVarying({} periods × {} rows)".format(*self.chances.shape)


Arrivals = Adversarial | RandomOrder | IID | TimeVarying


def time_of(label: str) -> Any:
    """What a number or an ISO date is sorted by, or None for any other label."""
    if re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]+)?", label):
        return float(label)
    return label if re.fullmatch(r"\d{4}-\d\d-\d\d([ T]\d\d:.*)?", label) else None


def in_order_of(arrivals: Arrivals, online_labels: Labels) -> Arrivals:
    """Arrivals that have labels, aligned with a graph's rows."""
    side = Side("online", online_labels)
    if isinstance(arrivals, IID):
        order = side.order(arrivals.online_labels, "rates")
        return IID(np.array(arrivals.rates)[order], arrivals.n_arrivals)
    assert isinstance(arrivals, TimeVarying)
    order = side.order(arrivals.online_labels, "chances")
    return TimeVarying(arrivals.chances[:, order], arrivals.labels, online_labels)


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
