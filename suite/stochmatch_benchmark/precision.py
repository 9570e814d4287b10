"""How many episodes a comparison needs, judged by a short trial of `Greedy`.

Control variates leave more noise in a weak policy's value than in a strong one's, so what is enough
for `Greedy` is usually more than enough for the policies at the top of a table.
"""

import numpy as np

from stochmatch_baselines import Greedy
from stochmatch_env import Problem, evaluate

_MARGIN = 0.003  # half the 95% interval that the episodes' luck may leave in a ratio
_SHARE_OF_GRAPHS_MARGIN = 0.8  # or this much of what the variation between graphs leaves anyway
_COUNTS = (20, 30, 50, 100, 200, 500, 1_000, 2_000, 5_000)  # on each problem
_TRIAL_SHARE = 10  # the trial plays one in so many of the episodes that could be afforded


def enough_episodes(problems: list[Problem], most: int, seed: int, control_variates: bool) -> int:
    """On each problem, and no more than `most`."""
    if most <= _COUNTS[0]:
        return most
    count = max(_COUNTS[0], most // _TRIAL_SHARE)
    # Another seed, so that the number does not depend on the luck of the episodes that count.
    trial = evaluate(Greedy(), problems, count, seed + 1, control_variates=control_variates)
    if not trial.bound:
        return _COUNTS[0]
    scales = np.ones(len(problems)) if trial.scales is None else trial.scales
    ratios = trial.samples * scales[:, None] / trial.bound
    variance = ratios.var(axis=1, ddof=1).mean()  # of one episode
    wanted = _MARGIN
    if len(problems) > 1:
        wanted = max(wanted, _SHARE_OF_GRAPHS_MARGIN * trial.interval.margin)
    needed = variance * (1.96 / wanted) ** 2 / len(problems)
    return min(next((count for count in _COUNTS if count >= needed), most), most)
