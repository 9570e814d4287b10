"""Wrappers with one step per arrival instead of one per probe."""

from typing import Any

import gymnasium as gym
import numpy as np

from stochmatch_env.envs.decisions import Decision, Prices, ProbeLists
from stochmatch_env.envs.per_arrival_vector import VectorPriceActions, VectorProbeListActions
from stochmatch_env.envs.wrapping import HasVectorForm, probing_width
from stochmatch_env.errors import NoEpisodeError
from stochmatch_env.model.observation import Observation, Observations
from stochmatch_env.model.tracking import ArrivalTracker

StepResult = tuple[Observation, float, bool, bool, dict[str, Any]]


class _PerArrival(HasVectorForm, gym.Wrapper[Observation, Any, Observation, Any]):
    def __init__(self, env: gym.Env[Observation, int]) -> None:
        super().__init__(env)
        self._pass = probing_width(env, self)
        self._last: Observations | None = None
        self._tracker = ArrivalTracker(1, 0)  # it needs no length, as it is shown every step

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._keep(observation)
        return observation, info

    @property
    def _shown(self) -> Observations:
        if self._last is None:
            raise NoEpisodeError("the episode has not begun: call reset first")
        return self._last

    def _keep(self, observation: Observation) -> bool:
        """Remember the observation, and say whether it shows a new arrival."""
        self._last = Observations.of({key: array.copy() for key, array in observation.items()})
        return len(self._tracker.update(self._last)) > 0

    def _play_arrival(self, decision: Decision, action: np.ndarray) -> StepResult:
        """Step until the next vertex arrives. An inner wrapper may reward any of those steps."""
        decided = decision.checked(action, (), self._pass)
        total = 0.0
        while True:
            probe = int(decision.probes(self._shown, decided)[0])
            observation, reward, terminated, truncated, info = self.env.step(probe)
            total += float(reward)
            if self._keep(observation) or terminated or truncated:
                return observation, total, terminated, truncated, info


class ProbeListActions(_PerArrival, gym.utils.RecordConstructorArgs):
    """Let the agent choose a whole probe list at once, so that one step deals with one arrival.

    The action is an ordered list of `length` offline vertices, in a `MultiDiscrete` space. They are
    probed in turn until an edge is found or the arrival's patience runs out. The entry `n_offline`
    ends the list early. An entry that is illegal when it is reached (there is no edge, the vertex
    has no unit left, or it repeats an earlier entry) is skipped, and costs no patience.

    The reward is the sum of the inner environment's rewards for that arrival. `step` raises
    `InputError` for an action outside the space. The class also accepts a `MatchingVectorEnv`, and
    then returns a vector wrapper that behaves in the same way.

    Args:
        env: an environment with the observations of `MatchingEnv`, and one step for each probe.
        length: the number of entries in a list.

    Raises:
        InputError: if `length` is not a positive whole number, if an inner wrapper has changed the
            observations or the actions, or if `env` is some other kind of vector environment.

    Example:
        The arrival has no edge to vertex 0, so that entry is skipped, and vertex 2 is matched.

        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.0, 1.0, 1.0]], weights=[1, 2, 3])
        >>> env = sm.ProbeListActions(sm.MatchingEnv(graph, normalize=False), length=2)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0, 2])
        >>> reward, terminated
        (3.0, True)
    """

    vector_form = VectorProbeListActions
    """The wrapper that is made instead of this one for a vector environment.

    :meta private:
    """

    def __init__(self, env: gym.Env[Observation, int], length: int = 3) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, length=length)
        super().__init__(env)
        self._length = length
        self.action_space = ProbeLists(length).space(self._pass)

    def step(self, action: np.ndarray) -> StepResult:
        return self._play_arrival(ProbeLists(self._length), action)

    def action_masks(self) -> np.ndarray:
        """Say which values are legal for each entry of the list, in the form MaskablePPO asks for.

        Returns:
            The arrival's mask repeated `length` times, as one flat array of booleans.

        Raises:
            NoEpisodeError: if `reset` has not been called yet.
        """
        return np.tile(self._shown.action_mask[0].astype(bool), self._length)


class PriceActions(_PerArrival, gym.utils.RecordConstructorArgs):
    """Let the agent set bid prices instead of choosing probes, with one step for each arrival.

    A price is what the agent charges itself for using up an offline vertex. The wrapper plays the
    probe list that has the highest expected weight net of those prices, as `best_probes` finds it.
    An optimal policy has this form, and the continuous actions suit algorithms such as PPO and SAC.

    The action is a `Box` of shape (n_offline,). Each entry runs from -1, for a price of 0, to +1,
    for a price of `max_price`. The reward is the sum of the inner environment's rewards for that
    arrival, with no price taken off. `step` raises `InputError` for an action outside the space.
    The class also accepts a `MatchingVectorEnv`, and then returns a vector wrapper that behaves in
    the same way.

    Args:
        env: an environment with the observations of `MatchingEnv`, and one step for each probe.
        max_price: the price that +1 stands for, in units of weight. None means the largest weight
            of the current arrival. That suits any scale of weights, reveals nothing about later
            arrivals, and loses nothing, since a higher price would give the same list.

    Raises:
        InputError: if `max_price` is not positive and finite, if an inner wrapper has changed the
            observations or the actions, or if `env` is some other kind of vector environment.

    Example:
        At the prices 0 and 4, the edge of weight 4 gains nothing, so the edge of weight 1 is
        probed.

        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[1.0, 1.0]], weights=[1, 4])
        >>> env = sm.PriceActions(sm.MatchingEnv(graph, normalize=False))
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([-1.0, 1.0])
        >>> reward
        1.0
    """

    vector_form = VectorPriceActions
    """The wrapper that is made instead of this one for a vector environment.

    :meta private:
    """

    def __init__(self, env: gym.Env[Observation, int], max_price: float | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, max_price=max_price)
        super().__init__(env)
        self._max_price = max_price
        self.action_space = Prices(max_price).space(self._pass)

    def step(self, action: np.ndarray) -> StepResult:
        return self._play_arrival(Prices(self._max_price), action)
