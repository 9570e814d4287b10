"""Playing the shipped agent needs only NumPy. All else here needs the agents extra."""

from importlib.util import find_spec


def missing_extra() -> str | None:
    """The first of its packages that is not installed."""
    return next((name for name in ("torch", "sb3_contrib") if not find_spec(name)), None)


def require_extra() -> None:
    if name := missing_extra():
        raise ModuleNotFoundError(
            f"training, and every agent but those that set prices, need the agents extra ({name} "
            'is missing). Run pip install "stochmatch-env[agents]", or in a clone '
            'pip install -c constraints.txt ".[agents]"',
            name="stochmatch_agents",
        )
