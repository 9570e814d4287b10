"""A model from any library as a policy, by way of a function of a batch of observations."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from stochmatch_env.envs.decisions import decision_of
from stochmatch_env.envs.floats import FloatForm
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.policy import BatchPolicy
from stochmatch_env.model.observation import Observations
from stochmatch_env.model.problem import Briefing
from stochmatch_env.model.rules import EVERY_RULE
from stochmatch_env.model.tracking import ArrivalTracker


def from_function(
    act: Callable[[Any], Any],
    flat: bool = False,
    mask: str | None = None,
    max_weight: float | None = None,
    obs_key: str = "obs",
    action_space: gym.Space[Any] | None = None,
    always_stock: bool = False,
) -> BatchPolicy:
    """Turn a model from any library into a policy for `evaluate`, `compare` and the benchmark.

    You supply a function that runs the model on a batch of observations. The policy gives it those
    observations in the float32 form of `FloatObservations`, and carries out the actions it returns.

    Args:
        act: a function from a batch of observations to a batch of actions, as a NumPy array or a
            PyTorch tensor. The batch holds only the episodes that have a choice to make, so its
            size varies, and `act` should keep no state between calls.
        flat: whether the model takes one flat vector. Give this and the next three arguments as
            you gave them to `FloatObservations` in training.
        mask: the key under which the model expects a boolean action mask, or None for none.
        max_weight: the largest weight to show, or None to show every weight as it is.
        obs_key: the key of the flat vector, if there is a mask beside it.
        action_space: the action space of one training environment, if the model was trained with
            `PriceActions` or `ProbeListActions`. None means that an action is one probe.
        always_stock: whether to include the entry `stock` even on a graph whose capacities are all
            1. Set it if the model was trained with that entry, which an environment shows on all of
            its graphs if any of them has another capacity.

    Returns:
        A policy that plays many episodes at once.

    Raises:
        InputError: if `act` is not callable, an option is invalid, or `action_space` is not one of
            the package's. The policy raises it later if `act` does not return one action of the
            right form for each observation.

    Example:
        This model probes the heaviest legal edge.

        >>> import stochmatch_env as sm
        >>> def heaviest(batch):
        ...     return (batch["weight"] * batch["action_mask"][:, :-1]).argmax(axis=1)
        >>> problem = sm.Problem(sm.StochasticGraph([[1.0, 1.0]], weights=[1, 4]))
        >>> sm.evaluate(sm.from_function(heaviest), problem, episodes=10).mean
        4.0
    """
    if not callable(act):
        raise InputError(f"act must be a function of a batch of observations, not {act!r}")
    keys = Observations.zeros(1, 1).as_dict(0)
    form = FloatForm.checked(keys, flat, mask, max_weight, obs_key)
    return _FunctionPolicy(act, form, action_space, always_stock)


class ModelPolicy(BatchPolicy):
    """Asks a model about the episodes that have a choice to make, and carries out its answers.

    Args:
        action_space: which says what an answer means. By default it is one probe.
    """

    def __init__(self, action_space: gym.Space[Any] | None) -> None:
        self._decision = None if action_space is None else decision_of(action_space)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)
        self._decided: np.ndarray | None = None

    def act_batch(self, shown: Observations) -> np.ndarray:
        batch, n_offline = shown.available.shape
        if self._decision is None:
            under_way = np.flatnonzero(shown.arrivals_left[:, 0])
            probes = np.full(batch, n_offline)
            if len(under_way):
                probes[under_way] = _as_probes(self.answers(shown, under_way), len(under_way))
            return probes
        if len(arrived := self._tracker.update(shown)):
            answers = self._decision.checked(self.answers(shown, arrived), arrived.shape, n_offline)
            if self._decided is None:
                self._decided = np.zeros((batch, answers.shape[1]), answers.dtype)
            self._decided[arrived] = answers
        if self._decided is None:  # every episode was over from the start
            return np.full(batch, n_offline)
        return self._decision.probes(shown, self._decided)

    @abstractmethod
    def answers(self, shown: Observations, which: np.ndarray) -> np.ndarray:
        """The model's actions in the episodes with these indices."""


class _FunctionPolicy(ModelPolicy):
    handled_rules = EVERY_RULE

    def __init__(
        self,
        act: Callable[[Any], Any],
        form: FloatForm,
        action_space: gym.Space[Any] | None,
        always_stock: bool,
    ) -> None:
        super().__init__(action_space)
        self._act = act
        self._form = form
        self._always_stock = always_stock

    def answers(self, shown: Observations, which: np.ndarray) -> np.ndarray:
        entries = shown.as_dict(which)
        if self._always_stock:
            entries["stock"] = shown.units[which]
        answers = self._act(self._form._replace(keys=tuple(sorted(entries))).convert(entries))
        return np.asarray(answers.detach().cpu() if hasattr(answers, "detach") else answers)


def _as_probes(answers: np.ndarray, count: int) -> np.ndarray:
    if answers.dtype.kind not in "iu" or answers.shape != (count,):
        raise InputError(
            f"given {count} observations, the function must return {count} whole numbers, not an "
            f"array of {answers.dtype} with the shape {answers.shape}. If those are logits, take "
            "their argmax. If they are prices or lists, give action_space"
        )
    return answers
