"""I.i.d. arrivals: each is a fresh copy of a row, drawn by the same chances."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_ARRIVALS, check_limit
from stochmatch_env.model.arrivals.base import ArrivalModel
from stochmatch_env.model.arrivals.process import Countdown, IndependentDraws, Transition
from stochmatch_env.model.arrivals.sampling import Sampler
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.labelled import Labels, Side, axis_labels


@dataclass(frozen=True, init=False)
class IID(ArrivalModel):
    """Each arrival is a row drawn at random, independently and from the same distribution.

    A row is thus a type of online vertex, which may come any number of times. Whether its edges
    exist is drawn afresh each time.

    Args:
        rates: a number for each row, 0 or more, in proportion to which the rows are drawn. If None,
            they are the graph's own rates, or else 1 for every row. A pandas Series is aligned with
            the graph by its labels.
        n_arrivals: the number of arrivals in an episode. If None, it is the sum of the rates,
            rounded.

    Raises:
        InputError: if a rate is negative or not finite, all rates are 0, or `n_arrivals` is not a
            whole number above 0. `Problem` raises it too, if the rates do not fit the graph's rows,
            or if `n_arrivals` is None and their sum rounds to 0.
        TooLargeError: if `n_arrivals` is past `limits.MAX_ARRIVALS`.

    Example:
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.2], [0.9]])
        >>> problem = sm.Problem(graph, sm.IID(rates=[3, 1], n_arrivals=20))
        >>> problem.rates.tolist()  # the expected number of arrivals of each row
        [15.0, 5.0]
    """

    name: ClassVar[str] = "iid"
    option_names: ClassVar[tuple[str, ...]] = ("rates", "n_arrivals")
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

    def aligned_with(self, graph: StochasticGraph) -> "IID":
        if not self.online_labels:
            return self
        order = Side("online", graph.online_labels).order(self.online_labels, "rates")
        return IID(np.array(self.rates)[order], self.n_arrivals)

    def process_on(self, graph: StochasticGraph) -> "IdenticalDraws":
        given = graph.rates if self.rates is None else self.rates
        rates = np.ones(graph.n_online) if given is None else checks.as_rates(given, graph.n_online)
        total = rates.sum()
        n_arrivals = self.n_arrivals or round(total)
        if n_arrivals == 0:
            raise InputError(
                f"rates sum to {total:g}, which is no arrival: give n_arrivals (--n-arrivals)"
            )
        check_limit(n_arrivals, MAX_ARRIVALS, "arrivals", "Give a smaller n_arrivals.")
        if total != n_arrivals:
            rates = rates / total * n_arrivals
        return IdenticalDraws(n_arrivals, rates)


class IdenticalDraws(IndependentDraws):
    """In every period, row v comes with the chance `rates[v] / n_arrivals`."""

    setting = "iid"
    is_exchangeable = True
    bound_name = "LP-new-iid"

    def describe(self) -> str:
        return f"{self.n_arrivals} i.i.d. arrivals"

    def sampler(self) -> Sampler:
        return Sampler.in_proportion_to(self.rates)

    def rates_to_come(self, later: int, unseen: np.ndarray) -> np.ndarray:
        return self.rates * later / self.n_arrivals

    def countdown(self) -> Countdown:
        return Countdown(comes_again=True, periods=self.n_arrivals)

    def transitions(self, state: int) -> list[Transition]:
        return [Transition(v, chance, state - 1) for v, chance in enumerate(self.chances[0])]
