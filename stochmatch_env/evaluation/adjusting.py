"""Take the control variates of `controls` out of the episodes' values, without bias."""

import numpy as np

from stochmatch_env.evaluation.controls import MULTIPLES

_FOLDS = 10
_PRIOR_DEVIATION = 0.5  # of a multiple from its default


def adjusted(values: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """The values of one problem's episodes, less a multiple of each of their controls.

    The multiples are fitted to the policy by ridge regression. An episode gets those that were
    fitted on the other folds, so it is independent of them and there is no bias. The multiple of
    `probes` stays 1, which accounts for a rare prize even if no episode finds it.
    """
    terms = controls[:, None].view(np.float64)
    result = values - terms @ list(MULTIPLES.values())
    fitted_terms = terms[:, 1:]
    unit = np.abs(result).max() or 1.0  # only to keep the squares in range
    x = fitted_terms / unit
    y = result / unit
    fold = np.arange(len(values)) % _FOLDS
    idle = (values == 0) & (controls["probes"] == 0)
    for k in range(min(len(values), _FOLDS)):
        own = fold == k
        others = ~own
        if others.any() and idle[others].all() and np.ptp(y[others]):
            result[own] = values[own]  # who comes is no luck to a policy that always passes
        elif len(values) >= _FOLDS:
            result[own] -= fitted_terms[own] @ _ridge(x[others], y[others])
    return result


def _ridge(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    x = x - x.mean(axis=0)
    y = y - y.mean()
    gram = x.T @ x + y.var() / _PRIOR_DEVIATION**2 * np.eye(x.shape[1])
    return np.linalg.lstsq(gram, x.T @ y, rcond=1e-12)[0]
