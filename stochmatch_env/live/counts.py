"""The running counts that a matcher shows its policy, on a problem with a forecast."""

import numpy as np

from stochmatch_env.model.observation import Observations


class RunningCounts:
    """Kept apart from the rules, which play a turn again from its start whenever it is looked at.

    The attributes are those of `Observations`, for one episode. A probe counts once it is answered.
    """

    def __init__(self, n_online: int, n_offline: int) -> None:
        self.arrived = np.zeros(n_online, np.int64)
        self.matches = np.zeros(n_offline, np.int64)
        self.expected_matches = np.zeros(n_offline, np.float32)

    def add_arrival(self, row: int) -> None:
        if row < len(self.arrived):  # a stranger has no row
            self.arrived[row] += 1

    def add_probe(self, u: int, probability: np.float32, found: bool) -> None:
        self.matches[u] += found
        self.expected_matches[u] += probability

    def write_into(self, shown: Observations) -> None:
        """For a batch of one that has running counts."""
        shown.arrived[0] = self.arrived
        shown.matches[0] = self.matches
        shown.expected_matches[0] = self.expected_matches
