"""The roles that a table's columns can play, and the headers that name them."""

from collections.abc import Collection
from typing import NamedTuple

from stochmatch_env.model.rules import RULE_OF_COLUMN, RULES

SPREAD = "count of "


class Schema(NamedTuple):
    """One kind of table.

    Attributes:
        keys: the two roles that every table needs.
        texts: other roles that hold text. The rest hold numbers.
        stand_ins: roles that play another if no column does, the better first.
        spare: those of the stand-ins that have no use of their own.
        spread: labels that may each head a column, in place of a column for the second key. Such a
            column has the role `SPREAD` followed by its label.
    """

    name: str
    row: str  # what a row is called
    keys: tuple[str, str]
    synonyms: dict[str, tuple[str, ...]]
    texts: tuple[str, ...] = ()
    stand_ins: tuple[tuple[str, str], ...] = ()
    spare: tuple[str, ...] = ()
    spread: frozenset[str] = frozenset()

    def missing_keys(self, roles: Collection[str]) -> list[str]:
        is_wide = any(role.startswith(SPREAD) for role in roles)
        return [key for key in (self.keys[:1] if is_wide else self.keys) if key not in roles]

    @property
    def example(self) -> str:
        return ",".join(list(self.synonyms)[:3])


def _side(name: str) -> tuple[str, ...]:
    return name, *(f"{name} {word}" for word in ("vertex", "node", "id", "label"))


# Words such as "customer" or "worker" are absent on purpose: either could be the side that arrives.
EDGES = Schema(
    "an edge list",
    "edge",
    ("online", "offline"),
    {
        "online": _side("online"),
        "offline": _side("offline"),
        "probability": (
            *("probability", "probabilities", "p", "prob", "chance"),
            *("success probability", "acceptance probability"),
        ),
        "weight": ("weight", "weights", "w", "reward", "value", "payoff"),
        "patience": ("patience", "budget", "probe budget"),
        "rate": ("rate", "rates", "arrival rate"),
        "capacity": ("capacity", "capacities", "stock", "inventory"),
        # A column of such a name may mean something else, and so is a rule only on request.
        **dict.fromkeys(RULE_OF_COLUMN, ()),
        # These make the table a log of offers, and so only on request.
        "answer": (),
        "offers": (),
        "revenue": (),
    },
    texts=("answer",),
)
SIDE_OF_ROLE = {"patience": "online", "rate": "online", "capacity": "offline"} | {
    rule.column: rule.per for rule in RULES.values() if rule.per != "edge"
}
"""The roles of an edge list that describe a vertex, with that vertex's side."""
# Columns that may say more than a table's own for the day or the time, or complete it.
TIME_PARTS: dict[str, tuple[str, ...]] = {
    "timestamp": ("timestamp", "datetime"),
    "year": ("year",),
    "month": ("month",),
    "minute": ("minute",),
    "second": ("second",),
}
DEMAND = Schema(
    "demand",
    "forecast",
    ("period", "type"),
    {
        "period": (
            *("date", "days before", "days before arrival"),
            *("days left", "periods left", "lead time"),
        ),
        "type": ("type", *_side("online"), "customer", "guest", "segment"),
        "chance": ("chance", "probability", "p", "prob"),
        "count": ("count", "expected", "expected count", "expected arrivals", "arrivals", "demand"),
        "clock": ("time", "hour", "time of day"),
        "day": ("period", "t", "day", "week", "weekday"),
        **TIME_PARTS,
    },
    texts=("clock", *TIME_PARTS),
    stand_ins=tuple((role, "period") for role in ("day", "timestamp", "month", "clock")),
    spare=("day",),
)
LOG = Schema(
    "a log of arrivals",
    "arrival",
    ("episode", "type"),
    {
        "episode": ("episode", "date", "night", "arrival date", "stay date"),
        "type": DEMAND.synonyms["type"],
        "time": ("time", "t", "period", "hour", "time of day"),
        "before": ("before", "days before", "days before arrival", "days left", "lead time"),
        "count": ("count", "arrivals"),
        "day": ("day", "week"),
        **TIME_PARTS,
    },
    texts=("time", "before", *TIME_PARTS),
    stand_ins=(
        *((role, "episode") for role in ("day", "timestamp", "time")),
        ("timestamp", "time"),
    ),
    spare=("day",),
)
# A file that holds one day of a log need not say which.
DAY_OF_LOG = LOG._replace(
    keys=("type", "type"),
    texts=("episode", *LOG.texts),
    stand_ins=(("day", "episode"), ("timestamp", "time")),
)
