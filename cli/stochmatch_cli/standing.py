"""How a policy stands against the proofs and the other policies."""

from collections.abc import Iterable
from typing import Any

from stochmatch_env import Estimate, Guarantee, Problem, guarantee_of


def common_guarantee(policy: object, problems: Iterable[Problem]) -> Guarantee | None:
    """The lowest guarantee, if the policy has one on every problem."""
    claims = [guarantee_of(policy, problem) for problem in problems]
    return None if None in claims else min(claim for claim in claims if claim)


def as_json(estimate: Estimate) -> dict[str, Any]:
    return {"value": estimate.value, "margin": estimate.margin}
