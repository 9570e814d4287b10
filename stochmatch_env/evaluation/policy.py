"""What a policy is, in its single and its batched form."""

import functools
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from stochmatch_env import luck
from stochmatch_env.errors import InputError, NoEpisodeError
from stochmatch_env.model.observation import Observation, Observations
from stochmatch_env.model.precision import misleading_edge
from stochmatch_env.model.problem import Briefing, Problem
from stochmatch_env.model.rules import EVERY_RULE, RULES, require_handled


@runtime_checkable
class Policy(Protocol):
    """The interface of a policy that plays one episode at a time.

    Any object with the methods `reset` and `act` is a policy, and it need not inherit from this
    class. `evaluate`, `compare`, `record` and `Matcher` also accept a plain function from an
    observation to an action. To play many episodes at once, which is faster, write a `BatchPolicy`.

    Example:
        This policy probes the legal edge with the highest expected weight.

        >>> import stochmatch_env as sm
        >>> class Myopic:
        ...     def reset(self, briefing, rng):
        ...         self.pass_action = briefing.n_offline
        ...
        ...     def act(self, observation):
        ...         legal = observation["action_mask"][:-1]
        ...         scores = observation["probability"] * observation["weight"] * legal
        ...         return int(scores.argmax()) if scores.any() else self.pass_action
        >>> problem = sm.Problem(sm.StochasticGraph([[1.0, 0.25]], weights=[2, 4]))
        >>> sm.evaluate(Myopic(), problem, episodes=10).mean
        2.0
    """

    def reset(self, briefing: Briefing, rng: np.random.Generator) -> None:
        """Get ready for a new episode. This is called before the episode's first `act`.

        Args:
            briefing: what the policy may know about the problem in advance.
            rng: the generator from which the policy should draw all of its own random numbers, so
                that a seed reproduces its results.
        """

    def act(self, observation: Observation) -> int:
        """Choose the next action for the current arrival.

        Args:
            observation: the current observation, as `MatchingEnv` describes it.

        Returns:
            The index of the offline vertex to probe, or `n_offline` to pass.
        """


_OUR_PACKAGES = "stochmatch_env.", "stochmatch_baselines.", "stochmatch_agents."
PolicyLike = Policy | Callable[[Observation], int]


def rules_handled_by(policy: object) -> Collection[str]:
    """A policy that says nothing handles them all, since the environment enforces them."""
    return getattr(policy, "handled_rules", EVERY_RULE)


def check_rules(policy: object, rules: Collection[str]) -> None:
    """Refuse a rule that the policy does not handle."""
    require_handled(rules, type(policy).__name__, "BidPrices or Greedy", rules_handled_by(policy))


def _refusing_other_rules(method: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(method)
    def checked(policy: object, briefing: Briefing, *arguments: Any, **options: Any) -> None:
        if rules := getattr(briefing, "rules", ()):
            check_rules(policy, rules)
        return method(policy, briefing, *arguments, **options)

    return checked


class BatchPolicy(ABC):
    """The base class of a policy that plays many episodes of one problem at once, for speed.

    Implement `reset_batch` and `act_batch`. The inherited `reset` and `act` play a batch of one, so
    a subclass is also a `Policy`, and works in an environment's loop or in a `Matcher`. If you
    override either of those two, `evaluate` plays the policy through them, one episode at a time.

    Example:
        This policy charges the same price for every offline vertex. So it turns down the first
        arrival, of weight 1, and keeps the vertex for the second, of weight 4.

        >>> import numpy as np
        >>> import stochmatch_env as sm
        >>> class FlatPrice(sm.BatchPolicy):
        ...     def reset_batch(self, briefing, keys):
        ...         self.prices = np.full((len(keys), briefing.n_offline), 2.0)
        ...
        ...     def act_batch(self, shown):
        ...         return sm.best_probes(shown, self.prices)
        >>> graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[1], [4]])
        >>> sm.evaluate(FlatPrice(), sm.Problem(graph, sm.Adversarial()), episodes=10).mean
        4.0
    """

    plays_batches = True
    """Whether the policy can play several episodes at once.

    Set it to False to be given only batches of one, as a wrapper of a plain `Policy` must be.
    """
    handled_rules: Collection[str] = EVERY_RULE
    """The further rules, such as "costs", under which the policy may be played.

    Under any other, `reset` raises `SettingError`. Your own class is played under every rule,
    unless it says otherwise or extends one of ours. Each of ours handles only those that it names
    itself.
    """

    _briefed: Briefing | None = None
    _stocked = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        is_ours = cls.__module__.startswith(_OUR_PACKAGES)
        if is_ours and "handled_rules" not in vars(cls):  # which is not inherited
            cls.handled_rules = ()
        for name in ("precompute_for", "reset_batch"):
            if name in vars(cls):
                setattr(cls, name, _refusing_other_rules(vars(cls)[name]))

    def precompute_for(self, briefing: Briefing) -> None:  # noqa: B027
        """Do expensive work on a problem once, before `evaluate` sends it to any worker process.

        By default this does nothing. Override it to store results with `StochasticGraph.remember`,
        so that they travel to the workers with the graph. The workers then neither repeat the work
        nor choose differently among tied optima. Other callers may skip this method, so
        `reset_batch` must not rely on it having run.

        Args:
            briefing: what the policy may know about the problem in advance.
        """

    @abstractmethod
    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        """Get ready for a batch of new episodes of one problem.

        Args:
            briefing: what the policy may know about the problem in advance.
            keys: a uint64 random key for each episode, of shape (batch,). Derive an episode's
                random numbers from its key, as with `sm.luck.uniforms(keys, count)`, so that
                results do not depend on how the episodes are divided into batches.
        """

    @abstractmethod
    def act_batch(self, shown: Observations) -> np.ndarray:
        """Choose the next action in every episode of the batch.

        Args:
            shown: the current observation of each episode, in the order of the keys. The arrays are
                read-only, and the next step may overwrite them, so copy anything that you keep.

        Returns:
            Integers of shape (batch,), each the offline vertex to probe or `n_offline` to pass. The
            actions for episodes that have already ended are ignored.
        """

    def reset(self, briefing: Briefing, rng: np.random.Generator) -> None:
        """Get ready to play a single episode, as a batch of one.

        Args:
            briefing: what the policy may know about the problem in advance.
            rng: the generator from which the episode's key is drawn.

        Raises:
            SettingError: if the subclass cannot run on this problem.
        """
        self.reset_batch(briefing, np.array([luck.draw_key(rng)]))
        self._briefed = briefing
        self._stocked = briefing.has_stock

    def act(self, observation: Observation) -> int:
        """Choose the next action in the single episode that `reset` began.

        Args:
            observation: the current observation, as `MatchingEnv` describes it.

        Returns:
            The index of the offline vertex to probe, or `n_offline` to pass.

        Raises:
            NoEpisodeError: if `reset` has not been called, or the policy has since played a batch,
                as it does in `evaluate`.
            InputError: if the observation does not fit the briefing that `reset` was given.
        """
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
            or (told.rules and not _shows_rules(observation, told))
        ):
            raise InputError(
                f"this observation is not of the problem in the policy's briefing ({told.n_online} "
                f"× {told.n_offline}, {told.n_arrivals} arrivals): reset it with the current one"
            )
        return int(self.act_batch(Observations.of(observation))[0])


def _shows_rules(observation: Observation, told: Briefing) -> bool:
    sizes = {RULES[x].entry: 1 if RULES[x].per == "online" else told.n_offline for x in told.rules}
    return all(np.shape(observation.get(key, ())) == (size,) for key, size in sizes.items())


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
    """A proved lower bound on a policy's expected weight, as a share of LP-new.

    It bounds the expectation, so a single episode may earn less. `guarantee_of` returns it.

    Attributes:
        ratio: the share, from 0 to 1.
        formula: the share as text for display, such as "1/2".
    """

    ratio: float
    formula: str


Claim = Callable[[Any, Problem], Guarantee | None]


def proved(for_any_demand: bool = False, under: Collection[str] = ()) -> Callable[[Claim], Claim]:
    """Decorate a policy's `guarantee` method, so that it claims nothing if the forecast is wrong.

    `guarantee_of` treats an undecorated method as if it had the default, so you need this only for
    a proof that holds under any demand, or under a further rule.

    Args:
        for_any_demand: whether the proof needs only the probabilities to be right.
        under: the further rules that the proof allows. Under any other, nothing is claimed.

    Returns:
        The decorator, for a method that takes a `Problem` and returns a `Guarantee` or None.
    """

    def decorate(claim: Claim) -> Claim:
        @functools.wraps(claim)
        def guarantee(policy: Any, problem: Problem) -> Guarantee | None:
            holds = problem.has_true_probabilities and (for_any_demand or problem.has_true_demand)
            holds &= all(rule in under for rule in problem.graph.rules)
            return claim(policy, problem) if holds else None

        vars(guarantee)["checks_forecast"] = True
        return guarantee

    return decorate


def guarantee_of(policy: object, problem: Problem) -> Guarantee | None:
    """Look up the share of LP-new that a policy is proved to earn in expectation on a problem.

    A policy states its claim in a method `guarantee(problem)`. Call this function instead of that
    method, because it withholds the claim where the proof does not apply:

    - The method is only inherited. A proof is about one algorithm, and a subclass may change it.
    - The graph has numbers so small that float32 observations would misstate them.
    - The problem has a forecast with wrong probabilities.
    - The problem has a forecast with a wrong arrival model, unless the method is decorated with
      `proved(for_any_demand=True)`.

    Args:
        policy: any policy.
        problem: the problem that it would play.

    Returns:
        The guarantee, or None if the policy has none on this problem.

    Example:
        Greedy earns half of the bound if each weight depends only on the offline vertex. With other
        weights it has no guarantee.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import Greedy
        >>> by_vertex = sm.StochasticGraph([[0.5], [0.5]], weights=3)
        >>> sm.guarantee_of(Greedy(), sm.Problem(by_vertex))
        Guarantee(ratio=0.5, formula='1/2')
        >>> by_edge = sm.StochasticGraph([[0.5], [0.5]], weights=[[1], [9]])
        >>> print(sm.guarantee_of(Greedy(), sm.Problem(by_edge)))
        None
    """
    claim = vars(type(policy)).get("guarantee")
    if not callable(claim) or misleading_edge(problem) is not None:
        return None
    if not hasattr(claim, "checks_forecast"):
        claim = proved()(claim)
    return claim(policy, problem)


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
