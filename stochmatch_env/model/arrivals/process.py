"""The questions that can be asked about one problem's arrivals.

An episode has `n_arrivals` periods, numbered from 0, and at most one vertex arrives in each. A
vertex is named by its row of the graph.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import ClassVar, NamedTuple

import numpy as np

from stochmatch_env.checks import frozen
from stochmatch_env.model.arrivals.sampling import Sampler


class Intervals(NamedTuple):
    """An episode cut into intervals, for whatever cannot afford to look at each period."""

    steps: np.ndarray  # (intervals,) the periods in each
    chance: np.ndarray  # (intervals, n_online) of each row in one period; or one line for all
    averaged: bool  # whether the true chances change within an interval


class Countdown(NamedTuple):
    """`rates_to_come` as a rule, for kernels that keep track of it themselves.

    Each row has a mass, which starts at its rate. With `later` periods left, it is expected to come
    mass × later / `periods` more times, or just mass times if `periods` is 0.
    """

    comes_again: bool  # if not, a row's mass drops to 0 when it comes
    periods: int = 0
    masses: np.ndarray | None = None  # if given, line `later` replaces the masses at each arrival

    @classmethod
    def of_chances(cls, chances: np.ndarray) -> "Countdown":
        """For independent draws by these chances, (periods, n_online)."""
        return cls(comes_again=True, masses=np.pad(chances[::-1].cumsum(axis=0), ((1, 0), (0, 0))))


class Transition(NamedTuple):
    """One thing that can happen in the next period."""

    row: int | None  # None if nobody comes
    chance: float
    next_state: int


class ArrivalProcess(ABC):
    """The law of one problem's arrivals. There is a subclass for each setting of the theory.

    Attributes:
        setting: the name by which policies say where they run, and where their proofs hold.
        repeats: whether a row can come more than once. If not, each comes exactly once.
        is_certain: whether the sequence of rows is the same in every episode.
        is_independent: whether each period's chances are the same whoever came before.
        is_exchangeable: whether every reordering of an episode is as likely as the episode.
        is_recorded: whether it plays back one real sequence, which a policy is never told.
        varies_with_time: whether `chances` has a line for each period.
        bound_name: what the paper calls its LP in this setting.
        n_arrivals: the number of periods.
        rates: how often each row arrives in an episode, in expectation, (n_online,).
    """

    setting: ClassVar[str]
    repeats: ClassVar[bool]
    is_certain: ClassVar[bool]
    is_independent: ClassVar[bool]
    is_exchangeable: ClassVar[bool]
    is_recorded: ClassVar[bool] = False
    varies_with_time: ClassVar[bool] = False
    bound_name: ClassVar[str] = "LP-new"

    def __init__(self, n_arrivals: int, rates: np.ndarray) -> None:
        self.n_arrivals = n_arrivals
        self.rates = frozen(rates)

    @abstractmethod
    def describe(self) -> str:
        """A few words for a summary, such as "60 i.i.d. arrivals"."""

    # How to draw an episode.

    @abstractmethod
    def sampler(self) -> Sampler:
        """What `draw_sequence` needs to draw an episode's rows."""

    @property
    def order(self) -> np.ndarray:
        """The sequence of rows if it `is_certain`, and else row order."""
        return np.arange(len(self.rates))

    def can_bring(self, rows: np.ndarray, arrivals_left: np.ndarray) -> bool:
        """False if the process fixes another row than one of these, with so many arrivals left."""
        return True

    # The chances at each time.

    @property
    def chances(self) -> np.ndarray:
        """Each row's chance in each period, (n_arrivals, n_online), or one line for all periods.

        Where each row comes once, these are the chances of i.i.d. arrivals at the same rates. They
        are what a policy can go by if it does not know the order.
        """
        return self.rates[None] / self.n_arrivals

    def changes(self) -> np.ndarray:
        """The periods whose `chances` differ from those just before."""
        chances = self.chances
        return 1 + np.flatnonzero((chances[1:] != chances[:-1]).any(axis=1))

    def intervals(self, count: int, most: float = np.inf) -> Intervals:
        """`count` intervals, or up to `most` if that lets one end wherever the chances change.

        The later intervals are the shorter, since prices move fastest near the end.
        """
        return Intervals(self._steps(count), self.chances, averaged=False)

    def _steps(self, count: int) -> np.ndarray:
        if count >= self.n_arrivals:
            return np.ones(self.n_arrivals, np.int64)
        ends = np.linspace(0, 1, count + 1) ** 2 * (self.n_arrivals - count)
        return 1 + np.diff(ends.round().astype(np.int64))[::-1]

    # What is still to come.

    @abstractmethod
    def rates_to_come(self, later: int, unseen: np.ndarray) -> np.ndarray:
        """How often each row will arrive in the last `later` periods, in expectation.

        Args:
            unseen: whether each row has yet to come for the first time, (n_online,).
        """

    @abstractmethod
    def countdown(self) -> Countdown:
        """The same, as a rule."""

    @abstractmethod
    def most_visits(self, degrees: np.ndarray) -> np.ndarray:
        """The most arrivals that can have an edge to each offline vertex, given its degree."""

    # The process as a Markov chain, for backward induction. Its state is all that the future
    # depends on. By default that is the number of periods left.

    @property
    def n_states(self) -> int:
        """An episode starts in the highest state, goes only to lower ones, and ends in state 0."""
        return self.n_arrivals + 1

    @property
    def rows_per_state(self) -> int:
        """About how many rows can come next."""
        return len(self.rates)

    @abstractmethod
    def transitions(self, state: int) -> list[Transition]:
        """All that can happen next, in a state above 0."""

    def states_after(
        self, states: np.ndarray, rows: np.ndarray, arrivals_left: np.ndarray
    ) -> np.ndarray:
        """Each episode's state once its current row has come. Asking again changes nothing."""
        return np.maximum(arrivals_left - 1, 0)

    # How to recognise it again, in a cache or a file.

    @property
    def demand(self) -> np.ndarray:
        """The numbers that fix `chances`."""
        return self.rates

    @property
    def demand_key(self) -> Hashable:
        """Equal for two processes if their `chances` are."""
        return self.rates.tobytes()

    @property
    def public_key(self) -> Hashable:
        """Equal for two processes that a policy cannot tell apart beforehand."""
        return self.setting, self.n_arrivals, self.demand_key

    @property
    def notes(self) -> dict[str, str]:
        """What a file must record to tell this process from others of its setting and length."""
        return {}


class EachRowOnce(ArrivalProcess):
    """A process in which every row arrives exactly once."""

    repeats = False

    def __init__(self, n_online: int) -> None:
        super().__init__(n_online, np.ones(n_online))

    def rates_to_come(self, later: int, unseen: np.ndarray) -> np.ndarray:
        return self.rates * unseen

    def countdown(self) -> Countdown:
        return Countdown(comes_again=False)

    def most_visits(self, degrees: np.ndarray) -> np.ndarray:
        return degrees


class IndependentDraws(ArrivalProcess):
    """A process in which each period draws a fresh copy of a row, whoever came before."""

    repeats = True
    is_certain = False
    is_independent = True

    def most_visits(self, degrees: np.ndarray) -> np.ndarray:
        return self.n_arrivals * (degrees > 0)
