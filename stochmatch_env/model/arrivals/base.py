"""What every arrival model must provide."""

import copy
from abc import ABC, abstractmethod
from numbers import Real
from typing import Any, ClassVar, Self

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.model.arrivals.process import ArrivalProcess
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.times.calendar import Timetable


class ArrivalModel(ABC):
    """A description of how online vertices arrive, apart from any one graph.

    A subclass is immutable and hashable. It needs a `name` and `process_on`, and the other methods
    have defaults.

    Attributes:
        name: what environments and commands call the model.
        option_names: the keywords that `from_options` takes.
    """

    name: ClassVar[str]
    option_names: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def process_on(self, graph: StochasticGraph) -> ArrivalProcess:
        """Apply the model to a graph. A `Problem` calls this, and a new model must define it.

        Args:
            graph: the graph whose rows arrive.

        Returns:
            The arrival process, which says who can come when, and how likely that is.

        Raises:
            InputError: if the model does not fit the graph.
        """

    @classmethod
    def from_options(cls, **options: Any) -> Self:
        """Make the model that an environment's keywords, or a command's flags, describe.

        :meta private:

        Args:
            **options: values for any of the `option_names`.

        Returns:
            The model.

        Raises:
            InputError: if a value is not valid, or one that the model needs is missing.
        """
        return cls(**options)

    def as_options(self) -> dict[str, Any]:
        """Describe the model by keywords.

        :meta private:

        Returns:
            The keywords from which `from_options` makes this model again.
        """
        options = {name: getattr(self, name) for name in self.option_names}
        return {name: value for name, value in options.items() if value is not None}

    def aligned_with(self, graph: StochasticGraph) -> "ArrivalModel":
        """Put any numbers that were given by label in the order of a graph's rows.

        :meta private:

        Args:
            graph: the graph whose online labels set the order.

        Returns:
            The reordered model, or this one if it has no labels.

        Raises:
            InputError: if a label is repeated, or the model has nothing for one of the rows.
        """
        return self

    def as_told(self) -> "ArrivalModel":
        """Remove whatever must stay hidden from a policy, such as an adversary's order.

        Returns:
            The model that goes into a `Briefing`. By default it is this one.
        """
        return self

    def period_at(self, time: object, through: float = 0.0) -> int:
        """Find the period for a time that a user gives to a `Matcher`.

        :meta private:

        Args:
            time: the number of a period. If the periods have labels, it is instead a label or a
                time, as for `TimeVarying.period_of`.
            through: the share of that label's periods that is over. Without labels it is ignored.

        Returns:
            The number of the period, counted from 0.

        Raises:
            InputError: if the time cannot be understood.
        """
        if self.timetable is not None:
            if not (isinstance(through, Real) and 0 <= through <= 1):
                raise InputError(f"through must be a share from 0 to 1, not {through!r}")
            return self.timetable.period_of(time, through)
        if not isinstance(time, Real):
            raise InputError(
                f"these periods have no times, so give a period's number, not {time!r}. A "
                "backtest's period_at finds it, and its next_day() takes times"
            )
        return checks.as_count(time, "period", 0)

    def position_of(self, period: int) -> tuple[object, float]:
        """Express a period as a time, which is the inverse of `period_at`.

        :meta private:

        Args:
            period: the number of a period, counted from 0.

        Returns:
            The `time` and the `through` for which `period_at` gives this period.
        """
        return (period, 0.0) if self.timetable is None else self.timetable.position_of(period)

    @property
    def timetable(self) -> Timetable | None:
        """When the periods are, if that is known.

        :meta private:
        """
        return vars(self).get("timetable")

    def with_timetable(self, timetable: Timetable | None) -> Self:
        """Say when the periods are.

        :meta private:

        Args:
            timetable: for `period_at` and `position_of`.

        Returns:
            A model that has it, and is otherwise this one.
        """
        if timetable is None:
            return self
        model = copy.copy(self)
        vars(model)["timetable"] = timetable
        return model
