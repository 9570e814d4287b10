"""A policy put to work outside the simulator."""

import copy
import secrets

import numpy as np

from stochmatch_env import luck
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.policy import BatchPolicy, PolicyLike, as_policy
from stochmatch_env.model.arrivals import IID
from stochmatch_env.model.precision import check_observable
from stochmatch_env.model.problem import Problem, as_problem
from stochmatch_env.rules import kernel
from stochmatch_env.rules.episodes import Episodes, as_actions
from stochmatch_env.rules.pool import Pool


class Matcher:
    """Tell it who arrived, make the probe that it proposes, and tell it what happened.

        matcher.arrive("ann")
        while (offer := matcher.propose()) is not None:
            matcher.report(accepts("ann", offer))

    Commitment and patience are kept by the environment's own rules. A call out of turn raises
    and changes nothing.

    Attributes:
        matches: the (online, offline) labels matched so far.
        seed: of the policy's coins. By default it is fresh, as a guarantee needs it to be.
    """

    def __init__(self, policy: PolicyLike, problem: Problem, seed: int | None = None) -> None:
        self._policy, self._problem = as_policy(policy), as_problem(problem)
        if isinstance(self._policy, BatchPolicy):  # so that the caller can go on using theirs
            self._policy = copy.copy(self._policy)
        check_observable(problem)
        self.seed = secrets.randbits(64) if seed is None else seed
        self._rows = {label: v for v, label in enumerate(problem.graph.online_labels)}
        self._episodes = Episodes(Pool([problem]), 1)
        self._episodes.seed(0, luck.stream(self.seed))
        self._episodes.begin()
        self._policy.reset(problem.briefing, luck.generator(self._episodes.keys(luck.POLICY)[0]))
        self.matches: list[tuple[str, str]] = []
        self._arrived: set[str] = set()
        self._current: str | None = None
        self._proposed: int | None = None
        self._unseen = False

    @property
    def value(self) -> float:
        """The weight matched so far."""
        return float(self._episodes.status["value"][0])

    @property
    def arrivals_left(self) -> int:
        """Counting the current one, until its turn is over."""
        return self._problem.n_arrivals - int(self._episodes.status["arrival"][0])

    def arrive(self, label: str) -> None:
        """Start an online vertex's turn."""
        if self._current is not None:
            raise InputError(
                f"the turn of {self._current!r} is not over: propose until None, or call leave"
            )
        if label not in self._rows:
            raise InputError(f"{label!r} is not the label of an online vertex (labels are text)")
        if label in self._arrived and not isinstance(self._problem.arrivals, IID):
            raise InputError(f"{label!r} has arrived already: only i.i.d. arrivals repeat")
        if not self.arrivals_left:
            raise InputError(f"all {self._problem.n_arrivals} arrivals of the problem are over")
        kernel.arrive(self._episodes.pool.table, self._episodes.state, 0, self._rows[label])
        self._arrived.add(label)
        self._current, self._unseen = label, True

    def propose(self) -> str | None:
        """The offline vertex to probe now, or None if the turn is over. Asking twice is safe."""
        shown, passing = self._episodes.shown, self._episodes.n_offline
        while self._current is not None and self._proposed is None:
            self._unseen = False
            action = int(as_actions(self._policy.act(shown.as_dict(0)), ())[0])
            if not 0 <= action <= passing:
                raise InputError(f"action {action} is outside the action space, 0 to {passing}")
            if action != passing and shown.action_mask[0, action]:
                self._proposed = action
            else:
                self._play(action, found=False)  # a pass, or a masked probe that is wasted
        return (
            None if self._proposed is None else self._problem.graph.offline_labels[self._proposed]
        )

    def report(self, found: bool) -> None:
        """Say whether the proposed edge exists. If it does, it is matched for good."""
        if self._current is None or self._proposed is None:
            raise InputError("no probe is waiting for its outcome: call propose first")
        if not isinstance(found, bool | np.bool_):
            raise InputError(f"the outcome must be True or False, not {found!r}")
        if found:
            self.matches.append((self._current, self._problem.graph.offline_labels[self._proposed]))
        self._play(self._proposed, bool(found))

    def leave(self) -> None:
        """End the turn early, without making any probe that was proposed."""
        if self._current is not None:
            if self._unseen:  # policies keep count of who has come
                self._policy.act(self._episodes.shown.as_dict(0))
            self._play(self._episodes.n_offline, found=False)

    def _play(self, action: int, found: bool) -> None:
        draw = 0.0 if found else 1.0  # below every probability, or below none
        self._proposed = None
        if kernel.play(self._episodes.pool.table, self._episodes.state, 0, action, draw):
            self._episodes.status["arrival"] += 1
            self._current = None
