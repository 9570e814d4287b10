"""The paper's examples and theorems, each beside the figure computed now."""

from collections.abc import Iterator

from stochmatch_baselines.paper.claims.claim import Claim
from stochmatch_baselines.paper.claims.computed import computed_claims
from stochmatch_baselines.paper.claims.played import played_claims


def claims() -> Iterator[Claim]:
    yield from computed_claims()
    yield from played_claims()
