"""Episodes on a problem that the user chose from the pool, with the luck that `evaluate` has."""

from collections import Counter
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from stochmatch_env import luck
from stochmatch_env.errors import InputError
from stochmatch_env.rules.episodes import Episodes, Source
from stochmatch_env.rules.pool import Pool


class Choices:
    """Counts how often one environment has played each problem since it was seeded.

    The k-th episode on problem i is then the k-th that `evaluate` plays on the i-th of a list of
    problems, with that seed.
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._played: Counter[int] = Counter()

    def assign(self, episodes: Episodes, i: int, problem: int) -> None:
        """Make stream i play that problem next."""
        episodes.choose(i, problem, luck.stream(self._seed, problem), self._played[problem])
        self._played[problem] += 1


def chosen_problem(index: Any, source: Source) -> int:
    """The value of the option "problem", checked."""
    if not isinstance(source, Pool):
        raise InputError("with pool=None there is no list of problems to choose from: give a size")
    count = len(source.problems)
    if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= int(index) < count:
        raise InputError(f"the problem must be an index from 0 to {count - 1}, not {index!r}")
    return int(index)


def check_options(options: Mapping[str, Any], allowed: tuple[str, ...]) -> None:
    if others := sorted(options.keys() - set(allowed)):
        names = " and ".join(map(repr, allowed))
        raise InputError(f"reset takes no options but {names}, and was given {others}")
