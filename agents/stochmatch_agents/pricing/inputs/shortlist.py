"""Which of an arrival's edges are worth the network's time."""

import numpy as np

from stochmatch_agents.pricing.inputs.source import PROBE
from stochmatch_env import Observations
from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.model.observation import units_left


def shortlist(
    shown: Observations,
    arrived: np.ndarray,
    rough_prices: np.ndarray,
    spare: int | None,
    prices: np.ndarray,
) -> np.ndarray:
    """The legal probes that gain most at the rough prices, as records of `PROBE`.

    Args:
        arrived: the episodes to pick for.
        spare: how many more edges to pick than an arrival can probe. None picks them all.
        prices: here each legal probe's price is set to its weight. So those that are left off the
            list, and get no other price, are never made.
    """
    n_offline = shown.available.shape[1]
    spare = n_offline if spare is None else min(spare, n_offline)
    probes = np.empty(int(shown.degree[arrived].sum()), PROBE)
    scores = np.empty(n_offline)
    return probes[: _pick(shown, arrived, rough_prices, spare, scores, probes, prices)]


@kernel
def _pick(
    shown: Observations,
    arrived: np.ndarray,
    rough_prices: np.ndarray,
    spare: int,
    scores: np.ndarray,
    probes: np.ndarray,
    prices: np.ndarray,
) -> int:
    end = 0
    for i in arrived:
        start = end
        room = min(shown.budget[i, 0], len(scores)) + spare
        worst = 0  # of the listed probes, once the list is full
        for u in shown.neighbours[i, : shown.degree[i]]:
            if not shown.action_mask[i, u]:
                continue
            prices[i, u] = shown.weight[i, u]
            is_scarce = units_left(shown, i, u) < shown.arrivals_left[i, 0]
            gain = shown.weight[i, u] - rough_prices[i, u] * is_scarce
            score = gain * shown.probability[i, u] if gain > 0 else gain
            if end - start < room:
                place = end - start
                end += 1
            elif score > scores[worst]:
                place = worst
            else:
                continue
            scores[place] = score
            probe = probes[start + place]
            probe.episode = i
            probe.vertex = u
            probe.rough_price = rough_prices[i, u]
            probe.is_scarce = is_scarce
            if end - start == room:
                worst = _lowest(scores, room)
    return end


@inlined
def _lowest(scores: np.ndarray, count: int) -> int:
    lowest = 0
    for place in range(1, count):
        if scores[place] < scores[lowest]:
            lowest = place
    return lowest
