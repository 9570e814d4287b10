"""Work out one cell. This runs in a worker."""

from functools import lru_cache

from stochmatch_baselines import Guarded
from stochmatch_baselines.adversary.order import in_worst_order
from stochmatch_baselines.catalogue import setting_of
from stochmatch_benchmark.ceilings import ceiling_of
from stochmatch_benchmark.plan import (
    Cell,
    Settings,
)
from stochmatch_benchmark.policies import (
    describe_failure,
    kind_of,
    load_policy,
)
from stochmatch_benchmark.ranking import common_guarantee
from stochmatch_benchmark.summary import Record
from stochmatch_benchmark.worst_cases import worst_case
from stochmatch_env import Policy, Problem, SettingError, evaluate
from stochmatch_env.toolkit import (
    is_slow,
)


def play_cell(
    cell: Cell,
    given: Policy | None,
    problems: list[Problem],
    settings: Settings,
    control_variates: bool,
) -> Record:
    """The cell's figures; or, under "refused" or "error", why there are none."""
    problems, kind = list(_first_seen(tuple(problems))), "yours"
    if given is None:
        kind = kind_of(cell.policy)
    elif isinstance(given, Guarded):
        kind = "guarded"
    try:
        policy = load_policy(cell.policy) if given is None else given
        if cell.worst_case:
            found = worst_case(cell.policy, policy, problems[0], settings)
            return {"kind": kind, "setting": setting_of(problems[0]), **found}
        return {"kind": kind, **_episodes(cell, policy, problems, settings, control_variates)}
    except SettingError as error:
        return {"kind": kind, "refused": str(error)}
    except (Exception, SystemExit) as error:  # a user's policy must cost only its own cells
        return {"kind": kind, "error": describe_failure(error)}


@lru_cache(maxsize=2)
def _first_seen(problems: tuple[Problem, ...]) -> tuple[Problem, ...]:
    """Each cell brings a worker new copies of the problems. The first remember their prices."""
    return problems


def _episodes(
    cell: Cell, policy: Policy, problems: list[Problem], settings: Settings, control_variates: bool
) -> Record:
    seed, slow = settings.seed, is_slow(policy)
    if cell.source.searched:
        effort = settings.search_effort(slow)
        problems = [in_worst_order(policy, problem, seed, *effort) for problem in problems]
    episodes = settings.episodes_on(problems[0], slow, len(problems))
    result = evaluate(policy, problems, episodes, seed, control_variates=control_variates)
    guarantee = common_guarantee(policy, problems)
    return {
        "guarantee": guarantee and guarantee.ratio,
        "override_rate": result.override_rate,
        "bounds": result.bounds.tolist(),
        "values": result.by_problem.tolist(),
        "adjusted": result.samples.tolist() if control_variates else None,
    }


def find_ceiling(
    cell: Cell, problems: list[Problem], settings: Settings, control_variates: bool
) -> Record:
    episodes = settings.episodes_on(problems[0], slow=False)
    ceiling = ceiling_of(cell.source, problems, episodes, settings.seed, control_variates)
    return {"kind": "ceiling", "ceiling": ceiling._asdict(), "control_variates": control_variates}
