"""A policy's place against the proofs and the other policies."""

from collections.abc import Iterable, Mapping
from typing import Any

from stochmatch_env import Estimate, Guarantee, Problem, Result, guarantee_of


def common_guarantee(policy: object, problems: Iterable[Problem]) -> Guarantee | None:
    """The lowest guarantee, if the policy has one on every problem."""
    claims = [guarantee_of(policy, problem) for problem in problems]
    return None if None in claims else min(claim for claim in claims if claim)


def ranked(results: Mapping[str, Result]) -> list[str]:
    """The best first, by paired differences: a slow policy's few episodes may have been lucky."""
    if not results:
        return []
    reference = max(results.values(), key=lambda result: (result.episodes, result.ratio))
    return sorted(results, key=lambda name: reference.minus(results[name]).value)


def as_json(estimate: Estimate) -> dict[str, Any]:
    return {"value": estimate.value, "margin": estimate.margin}
