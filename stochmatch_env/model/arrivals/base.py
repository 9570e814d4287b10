"""What every arrival model must provide."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from stochmatch_env import checks
from stochmatch_env.model.arrivals.process import ArrivalProcess
from stochmatch_env.model.graph import StochasticGraph


class ArrivalModel(ABC):
    """A description of how online vertices arrive, apart from any one graph.

    A subclass is immutable and hashable. It needs a `name` and `process_on`, and the other methods
    have defaults.

    Attributes:
        name: what environments and commands call it.
        option_names: the keywords of `from_options`.
    """

    name: ClassVar[str]
    option_names: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def process_on(self, graph: StochasticGraph) -> ArrivalProcess:
        """These arrivals on that graph. Raises `InputError` if the two do not fit."""

    @classmethod
    def from_options(cls, **options: Any) -> Self:
        """The model that an environment's keywords, or a command's flags, describe."""
        return cls(**options)

    def as_options(self) -> dict[str, Any]:
        """The keywords from which `from_options` makes this model again."""
        options = {name: getattr(self, name) for name in self.option_names}
        return {name: value for name, value in options.items() if value is not None}

    def aligned_with(self, graph: StochasticGraph) -> "ArrivalModel":
        """The model with any labelled numbers put in the order of the graph's rows."""
        return self

    def as_told(self) -> "ArrivalModel":
        """The model without whatever must stay hidden from a policy."""
        return self

    def period_at(self, time: object, through: float = 0.0) -> int:
        """The number of the period at a time that a user gives."""
        return checks.as_count(time, "period", 0)

    def position_of(self, period: int) -> tuple[object, float]:
        """The arguments for which `period_at` gives this period."""
        return period, 0.0
