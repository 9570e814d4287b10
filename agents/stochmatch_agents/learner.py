"""What `train` needs from each design of agent, and what it tells it about the run."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from stochmatch_env import BatchPolicy


class Budget(NamedTuple):
    """How long the run is.

    Attributes:
        steps, minutes: the length of the whole run. One of them is None.
        effort: from 0 to 1, how much a run of this length can spend on drawing graphs.
        began_in_full: whether that was 1 when the run began, before any resuming.
        share_left: of the run, by which learning rates and entropy bonuses fall.
        began_from_shipped: whether its first weights were those of an agent that we ship.
    """

    steps: int | None
    minutes: float | None
    effort: float
    began_in_full: bool
    share_left: Callable[[], float]
    began_from_shipped: bool = False


class Learner(Protocol):
    """Made from the tasks, a `Budget` and a seed."""

    @property
    def model(self) -> Any:
        """Of Stable-Baselines3. Its policy has a `network` and an `optimizer`."""

    @property
    def agent(self) -> BatchPolicy:
        """It plays that network."""

    def update(self) -> None:
        """Play some episodes, and learn from them."""
