"""The value function of one offline vertex, by backward induction.

In a period, request j is made with chance q_j and pays w_j, and at most one is made. Let V′(k) be
what k units earn after the period, and V(k) what they earn from its start. It is best to accept a
request if it pays more than the bid price, so

    V(k) = V′(k) + Σ_j q_j · max(w_j − price(k), 0),    where price(k) = V′(k) − V′(k − 1).    (1)

After the last period V′ is 0, and V(0) is always 0. This module goes back in time by (1):

- `step_back` takes one period, exactly as (1) is written;
- `single_unit_back` takes any number of like periods at once, exactly, for a vertex with one unit;
- `prices_back` takes them at once for several units, and gives a lower bound on V.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel

_FEW_PERIODS = 16  # so many cost about as much one by one as in closed form


@inlined
def surplus(chance: float, weight: float, price: float) -> float:
    """One request's term of the sum in (1)."""
    return chance * max(weight - price, 0.0)


@inlined
def step_back(
    values: np.ndarray,
    requests: np.ndarray,
    chance: np.ndarray,
    weight: np.ndarray,
    prices: np.ndarray,
) -> None:
    """Turn `values[k]` from V′(k) into V(k). `requests` are indices into `chance` and `weight`.

    It leaves the price of the k-th unit in `prices[k − 1]`.
    """
    above = values[1:]
    for k in range(np.uint64(len(prices))):  # simple loops over unsigned numbers are vectorised
        prices[k] = above[k] - values[k]
    for j in requests:
        q, w = chance[j], weight[j]
        for k in range(np.uint64(len(prices))):
            above[k] += surplus(q, w, prices[k])


class RankedRequests(NamedTuple):
    """One vertex's requests in one period, the heaviest first, as running sums.

    At any price, the vertex accepts the n heaviest requests for some n. So the sum in (1) is
    `earning[n] − chance[n] · price`. The arrays are working memory, with room to spare.
    """

    weight: np.ndarray  # [j]: w_j
    chance: np.ndarray  # [n]: Σ q_j over the n heaviest, and so 0 at index 0
    earning: np.ndarray  # [n]: Σ q_j · w_j over them
    periods: np.ndarray  # [n]: for how many periods `single_unit_back` accepted just those

    @classmethod
    def sized(cls, count: int) -> "RankedRequests":
        """With room for `count` requests."""
        weight, chance, earning = np.zeros((3, count + 1))
        return cls(weight, chance, earning, np.zeros(count + 1, np.int64))


@inlined
def single_unit_back(
    ranked: RankedRequests, count: int, divisor: float, periods: int, value: float
) -> float:
    """V(1) at the start of so many like periods, if it is `value` after them.

    With one unit the bid price is V′(1) itself. Going back in time it rises, and so passes the
    requests one by one, from the lightest up. Between two of them (1) is linear.

    Args:
        count: how many requests are ranked.
        divisor: the ranked chances are divided by this. If those accepted would still sum to more
            than 1, they are scaled down to that.
    """
    for n in range(count, 0, -1):
        lightest = ranked.weight[n - 1]
        taken = 0
        if periods > 0 and lightest > value:
            total = max(divisor, ranked.chance[n])
            chance = ranked.chance[n] / total
            earning = ranked.earning[n] / total
            value, taken = _back_until(value, lightest, chance, earning, periods)
            periods -= taken
        ranked.periods[n] = taken
    return value


@inlined
def _back_until(
    value: float, goal: float, chance: float, earning: float, periods: int
) -> tuple[float, int]:
    """Repeat V ← earning + (1 − chance) · V until V reaches `goal`, or the periods run out.

    Each period closes the share `chance` of V's distance to the mean weight, earning / chance.

    Returns:
        V, and the number of periods that it took.
    """
    taken = 0
    if goal - value <= _FEW_PERIODS * (earning - chance * value):
        for _ in range(2 * _FEW_PERIODS):
            value = earning + (1 - chance) * value
            taken += 1
            if taken == periods or value >= goal:
                return value, taken

    mean = max(earning / chance, goal)  # which it is, but for rounding
    decay = log_of_no_sale(chance)
    needed = np.ceil(np.log((mean - goal) / (mean - value)) / decay)  # infinite if mean == goal
    jump = int(max(1.0, min(needed, periods - taken)))
    return value - (mean - value) * np.expm1(decay * jump), taken + jump


@inlined
def log_of_no_sale(chance: float) -> float:
    """log(1 − chance), kept finite."""
    return np.log1p(-min(chance, 1 - 1e-16))


@kernel
def prices_back(ranked: RankedRequests, count: int, periods: int, prices: np.ndarray) -> None:
    """Move the bid prices back over so many like periods. `prices[k − 1]` is that of unit k.

    Write gain(k) = V(k) − V′(k). Then the k-th price rises by gain(k) − gain(k − 1).

    For one period, gain(k) is the sum in (1), which is exact. For several, it is `periods` times
    that sum at the *new* price, which is found by solving for it. The new price is the highest of
    the whole interval, so this implicit step can only understate V.
    """
    accepted = 0  # prices fall with k, so each unit accepts what the last did, and perhaps more
    gain = 0.0
    for k in range(len(prices)):
        without_own_gain = prices[k] - gain
        at_most = count
        while True:  # a binary search for the number of requests above the price
            n = (accepted + at_most) // 2
            chance = periods * ranked.chance[n]
            earning = periods * ranked.earning[n]
            price = prices[k] if periods == 1 else (without_own_gain + earning) / (1 + chance)
            if accepted == at_most:
                break
            if ranked.weight[n] > price:
                accepted = n + 1
            else:
                at_most = n
        gain = earning - chance * price
        prices[k] = max(without_own_gain + gain, 0.0)
