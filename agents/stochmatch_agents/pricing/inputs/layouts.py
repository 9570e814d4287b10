"""Which inputs an agent uses. Its file names them, so that old and new agents share one code.

An agent has a network for each *part* of the problems. Every agent has "known" and "unknown", and
may have two more that take over from those: "scenarios", for a forecast whose scenarios differ,
and "long", for an unknown graph with many arrivals.
"""

from collections.abc import Mapping
from typing import NamedTuple

from stochmatch_agents.pricing.inputs.bayesian import PopularityPrices, TrendPrices
from stochmatch_agents.pricing.inputs.dual_descent import DualDescent
from stochmatch_agents.pricing.inputs.known import KnownInputs
from stochmatch_agents.pricing.inputs.probe_cost import ProbeCost
from stochmatch_agents.pricing.inputs.scenarios import ScenarioInputs
from stochmatch_agents.pricing.inputs.source import Source, names_of
from stochmatch_agents.pricing.inputs.surprises import Surprises, scenarios_differ
from stochmatch_agents.pricing.inputs.tails import TailInputs
from stochmatch_agents.pricing.inputs.unknown import SCALE_FEATURES, UnknownInputs
from stochmatch_env import Briefing, InputError
from stochmatch_env.checks import as_count

SOURCES: dict[str, tuple[type[Source], ...]] = {
    "known": (KnownInputs, Surprises),
    "unknown": (UnknownInputs, TailInputs, TrendPrices, PopularityPrices, DualDescent),
    "long": (UnknownInputs, TailInputs, DualDescent),
    "scenarios": (KnownInputs, Surprises, ScenarioInputs, ProbeCost),
}
"""The sources that each part may use. The first of each is a `GraphSource`."""

LONG_EPISODE = 200  # arrivals


class Layout(NamedTuple):
    """The inputs of one part, in the network's order.

    Attributes:
        shortlist: in a long episode, how many more edges are priced than the arrival can probe.
            None prices them all.
        sparing: whether, in a long episode, the slow inputs are worked out only now and then.
    """

    features: tuple[str, ...]
    anchors: tuple[str, ...]
    shortlist: int | None = None
    sparing: bool = False

    @classmethod
    def of(cls, sources: tuple[type[Source], ...]) -> "Layout":
        """With every input of these sources."""
        features = tuple(name for each in sources for name in names_of(each.features))
        anchors = tuple(name for each in sources for name in names_of(each.anchors))
        return cls(features, anchors)

    def without(self, features: tuple[str, ...]) -> "Layout":
        return self._replace(features=tuple(x for x in self.features if x not in features))


Layouts = Mapping[str, Layout]

FORMAT_2: Layouts = {"known": Layout.of((KnownInputs,)), "unknown": Layout.of((UnknownInputs,))}
"""Of `learned-2`, and of every price agent that was stored in format 2."""

COMPLETE: Layouts = {
    "known": Layout.of(SOURCES["known"])._replace(sparing=True),
    "unknown": Layout.of(SOURCES["unknown"])._replace(shortlist=7, sparing=True),
    "long": Layout.of(SOURCES["long"])._replace(shortlist=7, sparing=True),
    "scenarios": Layout.of(SOURCES["scenarios"])._replace(shortlist=16),
}
"""Every input of every part, for an agent of one task that starts from an agent of the mix."""

WITH_SCALE: Layouts = {part: each for part, each in COMPLETE.items() if part != "long"}
"""For an agent of one task. It may use the unit of weight, and plays any length with one part."""

UNIT_FREE: Layouts = {part: each.without(SCALE_FEATURES) for part, each in COMPLETE.items()}
"""For an agent of a mix, such as the shipped one."""


def part_for(briefing: Briefing, layouts: Layouts) -> str:
    """The part of an agent that plays a problem."""
    if briefing.known:
        return "scenarios" if "scenarios" in layouts and scenarios_differ(briefing) else "known"
    return "long" if "long" in layouts and briefing.n_arrivals >= LONG_EPISODE else "unknown"


def read_layouts(stored: object) -> Layouts:
    """Layouts from their form in JSON, which has the fields of a `Layout` for each part.

    Raises:
        InputError: if they are malformed, or name an input that no source gives.
    """
    if not isinstance(stored, dict) or not {"known", "unknown"} <= stored.keys() <= SOURCES.keys():
        raise InputError("its inputs must have the parts known and unknown, and no others but ours")
    return {part: _read_layout(part, fields) for part, fields in stored.items()}


def _read_layout(part: str, fields: object) -> Layout:
    if not isinstance(fields, dict) or fields.keys() != set(Layout._fields):
        raise InputError(f"the inputs of its part {part} must have {', '.join(Layout._fields)}")
    available = Layout.of(SOURCES[part])
    for kind in ("features", "anchors"):
        if not isinstance(fields[kind], list) or not fields[kind]:
            raise InputError(f"the {kind} of its part {part} must be a list of names")
        for name in fields[kind]:
            if name not in getattr(available, kind):
                raise InputError(f"{name!r} is not among the {kind} of the part {part}")
    if not isinstance(fields["sparing"], bool):
        raise InputError(f"sparing must be true or false, not {fields['sparing']!r}")
    shortlist = fields["shortlist"]
    if shortlist is not None:
        shortlist = as_count(shortlist, "the shortlist", 0)
    return Layout(tuple(fields["features"]), tuple(fields["anchors"]), shortlist, fields["sparing"])
