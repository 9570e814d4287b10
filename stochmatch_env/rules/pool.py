"""The problems that episodes are played on."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from stochmatch_env.lp.new import reward_scale
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import rules_in
from stochmatch_env.rules.table import RuleTable, Table


class Pool:
    """A fixed list of problems, of any sizes and settings. Each episode plays a random one."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        self.table = Table.of(self.problems)

    @cached_property
    def has_stock(self) -> bool:
        return any(problem.graph.has_stock for problem in self.problems)

    @cached_property
    def has_forecast(self) -> bool:
        return any(problem.has_forecast for problem in self.problems)

    @cached_property
    def rules(self) -> tuple[str, ...]:
        """Those that any of the problems has."""
        return rules_in([problem.graph.rules for problem in self.problems])

    @cached_property
    def rule_table(self) -> RuleTable:
        return RuleTable.of(self.problems)

    @cached_property
    def capacity(self) -> np.ndarray:
        """(problems, the most offline vertices), and 0 past a narrower graph's."""
        capacity = np.zeros((len(self.problems), self.table.problems["n_offline"].max()), np.int64)
        for row, problem in zip(capacity, self.problems, strict=True):
            row[: problem.graph.n_offline] = problem.graph.capacity
        return capacity

    @property
    def first_edges(self) -> np.ndarray:
        """Where each problem's edges start in the table."""
        return self.table.edges.start[self.table.problems["first_row"]]

    @cached_property
    def bounds(self) -> np.ndarray:
        return np.array([reward_scale(problem) for problem in self.problems])

    def __deepcopy__(self, memo: dict[int, Any]) -> "Pool":
        return self  # nothing in it changes, and planners copy environments often
