"""Take the control variates of `controls` out of the episodes' values, without bias."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.evaluation.controls import MULTIPLES

_FOLDS = 10
_PRIOR_DEVIATION = 0.5  # of a multiple from its default
_MUCH_NOISIER = 2  # in variance
_CLEARLY_NOT_ZERO = 4  # standard errors


class Adjustment(NamedTuple):
    """One problem's values less their luck, and whether some kept it, rare prizes and all."""

    values: np.ndarray
    is_partial: bool


def adjusted(values: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """The values of an `adjustment`."""
    return adjustment(values, controls).values


def adjustment(
    values: np.ndarray, controls: np.ndarray, of_arrivals: float | None = None
) -> Adjustment:
    """Take a multiple of each control out of the values of one problem's episodes.

    The multiples are fitted to the policy by ridge regression. An episode gets those that were
    fitted on the other folds, so it is independent of them and there is no bias. The multiple of
    `probes` stays 1, which accounts for a rare prize even if no episode finds it. A fold is left as
    it is if the other folds show that the controls only add noise.

    Args:
        of_arrivals: the multiple of the controls for arrivals, if it is known. It must be given
            where some rows are rare, since a fit to episodes without them says nothing of them.
    """
    known = {"probes": MULTIPLES["probes"]}
    if of_arrivals is not None:
        known |= {"arrivals": of_arrivals, "departures": of_arrivals}
    terms = controls[:, None].view(np.float64)
    result = values - terms @ list((MULTIPLES | known).values())
    unit = np.abs(result).max() or 1.0  # only to keep the squares in range
    x = terms[:, [name not in known for name in MULTIPLES]] / unit
    y = result / unit

    fold = np.arange(len(values)) % _FOLDS
    is_idle = (values == 0) & (controls["probes"] == 0) & (of_arrivals is None)
    is_partial = False
    for k in range(min(len(values), _FOLDS)):
        own = fold == k
        others = ~own
        if others.any() and is_idle[others].all() and np.ptp(y[others]):
            result[own] = values[own]  # who comes is no luck to a policy that always passes
        elif len(values) >= _FOLDS:
            fitted = y - x @ _ridge(x[others], y[others])
            is_harmful = _only_adds_noise(values[others] / unit, fitted[others])
            result[own] = values[own] if is_harmful else unit * fitted[own]
            is_partial |= is_harmful
    return Adjustment(result, is_partial)


def _ridge(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    x = x - x.mean(axis=0)
    y = y - y.mean()
    gram = x.T @ x + y.var() / _PRIOR_DEVIATION**2 * np.eye(x.shape[1])
    return np.linalg.lstsq(gram, x.T @ y, rcond=1e-12)[0]


def _only_adds_noise(plain: np.ndarray, fitted: np.ndarray) -> bool:
    """The controls have mean 0. If they clearly do not here, they count a prize that was missed."""
    luck = plain - fitted
    counts_a_prize = abs(luck.mean()) > _CLEARLY_NOT_ZERO * luck.std() / np.sqrt(len(luck))
    return bool(fitted.var() > _MUCH_NOISIER * plain.var() and not counts_a_prize)
