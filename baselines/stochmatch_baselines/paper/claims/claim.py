"""A figure of the paper's, beside the one computed now."""

import math
from typing import NamedTuple

ONE_MINUS_1_OVER_E = 1 - 1 / math.e


class Claim(NamedTuple):
    what: str
    paper: float
    computed: float
    tolerance: float = 1e-6
    at_least: bool = False

    @property
    def holds(self) -> bool:
        excess = self.computed - self.paper
        return excess >= -self.tolerance and (self.at_least or excess <= self.tolerance)
