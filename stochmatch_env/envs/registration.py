"""The environment ids."""

import gymnasium as gym

ENVIRONMENTS = {
    "StochMatch/Adversarial-v0": {"graph": "triangular", "arrivals": "adversarial"},
    "StochMatch/RandomOrder-v0": {"graph": "heavy-tail", "arrivals": "random"},
    "StochMatch/IID-v0": {"graph": "uniform", "arrivals": "iid"},
    "StochMatch/UnknownRandomOrder-v0": {
        "graph": "heavy-tail",
        "arrivals": "random",
        "known": False,
    },
}


def register_environments() -> None:
    for name, defaults in ENVIRONMENTS.items():
        gym.register(
            name,
            entry_point="stochmatch_env.envs.single:MatchingEnv",
            vector_entry_point="stochmatch_env.envs.vector:MatchingVectorEnv",
            kwargs=dict(defaults),  # type: ignore[call-overload]
        )
