"""The mix that the shipped agent is trained on. All of it is generated."""

from dataclasses import replace

from stochmatch_agents.pricing.mixes.broad import KNOWN_TASKS, Mix, Traps
from stochmatch_agents.pricing.mixes.forecasts import ForecastMix
from stochmatch_agents.pricing.mixes.hidden import (
    PublishedHidden,
    SmallHidden,
    StockedHidden,
    WideHidden,
)
from stochmatch_env import TASKS, families

_UNUSED = families.uniform  # a `Task` needs a family, though a mix draws its own graphs
_FORECASTS = ForecastMix("scenarios", _UNUSED, seed=209)

# Each is drawn as often as it is listed. A stored run resumes only on the mix that it began with.
_KNOWN = (
    *[Mix("varied-mix", _UNUSED, seed=205)] * 30,
    *[Traps("traps", _UNUSED, seed=203)] * 16,
    *(task for task in KNOWN_TASKS for _ in range(4 if task.searched else 1)),
    *[replace(_FORECASTS, name="plain", told="plain", seed=210)] * 2,
)
_UNKNOWN = (
    *[Mix("mix", _UNUSED, known=False, seed=202)] * 11,
    *[WideHidden("wide", _UNUSED, known=False, seed=212)] * 7,
    *[SmallHidden("small", _UNUSED, known=False, seed=206)] * 24,
    *[StockedHidden("stocked", _UNUSED, known=False, seed=207)] * 3,
    *[PublishedHidden("published", _UNUSED, known=False, seed=208)] * 8,
    *[Traps("traps", _UNUSED, known=False, seed=204)] * 2,
    *[TASKS["heavy-tail-unknown"], TASKS["uniform-unknown"]] * 3,
    *[TASKS["popularity-unknown"], TASKS["trend-unknown-v1"]] * 10,
)
_SCENARIOS = (
    *[_FORECASTS] * 2,
    replace(_FORECASTS, name="log", told="log", seed=211),
    TASKS["uncertain-demand"],
    *[TASKS["uncertain-probabilities"]] * 3,
)
VARIED_MIX = (*_KNOWN, *_UNKNOWN, *_SCENARIOS)
