"""Play one cell. This runs in a worker, which builds the graphs and the policy for itself."""

from functools import lru_cache
from typing import Any

from stochmatch_baselines import online_optimum
from stochmatch_cli.benchmark.plan import Cell, Settings
from stochmatch_cli.policies import OPTIMAL, describe_failure, kind_of, load_policy
from stochmatch_cli.standing import common_guarantee
from stochmatch_env import Problem, SettingError, evaluate
from stochmatch_env.evaluation import is_slow


def run_cell(cell: Cell, settings: Settings) -> dict[str, Any]:
    """The cell's episode values; or, under "refused" or "error", why there are none."""
    problems, kind = (
        _problems(Cell(cell.task, "", cell.patience), settings.graphs),
        kind_of(cell.policy),
    )
    try:
        policy = load_policy(cell.policy)
        episodes = settings.episodes_on(problems[0], is_slow(policy))
        result = evaluate(policy, problems, episodes, settings.seed)
        guarantee = common_guarantee(policy, problems)
    except SettingError as error:
        return {"kind": kind, "refused": str(error)}
    except (Exception, SystemExit) as error:  # a user's policy must cost only its own cells
        return {"kind": kind, "error": describe_failure(error)}
    return {
        "kind": kind,
        "guarantee": guarantee and guarantee.ratio,
        "bounds": result.bounds.tolist(),
        "optima": list(map(online_optimum, problems)) if cell.policy == OPTIMAL else None,
        "values": result.by_problem.tolist(),
    }


@lru_cache(maxsize=2)
def _problems(cell: Cell, count: int) -> list[Problem]:
    """A task's cells come one after another, and share its LP solutions."""
    return cell.problems(count)
