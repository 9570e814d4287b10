"""Thresholds for an unknown graph whose weights may be rising or falling."""

import numpy as np

from stochmatch_baselines.known_rows import RowArrays
from stochmatch_baselines.prices.thresholds import ThresholdGreedy
from stochmatch_env import Briefing, Observations
from stochmatch_env.compiling import kernel, record_type

# The prior on the slope of log-weights over an episode: either 0, or normal with this deviation.
# Chosen on the validation graphs of trend-unknown.
_ODDS_OF_FLAT = 0.4
_DEVIATION = 2.0
_PRIOR_SQUARES = 0.25  # added to the residuals, so that three points in a line are not believed
_MOST_LIFT = 10.0  # keeps a weight of 1e30 within float32

# Of the line through each arrival's time t, from 0 to 1, and its mean log-weight y.
_SUMS = record_type([(name, "f8") for name in ("n", "t", "y", "tt", "ty", "yy")])


class TrendGreedy(ThresholdGreedy):
    """Greedy above learned thresholds that allow for a trend in weights.

    This is `ThresholdGreedy` for an unknown graph whose weights may rise or fall during the
    episode. It fits a line to the logarithms of the weights so far, and uses that to rescale the
    past arrivals before it treats them as a forecast. An arrival from a third of the way through
    the past, say, stands for one that will come a third of the way through the future.

    It needs no knowledge of the graph, and runs in every setting. It is a heuristic with no
    guarantee. Its name on the command line is ``trend-greedy``.
    """

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        super().reset_batch(briefing, keys)
        self._sums = np.zeros(len(keys), _SUMS)
        self._lifts = np.zeros((len(keys), briefing.n_arrivals))

    def _learn(self, shown: Observations) -> None:
        rows = self._forecast.known_rows
        arrived = rows.record(shown)
        _project(rows.arrays, arrived, self._sums, self._lifts)
        self._forecast.reprice(shown, arrived)


@kernel
def _project(known: RowArrays, arrived: np.ndarray, sums: np.ndarray, lifts: np.ndarray) -> None:
    """Rescale the stored rows. `lifts` holds the log of what each has been multiplied by."""
    for i in arrived:
        seen = known.episodes[i].rows
        n = known.episodes[i].n_arrivals
        newest = known.rows[i, seen - 1]
        if newest.patience > 0:
            _add_point(sums[i], seen / n, known.edges[i, newest.start : newest.end])
        slope = _slope(sums[i])
        for j, row in enumerate(known.rows[i, :seen]):
            then = seen + (n - seen) * (j + 0.5) / seen
            lift = min(max(slope * (then - j - 1) / n, -_MOST_LIFT), _MOST_LIFT)
            factor = np.exp(lift - lifts[i, j])
            lifts[i, j] = lift
            for edge in known.edges[i, row.start : row.end]:
                edge.weight *= factor


@kernel
def _add_point(sums: np.record, t: float, edges: np.ndarray) -> None:
    count = 0
    total = 0.0
    for edge in edges:
        if edge.weight > 0:
            count = count + 1
            total = total + np.log(np.float64(edge.weight))
    if count:
        y = total / count
        sums.n = sums.n + 1
        sums.t = sums.t + t
        sums.y = sums.y + y
        sums.tt = sums.tt + t * t
        sums.ty = sums.ty + t * y
        sums.yy = sums.yy + y * y


@kernel
def _slope(sums: np.record) -> float:
    """The posterior mean."""
    if sums.n < 3:
        return 0.0
    tt = sums.tt - sums.t**2 / sums.n
    ty = sums.ty - sums.t * sums.y / sums.n
    residual = max(sums.yy - sums.y**2 / sums.n - ty**2 / tt, 0.0)
    fitted = ty / tt
    noise = (residual + _PRIOR_SQUARES) / (sums.n - 1) / tt
    trust = _DEVIATION**2 / (_DEVIATION**2 + noise)
    odds_flat = _ODDS_OF_FLAT * np.exp(-trust * fitted**2 / noise / 2) / np.sqrt(1 - trust)
    return trust * fitted / (1 + odds_flat)
