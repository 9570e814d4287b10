"""The guard's prices and floor, with one `Strategy` for each setting. Read `base` first."""

from stochmatch_baselines.guard.strategies.any_order import AnyOrderStrategy
from stochmatch_baselines.guard.strategies.base import Strategy
from stochmatch_baselines.guard.strategies.draws import IIDStrategy, TimeVaryingStrategy
from stochmatch_baselines.guard.strategies.random_order import RandomOrderStrategy
from stochmatch_baselines.settings import known_problem
from stochmatch_env import Briefing

STRATEGIES: dict[str, type[Strategy]] = {
    "adversarial": AnyOrderStrategy,
    "random": RandomOrderStrategy,
    "iid": IIDStrategy,
    "time-varying": TimeVaryingStrategy,
}


def strategy_for(briefing: Briefing) -> Strategy:
    """It rests on the briefing alone, and so not on an adversary's order."""
    problem = known_problem(Strategy, briefing)
    key = "guard's strategy", problem.process.public_key
    return problem.graph.remember(key, lambda: STRATEGIES[problem.setting](problem))
