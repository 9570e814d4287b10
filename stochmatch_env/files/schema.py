"""The roles that a table's columns can play, and the headers that name them."""

from typing import NamedTuple


class Schema(NamedTuple):
    """`keys` are the two roles that every table needs. They hold labels, and the rest numbers."""

    name: str
    row: str  # what a row is called
    keys: tuple[str, str]
    synonyms: dict[str, tuple[str, ...]]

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
        "answer": (),  # makes the table a log of offers, and so only on request
    },
)
DEMAND = Schema(
    "demand",
    "forecast",
    ("period", "type"),
    {
        "period": ("period", "t", "time", "day", "date", "week", "hour"),
        "type": ("type", *_side("online"), "customer", "guest", "segment"),
        "chance": ("chance", "probability", "p", "prob"),
        "count": ("count", "expected", "expected count", "expected arrivals", "arrivals", "demand"),
    },
)
