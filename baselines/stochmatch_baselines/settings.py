"""Which settings a policy runs in, and the ratios that proofs arrive at."""

import math

from stochmatch_env import Briefing, Guarantee, Problem, SettingError

ONE_MINUS_1_OVER_E = Guarantee(1 - 1 / math.e, "1 − 1/e")
HALF = Guarantee(0.5, "1/2")


def known_problem(policy: object, briefing: Briefing, *arrivals: str, instead: str = "") -> Problem:
    """The problem, if it is known and (where any are named) has one of these arrival models."""
    name = type(policy).__name__
    if briefing.problem is None:
        raise SettingError(
            f"{name} needs a known graph, and this one is unknown: use UnknownGraph, "
            "ThresholdGreedy or Greedy"
        )
    if arrivals and briefing.arrivals not in arrivals:
        raise SettingError(
            f"{name} needs {' or '.join(arrivals)} arrivals, and these are {briefing.arrivals}: "
            f"use {instead}"
        )
    return briefing.problem
