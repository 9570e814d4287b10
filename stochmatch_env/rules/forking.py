"""Draw the rest of an episode afresh, from what the policy may know."""

import numpy as np

from stochmatch_env import luck
from stochmatch_env.errors import SettingError
from stochmatch_env.model.arrivals import ArrivalProcess
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool


def redraw_future(episodes: Episodes, rng: np.random.Generator) -> None:
    """For a batch of one. If its problem has a forecast, that becomes the truth."""
    problem = episodes.problem(0)
    if problem.briefing.problem is None:
        raise SettingError(
            "on an unknown graph the policy knows no law for the rows to come, so there is nothing "
            "to draw a future from. Plan on a model of your own, as a Problem with a known graph"
        )
    if problem.has_forecast:
        episodes.continue_on(problem.remember("fork", lambda: Pool([problem.as_forecast()])))
        episodes.state.true_probability[:] = episodes.shown.probability

    order = episodes.state.order[0]
    count = episodes.status["arrival"][0] + 1
    order[count:] = _rest_of(problem.briefing.problem.process, order[:count], rng)
    # The probes that were made are masked or past, so every edge's state can be drawn again.
    episodes.status["states"] = luck.draw_key(rng)
    episodes.seed(0, luck.draw_key(rng), episodes.status["begun"][0])


def _rest_of(process: ArrivalProcess, seen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The rows of the later periods, given those so far. `n_online` stands for nobody."""
    later = process.n_arrivals - len(seen)
    if not process.repeats:
        unseen = np.setdiff1d(np.arange(len(process.rates)), seen)
        return rng.permutation(unseen)[:later]
    if not process.varies_with_time:
        return rng.choice(len(process.rates), later, p=process.rates / process.rates.sum())
    cumulative = process.chances[len(seen) :].cumsum(axis=1)
    return (cumulative <= rng.random((later, 1))).sum(axis=1)
