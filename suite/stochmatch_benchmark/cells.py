"""Work out one cell of a benchmark. This runs in a worker."""

from functools import lru_cache

from stochmatch_benchmark.backtests import with_details
from stochmatch_benchmark.ceilings import ceiling_of
from stochmatch_benchmark.costs import affordable_episodes_on_each
from stochmatch_benchmark.engine import play_policy
from stochmatch_benchmark.outcomes import Failure, Outcome, Refusal
from stochmatch_benchmark.plan import CEILING, Cell, Settings
from stochmatch_benchmark.policies import describe_failure, load_policy
from stochmatch_benchmark.precision import enough_for_rare_events
from stochmatch_benchmark.worst_cases import worst_case
from stochmatch_env import Policy, Problem, Runs, SettingError
from stochmatch_env.evaluation.batches import is_slow


def work_out(
    cell: Cell,
    given: Policy | Runs | None,
    problems: list[Problem],
    settings: Settings,
    control_variates: bool,
    may_play_more: bool,
) -> Outcome:
    """Play the cell's policy, or find its task's ceiling.

    Args:
        given: the cell's policy, unless that is to be loaded by its name.
        may_play_more: episodes than the settings say, if rare events need them.
    """
    if cell.policy == CEILING:
        episodes = settings.episodes_on(problems[0], slow=False)
        return ceiling_of(cell.source, problems, episodes, settings.seed, control_variates)
    problems = list(_first_seen(tuple(problems)))
    try:
        policy = load_policy(cell.policy) if given is None else given
        if cell.worst_case:
            return worst_case(cell.policy, policy, problems[0], settings)
        slow = is_slow(policy, problems[0].known)
        episodes = settings.episodes_on(problems[0], slow, len(problems))
        if may_play_more:
            needed = enough_for_rare_events(problems, episodes, control_variates)
            affordable = affordable_episodes_on_each(policy, problems[0], len(problems))
            episodes = max(episodes, min(needed, affordable))
        played = play_policy(
            policy,
            problems,
            episodes,
            settings.seed,
            control_variates=control_variates,
            search=(lambda _: settings.search_effort(slow)) if cell.source.searched else None,
        )
        return with_details(played, policy, cell.source, problems, settings.seed)
    except SettingError as error:
        return Refusal(str(error))
    except (Exception, SystemExit) as error:  # a user's policy must cost only its own cells
        return Failure(describe_failure(error))


@lru_cache(maxsize=2)
def _first_seen(problems: tuple[Problem, ...]) -> tuple[Problem, ...]:
    """Each cell brings a worker new copies of the problems. The first remember their prices."""
    return problems
