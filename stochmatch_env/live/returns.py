"""The units that a live matcher has sold for a time, under durations."""

import numpy as np

from stochmatch_env.model.observation import RETURNS_SHOWN, Observations


class Returns:
    """Each unit goes by the number of the turn that took it.

    Attributes:
        vertex: the offline vertex of each such turn, also after its unit is back.
        due: for each unit that is away, the period from which it is free.
    """

    def __init__(self) -> None:
        self.vertex: dict[int, int] = {}
        self.due: dict[int, int] = {}

    def add(self, number: int, u: int, due: int) -> None:
        self.vertex[number] = u
        self.due[number] = due

    def move(self, number: int, due: int, free: np.ndarray) -> None:
        """If the unit was taken to be back, it leaves the `free` units again."""
        free[self.vertex[number]] -= number not in self.due
        self.due[number] = due

    def release(self, now: int, free: np.ndarray) -> None:
        for number in [number for number, due in self.due.items() if due <= now]:
            free[self.vertex[number]] += 1
            del self.due[number]

    def shift(self, periods: int) -> None:
        """Follow a clock that has been set forward by so much, or back."""
        self.due = {number: due + periods for number, due in self.due.items()}

    def count(self, u: int) -> int:
        """Of the vertex's units that are away."""
        return sum(self.vertex[number] == u for number in self.due)

    def write_into(self, shown: Observations, now: int, n_arrivals: int) -> None:
        """For a batch of one that shows durations."""
        back_in = shown.back_in.reshape(-1, RETURNS_SHOWN)
        back_in[:] = 0
        filled = np.zeros(len(back_in), np.int64)
        for due, u in sorted((due, self.vertex[number]) for number, due in self.due.items()):
            if now < due < n_arrivals and filled[u] < RETURNS_SHOWN:
                back_in[u, filled[u]] = due - now
                filled[u] += 1
