"""How many episodes a comparison needs, judged by its rare events and a short trial of `Greedy`.

Control variates leave more noise in a weak policy's value than in a strong one's, so what is enough
for `Greedy` is usually more than enough for the policies at the top of a table.
"""

import numpy as np

from stochmatch_baselines import Greedy
from stochmatch_env import Problem, lp_new
from stochmatch_env.evaluation.evaluating import simulate
from stochmatch_env.evaluation.rare_events import unseen_in

_MARGIN = 0.003  # half the 95% interval that the episodes' luck may leave in a ratio
_SHARE_OF_GRAPHS_MARGIN = 0.8  # or this much of what the variation between graphs leaves anyway
_SHARE_FOR_RARE_EVENTS = 0.4  # of that margin, which they may add to without a warning
_COUNTS = (20, 30, 50, 100, 200, 500, 1_000, 2_000, 5_000)  # on each problem
# On one small graph, control variates leave a good policy's value with few but large errors. It
# takes many episodes to see those, and so short ones cost next to nothing.
_FEWEST_ARRIVALS = 5_000  # over all episodes
_TRIAL_SHARE = 10  # the trial plays one in so many of the episodes that could be afforded


def enough_episodes(
    problems: list[Problem], most: int, seed: int, control_variates: bool
) -> tuple[int, int]:
    """The episodes on each problem that its noise needs, up to `most`, and its rare events."""
    if most <= _COUNTS[0]:
        return most, enough_for_rare_events(problems, most, control_variates)
    count = max(_COUNTS[0], most // _TRIAL_SHARE)
    # Another seed, so that the number does not depend on the luck of the episodes that count.
    trial = simulate(Greedy(), problems, count, seed + 1, control_variates=control_variates)
    if not trial.bound:
        return _COUNTS[0], 0
    scales = np.ones(len(problems)) if trial.scales is None else trial.scales
    ratios = trial.samples * scales[:, None] / trial.bound
    variance = ratios.var(axis=1, ddof=1).mean()  # of one episode
    wanted = _MARGIN
    if len(problems) > 1:
        wanted = max(wanted, _SHARE_OF_GRAPHS_MARGIN * trial.interval.margin)
    needed = variance * (1.96 / wanted) ** 2 / len(problems)
    first = problems[0]
    is_simple = first.is_deterministic or first.graph.n_edges == 1
    if len(problems) == 1 and control_variates and not is_simple:
        needed = max(needed, _FEWEST_ARRIVALS / first.n_arrivals)
    enough = min(next((count for count in _COUNTS if count >= needed), most), most)
    tolerated = max(_MARGIN, _SHARE_FOR_RARE_EVENTS * wanted)
    return enough, enough_for_rare_events(problems, enough, control_variates, tolerated)


def enough_for_rare_events(
    problems: list[Problem], planned: int, control_variates: bool, margin: float = _MARGIN
) -> int:
    """On each problem. It is 0 if the `planned` ones can miss at most `margin` of the bound."""
    unseen = unseen_in(problems, planned)
    missed = unseen.adjusted if control_variates else unseen.weight
    earnable = planned * sum(lp_new(problem).upper_bound for problem in problems)
    return unseen.episodes_needed if missed > margin * earnable else 0
