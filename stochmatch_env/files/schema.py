"""The roles that a table's columns can play, and the headers that name them."""

from collections.abc import Collection
from typing import NamedTuple

SPREAD = "count of "


class Schema(NamedTuple):
    """One kind of table.

    Attributes:
        keys: the two roles that every table needs.
        texts: other roles that hold text. The rest hold numbers.
        stand_ins: roles that play another if no column does.
        spread: labels that may each head a column, in place of a column for the second key. Such a
            column has the role `SPREAD` followed by its label.
    """

    name: str
    row: str  # what a row is called
    keys: tuple[str, str]
    synonyms: dict[str, tuple[str, ...]]
    texts: tuple[str, ...] = ()
    stand_ins: tuple[tuple[str, str], ...] = ()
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
        # These make the table a log of offers, and so only on request.
        "answer": (),
        "offers": (),
        "revenue": (),
    },
    texts=("answer",),
)
DEMAND = Schema(
    "demand",
    "forecast",
    ("period", "type"),
    {
        "period": (
            *("period", "t", "day", "date", "week", "month", "weekday", "timestamp", "datetime"),
            *("days before", "days before arrival", "days left", "periods left", "lead time"),
        ),
        "type": ("type", *_side("online"), "customer", "guest", "segment"),
        "chance": ("chance", "probability", "p", "prob"),
        "count": ("count", "expected", "expected count", "expected arrivals", "arrivals", "demand"),
        "clock": ("time", "hour", "time of day"),
    },
    texts=("clock",),
    stand_ins=(("clock", "period"),),
)
LOG = Schema(
    "a log of arrivals",
    "arrival",
    ("episode", "type"),
    {
        "episode": ("episode", "day", "date", "night", "week", "arrival date", "stay date"),
        "type": DEMAND.synonyms["type"],
        "time": ("time", "t", "period", "hour", "time of day", "timestamp", "datetime"),
        "before": ("before", "days before", "days before arrival", "days left", "lead time"),
        "count": ("count", "arrivals"),
    },
    texts=("time",),
    stand_ins=(("time", "episode"),),
)
