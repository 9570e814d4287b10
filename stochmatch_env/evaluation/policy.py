"""What a policy is, in its single and its batched form."""

import functools
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from stochmatch_env import luck
from stochmatch_env.errors import InputError, NoEpisodeError
from stochmatch_env.model.observation import Observation, Observations
from stochmatch_env.model.precision import misleading_edge
from stochmatch_env.model.problem import Briefing, Problem


@runtime_checkable
class Policy(Protocol):
    def reset(self, briefing: Briefing, rng: np.random.Generator) -> None:
        """Get ready for an episode. All of the policy's own randomness should come from `rng`."""

    def act(self, observation: Observation) -> int:
        """The offline vertex to probe, or `n_offline` to pass."""


PolicyLike = Policy | Callable[[Observation], int]


class BatchPolicy(ABC):
    """A policy written once, for many episodes of one problem. `reset` and `act` play one."""

    plays_batches = True
    """False if it can play only batches of one, as when it wraps a policy that has no batches."""
    _briefed: Briefing | None = None
    _stocked = False

    def precompute_for(self, briefing: Briefing) -> None:  # noqa: B027
        """Work out what the graph should `remember`, before `evaluate` sends it to any worker.

        Workers then neither repeat the work, nor choose differently among tied optima.
        """

    @abstractmethod
    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        """Get ready for one episode per key. Its coins should be `luck` draws from that key."""

    @abstractmethod
    def act_batch(self, shown: Observations) -> np.ndarray:
        """One action per episode. Those of episodes that are over are ignored."""

    def reset(self, briefing: Briefing, rng: np.random.Generator) -> None:
        self.reset_batch(briefing, np.array([luck.draw_key(rng)]))
        self._briefed = briefing
        self._stocked = briefing.has_stock

    def act(self, observation: Observation) -> int:
        if (told := self._briefed) is None:
            raise NoEpisodeError(
                f"call {type(self).__name__}.reset(briefing, rng) before act, "
                "and again after evaluating it"
            )
        # Kernels do not check their indices.
        shape = observation["weight"].shape
        vertex = observation["vertex"]
        left = observation["arrivals_left"]
        fits = shape == (told.n_offline,) and vertex[0] <= told.n_online
        if (
            not fits
            or left[0] > told.n_arrivals
            or ((self._stocked or "stock" in observation) and not _within(observation, told))
        ):
            raise InputError(
                f"this observation is not of the problem in the policy's briefing ({told.n_online} "
                f"× {told.n_offline}, {told.n_arrivals} arrivals): reset it with the current one"
            )
        return int(self.act_batch(Observations.of(observation))[0])


def _within(observation: Observation, told: Briefing) -> bool:
    """Whether it shows the stock, and no more of it than there was."""
    stock = observation.get("stock")
    fits = stock is not None and stock.shape == (told.n_offline,)
    return fits and bool(np.all(stock <= told.units))


class Counting:
    """Mixed into a policy that counts events. `evaluate` gathers them, from workers too."""

    counts: Counter[str]


def start_batch(policy: BatchPolicy, briefing: Briefing, keys: np.ndarray) -> None:
    """`reset_batch`, which also ends any single episode that the policy was playing."""
    policy._briefed = None
    policy.reset_batch(briefing, keys)


class Guarantee(NamedTuple):
    """A proved floor on a policy's expected ratio to LP-new."""

    ratio: float
    formula: str


Claim = Callable[[Any, Problem], Guarantee | None]


def proved(for_any_demand: bool = False) -> Callable[[Claim], Claim]:
    """Decorates a `guarantee` method, so that it claims nothing where the forecast is wrong.

    Args:
        for_any_demand: whether the proof needs only the probabilities to be right.
    """

    def decorate(claim: Claim) -> Claim:
        @functools.wraps(claim)
        def guarantee(policy: Any, problem: Problem) -> Guarantee | None:
            holds = problem.has_true_probabilities and (for_any_demand or problem.has_true_demand)
            return claim(policy, problem) if holds else None

        vars(guarantee)["checks_forecast"] = True
        return guarantee

    return decorate


def guarantee_of(policy: object, problem: Problem) -> Guarantee | None:
    """What the policy's `guarantee` method claims on this problem, if it has one.

    A proof is about one algorithm, so a subclass inherits no claim. Nor does one hold where
    observations misstate the graph. Where a forecast is wrong, it holds only if its method is
    marked as `proved` for any demand, and the probabilities are right.
    """
    claim = vars(type(policy)).get("guarantee")
    if not callable(claim) or misleading_edge(problem) is not None:
        return None
    if not hasattr(claim, "checks_forecast"):
        claim = proved()(claim)
    return claim(policy, problem)


def common_guarantee(policy: object, problems: Iterable[Problem]) -> float | None:
    """The lowest proved ratio, if the policy has one on every problem."""
    claims = [guarantee_of(policy, problem) for problem in problems]
    return None if None in claims else min(claim.ratio for claim in claims if claim)


def has_batched_form(policy: object) -> bool:
    """A policy whose `act` or `reset` is overridden must be played through those."""
    return (
        isinstance(policy, BatchPolicy)
        and policy.plays_batches
        and all(
            getattr(getattr(policy, name), "__func__", None) is getattr(BatchPolicy, name)
            for name in ("act", "reset")
        )
    )


def as_policy(policy: PolicyLike) -> Policy:
    if isinstance(policy, type):
        raise InputError(f"expected a policy, not its class: write {policy.__name__}()")
    if isinstance(policy, Policy):
        return policy
    if callable(policy):
        return _Function(policy)
    raise InputError(
        f"a policy needs the methods reset and act, or must be a function of the observation; "
        f"{policy!r} is neither"
    )


class _Function(NamedTuple):
    function: Callable[[Observation], int]

    def reset(self, briefing: Briefing, rng: np.random.Generator) -> None:
        pass

    def act(self, observation: Observation) -> int:
        return self.function(observation)
