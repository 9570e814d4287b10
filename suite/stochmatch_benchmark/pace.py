"""How long a policy takes, judged by a few of its own steps."""

import statistics
import time
from contextlib import suppress

import numpy as np

from stochmatch_env import luck
from stochmatch_env.evaluation.controls import ControlVariates
from stochmatch_env.evaluation.playing import at_once, run
from stochmatch_env.evaluation.policy import Policy
from stochmatch_env.model.problem import Problem
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool

_FEWEST_STEPS = 5
_MOST_STEPS = 30
_ENOUGH_SECONDS = 0.02


class _Enough(Exception):
    """Ends the trial."""


def seconds_per_episode(
    policy: Policy, problem: Problem, episodes: int, control_variates: bool = False
) -> float:
    """Roughly, on one core, if it is to play so many. The trial takes some hundredths of a second.

    The median step counts, since the first few also prepare the policy and load its kernels.
    """
    batch = min(at_once(policy, problem), episodes)
    played = Episodes.begun(Pool([problem]), luck.stream(0), np.arange(batch))
    advance = ControlVariates(played).step if control_variates else played.step
    ends = [time.perf_counter()]

    def step(actions: np.ndarray) -> None:
        advance(actions)
        ends.append(time.perf_counter())
        is_long = len(ends) > _FEWEST_STEPS and ends[-1] - ends[2] > _ENOUGH_SECONDS
        if is_long or len(ends) > _MOST_STEPS:
            raise _Enough

    with suppress(_Enough):
        run(policy, played, step)
    times = np.diff(ends)
    steps_per_arrival = len(times) / max(float(played.status["arrival"].mean()), 1)
    return statistics.median_low(times) * steps_per_arrival * problem.n_arrivals / batch
