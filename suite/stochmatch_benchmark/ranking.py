"""A policy's place against the proofs and the other policies."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochmatch_env import Estimate, Guarantee, Problem, Result, guarantee_of


def common_guarantee(policy: object, problems: Iterable[Problem]) -> Guarantee | None:
    """The lowest guarantee, if the policy has one on every problem."""
    claims = [guarantee_of(policy, problem) for problem in problems]
    return None if None in claims else min(claim for claim in claims if claim)


def comparable(results: Mapping[str, Result]) -> dict[str, Result]:
    """Estimates of each policy on the same episodes, the best first.

    A slow policy plays only the first few, which may have been lucky. So it gets the figure of the
    best policy that played them all, plus their difference on those that both played.
    """
    if not results:
        return {}
    full = max(results.values(), key=lambda result: (result.episodes, result.ratio))
    extended = {name: _extended(result, full) for name, result in results.items()}
    return dict(sorted(extended.items(), key=lambda item: -item[1].ratio))


def _extended(result: Result, full: Result) -> Result:
    played, total = result.samples.shape[1], full.samples.shape[1]
    if played == total:
        return result
    shared, rest = np.split(full.samples, [played], axis=1)
    unplayed = 1 - played / total
    samples = result.samples - unplayed * (shared - rest.mean(axis=1, keepdims=True))
    if len(samples) == 1 and (spread := samples.var()) and played > 1:
        # On one graph the episodes are the samples, and must also carry the noise of the rest.
        added = unplayed * full.samples.var() * (played - 1) / total
        samples = samples.mean() + (samples - samples.mean()) * np.sqrt(1 + added / spread)
    return replace(result, adjusted=samples)


def as_json(estimate: Estimate) -> dict[str, Any]:
    return {"value": estimate.value, "margin": estimate.margin}
