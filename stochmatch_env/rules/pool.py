"""The problems that episodes are played on."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from stochmatch_env.lp.new import lp_new
from stochmatch_env.model.problem import Problem
from stochmatch_env.rules.table import Table


class Pool:
    """A fixed list of problems, of any sizes and settings. Each episode plays a random one."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        self.table = Table.of(self.problems)

    @property
    def first_edges(self) -> np.ndarray:
        """Where each problem's edges start in the table."""
        return self.table.edges.start[self.table.problems["first_row"]]

    @cached_property
    def bounds(self) -> np.ndarray:
        return np.array([lp_new(problem).upper_bound for problem in self.problems])

    def __deepcopy__(self, memo: dict[int, Any]) -> "Pool":
        return self  # nothing in it changes, and planners copy environments often
