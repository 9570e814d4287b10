"""Several training runs of one method, to be reported as one."""

from collections.abc import Iterable

from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.policy import Policy, PolicyLike, as_policy, guarantee_of
from stochmatch_env.model.problem import Problem


class Runs:
    """The policies that one method gave with several training seeds, to be scored as one row.

    `evaluate`, `compare` and the benchmark take it in place of a policy. Every run plays the same
    episodes. The `Result` is their mean, and its intervals and paired differences also count the
    variation between runs. So they describe the method, and not these particular policies.

    Give every run that you trained. If you leave out the bad ones, the interval is wrong.

    Args:
        policies: two or more policies, each from a training run of its own. They are kept as the
            tuple `policies`.

    Raises:
        InputError: if there are fewer than two, one is not a policy, or one is given twice.

    Example:
        These three policies stand for three runs. One of them probes the lighter edge.

        >>> import stochmatch_env as sm
        >>> problem = sm.Problem(sm.StochasticGraph([[1.0, 1.0]], weights=[9, 10]))
        >>> runs = sm.Runs([lambda observation: 0, lambda observation: 1, lambda observation: 1])
        >>> result = sm.evaluate(runs, problem, episodes=10)
        >>> print(result.interval, [round(run.ratio, 2) for run in result.runs])
        0.9667 ± 0.1434 [0.9, 1.0, 1.0]
    """

    def __init__(self, policies: Iterable[PolicyLike]) -> None:
        if isinstance(policies, str | dict) or not isinstance(policies, Iterable):
            raise InputError(f"Runs needs a list of policies, one for each run, not {policies!r}")
        given = list(policies)
        if len(given) < 2:
            raise InputError(
                f"Runs needs at least two policies to tell how runs vary, and has {len(given)}"
            )
        if len(set(map(id, given))) < len(given):
            raise InputError("Runs was given one policy twice: each must be from a run of its own")
        self.policies = tuple(map(as_policy, given))

    def __repr__(self) -> str:
        return f"Runs({len(self.policies)} policies)"


def as_policy_or_runs(policy: PolicyLike | Runs) -> Policy | Runs:
    return policy if isinstance(policy, Runs) else as_policy(policy)


def policies_in(policy: PolicyLike | Runs) -> tuple[Policy, ...]:
    """The policy of each run, or just the one."""
    return policy.policies if isinstance(policy, Runs) else (as_policy(policy),)


def common_guarantee(policy: Policy | Runs, problems: Iterable[Problem]) -> float | None:
    """The lowest proved ratio, if every run of the policy has one on every problem."""
    claims = [guarantee_of(run, problem) for problem in problems for run in policies_in(policy)]
    return None if None in claims else min(claim.ratio for claim in claims if claim)
