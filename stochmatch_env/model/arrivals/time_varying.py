"""Time-varying arrivals: independent periods, each with its own chances."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_ARRIVALS, MAX_CHANCES, check_limit
from stochmatch_env.model.arrivals.base import ArrivalModel
from stochmatch_env.model.arrivals.process import Countdown, IndependentDraws, Intervals, Transition
from stochmatch_env.model.arrivals.sampling import Sampler
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.labelled import Labels, Side, axis_labels
from stochmatch_env.times.calendar import Calendar, Timetable

ROUNDING = 1e-6  # by which a period's chances may sum to more than 1


@dataclass(frozen=True, init=False, eq=False, repr=False)
class TimeVarying(ArrivalModel):
    """Independent arrivals whose distribution changes from one period to the next.

    In period t, row v arrives with probability `chances[t, v]`. With the probability that is left,
    nobody does. A row may come any number of times, and whether its edges exist is drawn afresh
    each time. Every period counts as one of the episode's `n_arrivals`, even if it is empty.

    Args:
        chances: the probabilities of arrival, with shape (periods, n_online). Those of one period
            must sum to at most 1. A pandas DataFrame also supplies `labels` from its index and
            `online_labels` from its columns, unless they are just 0, 1, 2 and so on.
        labels: for each period, the time that it belongs to, such as its day or hour. Consecutive
            periods may share a label. They let `period_of` and a `Matcher` find the period for a
            time. By default there are none.
        online_labels: a name for each column of `chances`, by which a `Problem` aligns the columns
            with its graph's rows. Without them, column v belongs to row v.
        dayfirst: whether a label such as 3/4/2026 is in April. If None, it is inferred from the
            labels.

    Raises:
        InputError: if `chances` is not a matrix of probabilities, a period's sum is above 1, or
            `labels` has the wrong length. `Problem` raises it too, if the columns do not fit the
            graph's rows.
        TooLargeError: if `chances` is past `limits.MAX_ARRIVALS` or `limits.MAX_CHANCES`.

    Example:
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[1.0], [0.5]], weights=[[100], [300]])
        >>> demand = sm.TimeVarying([[0.5, 0.0], [0.5, 0.25], [0.0, 0.5]])  # row 1 comes later
        >>> problem = sm.Problem(graph, demand)
        >>> problem.n_arrivals, problem.rates.tolist()
        (3, [1.0, 0.75])
    """

    name: ClassVar[str] = "time-varying"
    option_names: ClassVar[tuple[str, ...]] = ("chances",)
    chances: np.ndarray
    labels: Labels = ()
    online_labels: Labels = ()
    dayfirst: bool | None = None

    def __init__(
        self,
        chances: ArrayLike,
        labels: Iterable[object] = (),
        online_labels: Iterable[object] = (),
        dayfirst: bool | None = None,
    ) -> None:
        if dayfirst is not None:
            object.__setattr__(self, "dayfirst", bool(dayfirst))
        object.__setattr__(self, "chances", _as_chances(chances))
        if columns := tuple(map(str, online_labels)) or axis_labels(chances, 2, 1):
            object.__setattr__(self, "online_labels", columns)
        given = list(labels) or (
            list(getattr(chances, "index", ())) if axis_labels(chances, 2, 0) else []
        )
        if given:
            if len(given) != len(self.chances):
                raise InputError(f"{len(given)} labels were given for {len(self.chances)} periods")
            object.__setattr__(self, "labels", tuple(map(str, given)))
            if not isinstance(given[0], str):  # which are read by their types
                vars(self)["timetable"] = Calendar(given, self.dayfirst)

    @classmethod
    def from_options(cls, **options: Any) -> "TimeVarying":
        if "chances" not in options:
            raise InputError("time-varying arrivals need their chances (--demand FILE)")
        chances = options["chances"]
        return chances if isinstance(chances, TimeVarying) else cls(chances)

    def as_options(self) -> dict[str, Any]:
        return {"chances": self}  # which keeps the labels

    def aligned_with(self, graph: StochasticGraph) -> "TimeVarying":
        if not self.online_labels:
            return self
        order = Side("online", graph.online_labels).order(self.online_labels, "chances")
        model = TimeVarying(self.chances[:, order], self.labels, graph.online_labels, self.dayfirst)
        return model.with_timetable(self.timetable)

    def process_on(self, graph: StochasticGraph) -> "DrawsByPeriod":
        if (columns := self.chances.shape[1]) != graph.n_online:
            raise InputError(
                f"chances has {columns} columns: give one for each of the {graph.n_online} online "
                "vertices"
            )
        return DrawsByPeriod(self.chances)

    @property
    def checksum(self) -> str:
        """A SHA-256 digest of `chances`, in hexadecimal. It does not depend on the labels."""
        return checksum_of(self.chances)

    def period_of(self, label: object, through: float = 0.0) -> int:
        """Find the period that is under way at some time, by the periods' labels.

        Args:
            label: one of `labels`, or any time that can be compared with them, such as a
                `datetime`. The periods of a label share its hour, day or other span equally. A time
                in a gap between two spans gives the first period of the later one.
            through: the share of that label's periods that is over, from 0 to 1.

        Returns:
            The number of the period, counted from 0. After the last period, it is the number of
            periods.

        Raises:
            InputError: if the periods have no labels, the time cannot be compared with them, or
                `through` is out of range.

        Example:
            >>> import stochmatch_env as sm
            >>> demand = sm.TimeVarying([[0.5]] * 4, labels=["09:00", "09:00", "10:00", "10:00"])
            >>> demand.period_of("09:30"), demand.period_of("10:00", through=0.5)
            (1, 3)
        """
        if self.timetable is None:
            raise InputError(f"the periods have no labels, so none of them is {label!r}")
        return int(self.period_at(label, through))

    @property
    def timetable(self) -> Timetable | None:
        if self.labels and "timetable" not in vars(self):
            vars(self)["timetable"] = Calendar(self.labels, self.dayfirst)
        return super().timetable

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TimeVarying) and np.array_equal(self.chances, other.chances)

    def __hash__(self) -> int:
        return hash(self.checksum)

    def __repr__(self) -> str:
        return "TimeVarying({} periods × {} rows)".format(*self.chances.shape)


class DrawsByPeriod(IndependentDraws):
    """In period t, row v comes with the chance `chances[t, v]`, and perhaps nobody does."""

    setting = "time-varying"
    is_exchangeable = False
    varies_with_time = True

    def __init__(self, chances: np.ndarray) -> None:
        super().__init__(len(chances), chances.sum(axis=0))
        self._chances = chances

    def describe(self) -> str:
        return f"{self.n_arrivals} time-varying periods"

    def sampler(self) -> Sampler:
        return Sampler.by_period(self._chances)

    @property
    def chances(self) -> np.ndarray:
        return self._chances

    def intervals(self, count: int, most: float = np.inf) -> Intervals:
        steps = self._steps(count)
        starts = np.cumsum(steps) - steps
        cuts = np.union1d(starts, self.changes())
        if len(cuts) <= max(most, count):
            steps = np.diff(cuts, append=self.n_arrivals)
            return Intervals(steps, self._chances_in(cuts), averaged=False)
        means = np.add.reduceat(self._chances, starts) / steps[:, None]
        return Intervals(steps, means, averaged=True)

    def _chances_in(self, periods: np.ndarray) -> np.ndarray:
        return self._chances[periods]

    def rates_to_come(self, later: int, unseen: np.ndarray) -> np.ndarray:
        return self._chances[self.n_arrivals - later :].sum(axis=0)

    def countdown(self) -> Countdown:
        return self._countdown

    @cached_property
    def _countdown(self) -> Countdown:
        return Countdown.of_chances(self._chances)

    def transitions(self, state: int) -> list[Transition]:
        now = self._chances[-state]
        nobody = Transition(None, 1 - now.sum(), state - 1)
        return [nobody, *(Transition(v, now[v], state - 1) for v in np.flatnonzero(now).tolist())]

    @property
    def demand(self) -> np.ndarray:
        return self._chances

    @cached_property
    def demand_key(self) -> str:
        return checksum_of(self._chances)

    @property
    def notes(self) -> dict[str, str]:
        return {"demand": self.demand_key}


def checksum_of(chances: np.ndarray) -> str:
    digest = hashlib.sha256(str(chances.shape).encode())
    digest.update(np.ascontiguousarray(chances).data)  # which makes no copy of a large array
    return digest.hexdigest()


def _as_chances(chances: ArrayLike) -> np.ndarray:
    values = checks.numbers(chances, "chances")
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"chances has shape {values.shape}: give a matrix, periods by online vertices"
        )
    check_limit(len(values), MAX_ARRIVALS, "periods")
    check_limit(values.size, MAX_CHANCES, "chances (periods × online vertices)")
    ok = (values >= 0) & (values <= 1)
    checks.require(ok, values, "chance", checks.place_in(values.shape), "between 0 and 1")
    totals = values.sum(axis=1)
    where = checks.place_in(values.shape[:1], "period")
    rule = "at most 1, since one vertex arrives at a time: cut it into shorter periods"
    checks.require(totals <= 1 + ROUNDING, totals, "the total chance", where, rule)
    over = totals > 1 + 1e-12  # which once scaled they never are, so that a copy is equal
    scaled = np.divide(values, np.where(over, totals, 1)[:, None], order="C")
    scaled += 0.0  # which turns −0 into 0
    scaled.flags.writeable = False
    return scaled
