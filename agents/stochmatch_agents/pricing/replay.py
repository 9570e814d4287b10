"""The latest experience of one network, from which its batches are drawn."""

import numpy as np

from stochmatch_agents.pricing.experience import Experience

_MOST_ROWS = 2_000_000  # which take about 700 MB
_RECENT_SHARE = 0.25  # of all the rows so far. Older ones are about a worse agent


class ReplayBuffer:
    """A ring buffer of rows."""

    def __init__(self) -> None:
        self._rows: Experience | None = None
        self.n_added = 0

    def add(self, experience: Experience) -> None:
        if self._rows is None:  # memory is only taken up as it is written to
            empty = (np.empty((_MOST_ROWS, *x.shape[1:]), x.dtype) for x in experience)
            self._rows = Experience(*empty)
        places = (self.n_added + np.arange(len(experience.target))) % _MOST_ROWS
        for stored, new in zip(self._rows, experience, strict=True):
            stored[places] = new
        self.n_added += len(places)

    def sample(self, count: int, latest: int, rng: np.random.Generator) -> Experience:
        """`count` of the recent rows, among which are always the `latest`."""
        assert self._rows is not None
        recent = min(max(int(_RECENT_SHARE * self.n_added), latest), _MOST_ROWS)
        places = (self.n_added - 1 - rng.integers(recent, size=count)) % _MOST_ROWS
        return Experience(*(each.take(places, axis=0) for each in self._rows))
