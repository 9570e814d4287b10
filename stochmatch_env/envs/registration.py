"""The environment ids."""

from typing import Any

import gymnasium as gym

ENVIRONMENTS: dict[str, dict[str, Any]] = {
    "StochMatch/Adversarial-v0": {"graph": "triangular", "arrivals": "adversarial"},
    "StochMatch/RandomOrder-v0": {"graph": "heavy-tail", "arrivals": "random"},
    "StochMatch/IID-v0": {"graph": "uniform", "arrivals": "iid"},
    "StochMatch/UnknownRandomOrder-v0": {
        "graph": "heavy-tail",
        "arrivals": "random",
        "known": False,
    },
    "StochMatch/TimeVarying-v0": {"graph": "hotel", "arrivals": "time-varying"},
}


def register_environments() -> None:
    for name, defaults in ENVIRONMENTS.items():
        gym.register(
            name,
            entry_point="stochmatch_env.envs.single:MatchingEnv",
            vector_entry_point="stochmatch_env.envs.vector:MatchingVectorEnv",
            kwargs=dict(defaults),
        )


def id_for(arrivals: str, known: bool) -> str:
    """The id for these arrivals that says the same of the graph, or else says nothing of it."""
    ids = {(each["arrivals"], each.get("known")): name for name, each in ENVIRONMENTS.items()}
    return ids.get((arrivals, known)) or ids[arrivals, None]
