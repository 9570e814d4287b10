"""Gymnasium environments for online stochastic bipartite matching.

Importing the package registers the `StochMatch/...` ids.
"""

from stochmatch_env.envs.floats import FloatObservations, VectorFloatObservations
from stochmatch_env.envs.functions import from_function
from stochmatch_env.envs.per_arrival import PriceActions, ProbeListActions
from stochmatch_env.envs.registration import register_environments
from stochmatch_env.envs.single import MatchingEnv
from stochmatch_env.envs.vector import MatchingVectorEnv
from stochmatch_env.errors import InputError, NoEpisodeError, SettingError, TooLargeError
from stochmatch_env.evaluation.comparison import Comparison
from stochmatch_env.evaluation.evaluating import compare, evaluate
from stochmatch_env.evaluation.policy import BatchPolicy, Guarantee, Policy, guarantee_of, proved
from stochmatch_env.evaluation.pricing import PricePolicy, best_probes
from stochmatch_env.evaluation.recording import record
from stochmatch_env.evaluation.results import Estimate, Result
from stochmatch_env.evaluation.runs import Runs
from stochmatch_env.files import (
    from_dataframe,
    from_networkx,
    load_demand,
    load_graph,
    read_demand,
    read_graph,
)
from stochmatch_env.instances import examples, families, published
from stochmatch_env.instances.backtests import Backtest, task_from_log
from stochmatch_env.instances.gallery import hard_graphs
from stochmatch_env.instances.sampling import sample_subgraph
from stochmatch_env.instances.tasks import TASKS, Task, get_task
from stochmatch_env.live.matcher import Matcher, Turn
from stochmatch_env.lp.new import lp_new
from stochmatch_env.lp.solution import Solution
from stochmatch_env.lp.standard import lp_std
from stochmatch_env.lp.subsets import lp_dp, lp_rel
from stochmatch_env.model.arrivals import IID, Adversarial, RandomOrder, Replay, TimeVarying
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.observation import Observation, Observations
from stochmatch_env.model.problem import Briefing, Problem
from stochmatch_env.moved import keep_gathered, keep_paths, retire
from stochmatch_env.version import __version__ as __version__

__all__ = [
    "IID",
    "TASKS",
    "Adversarial",
    "Backtest",
    "BatchPolicy",
    "Briefing",
    "Comparison",
    "Estimate",
    "FloatObservations",
    "Guarantee",
    "InputError",
    "Matcher",
    "MatchingEnv",
    "MatchingVectorEnv",
    "NoEpisodeError",
    "Observation",
    "Observations",
    "Policy",
    "PriceActions",
    "PricePolicy",
    "ProbeListActions",
    "Problem",
    "RandomOrder",
    "Replay",
    "Result",
    "Runs",
    "SettingError",
    "Solution",
    "StochasticGraph",
    "Task",
    "TimeVarying",
    "TooLargeError",
    "Turn",
    "VectorFloatObservations",
    "best_probes",
    "compare",
    "evaluate",
    "examples",
    "families",
    "from_dataframe",
    "from_function",
    "from_networkx",
    "get_task",
    "guarantee_of",
    "hard_graphs",
    "load_demand",
    "load_graph",
    "lp_dp",
    "lp_new",
    "lp_rel",
    "lp_std",
    "proved",
    "published",
    "read_demand",
    "read_graph",
    "record",
    "sample_subgraph",
    "task_from_log",
]

register_environments()
keep_paths(
    __name__,
    {
        "arrivals": "model.arrivals",
        "edges": "model.edges",
        "graph": "model.graph",
        "observation": "model.observation",
        "problem": "model.problem",
        "examples": "instances.examples",
        "families": "instances.families",
        "published": "instances.published",
        "sampling": "instances.sampling",
        "tasks": "instances.tasks",
        "policy": "evaluation.policy",
        "pricing": "evaluation.pricing",
        "results": "evaluation.results",
        "matcher": "live.matcher",
    },
)
retire(__name__, "lp.offers", "lp.stopping", "lp.time_indexed", "lp.unit_prices")
retire(__name__, "evaluation.reference")
keep_gathered(
    f"{__name__}.toolkit",
    {
        "exact_value": "stochmatch_baselines.adversary.outcomes.exact_value",
        "tosses_coins": "stochmatch_baselines.adversary.outcomes.tosses_coins",
        "seconds_per_episode": "stochmatch_benchmark.pace.seconds_per_episode",
        "record": "stochmatch_env.compiling.record_type",
        "online_bound": "stochmatch_baselines.online_bound",
    },
)
