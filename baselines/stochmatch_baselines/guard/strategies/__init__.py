"""The guard's prices and floor, with one `Strategy` for each setting. Read `units` first."""

from collections.abc import Callable

from stochmatch_baselines.guard.strategies.any_order import AnyOrderStrategy
from stochmatch_baselines.guard.strategies.base import Strategy
from stochmatch_baselines.guard.strategies.draws import IIDStrategy, TimeVaryingStrategy
from stochmatch_baselines.guard.strategies.random_order import RandomOrderStrategy
from stochmatch_baselines.guard.strategies.refusals import RefusalStrategy
from stochmatch_baselines.settings import known_problem
from stochmatch_env import Briefing, Problem
from stochmatch_env.model.rules import OFFLINE_PATIENCE, PROBE_RULES, require_handled

STRATEGIES: dict[str, Callable[[Problem], Strategy]] = {
    "adversarial": AnyOrderStrategy,
    "random": RandomOrderStrategy,
    "iid": IIDStrategy,
    "time-varying": TimeVaryingStrategy,
}


def strategy_for(briefing: Briefing) -> Strategy:
    """It rests on the briefing alone, and so not on an adversary's order."""
    problem = known_problem(Strategy, briefing)
    key = "guard's strategy", problem.process.public_key
    require_handled(briefing.rules, "the guard", "the policy alone", PROBE_RULES)
    kind = RefusalStrategy if OFFLINE_PATIENCE in briefing.rules else STRATEGIES[problem.setting]
    return problem.graph.remember(key, lambda: kind(problem))
