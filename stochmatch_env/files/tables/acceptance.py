"""Estimate each edge's probability from its offers and acceptances, by empirical Bayes.

An edge that was accepted k times in n offers gets (k + s·m) / (n + s). That is its posterior mean
under a Beta prior with mean m, which is worth s offers. The prior comes from the log itself:

    logit m = a + b·x + c·y,

where x and y are the log-odds of the *other* edges at its two ends, against the whole log's. The
numbers a, b, c and s are those under which the log is likeliest.
"""

from typing import NamedTuple

import numpy as np

# A few edges that happen to agree do not show that all are alike, so s is limited by their number.
# Nor can the prior be worth more offers than the log has.
_MOST_STRENGTH_PER_EDGE = 100
_MOST_FITTED = 20_000  # edges, evenly spaced


class Estimates(NamedTuple):
    probability: np.ndarray  # per edge, and never 0 or 1
    strength: float  # s


def estimate(
    offers: np.ndarray, accepted: np.ndarray, online: np.ndarray, offline: np.ndarray
) -> Estimates:
    """Each argument has an entry per edge. The last two are its vertices."""
    from scipy.special import expit, logit

    rarest = 0.5 / (offers.sum() + 1)  # a lower rate could not be told from 0

    def prior_mean(log_odds: np.ndarray) -> np.ndarray:
        return np.clip(expit(log_odds), rarest, 1 - rarest)

    ones = np.ones((len(offers), 1))
    pooled = logit((accepted.sum() + 0.5) / (offers.sum() + 1))
    (level,), strength = _fit(offers, accepted, ones, pooled, rarest)
    mean = float(prior_mean(level))
    ends = [_rate_of_others(offers, accepted, end, mean, strength) for end in (online, offline)]
    features = np.column_stack([ones, *(logit(rate) - logit(mean) for rate in ends)])
    coefficients, strength = _fit(offers, accepted, features, logit(mean), rarest)
    prior = prior_mean(features @ coefficients)
    posterior = (accepted + strength * prior) / (offers + strength)
    return Estimates(np.clip(posterior, rarest, 1 - rarest), strength)


def _rate_of_others(
    offers: np.ndarray, accepted: np.ndarray, vertex: np.ndarray, mean: float, strength: float
) -> np.ndarray:
    """For each edge, the mean rate of its vertex's other edges, each weighted by how well it is
    measured. One more edge at the log's `mean` is counted in."""
    weight = offers / (offers + strength)
    weighted_rate = accepted / (offers + strength)
    total = np.bincount(vertex, weighted_rate)[vertex] - weighted_rate
    count = np.bincount(vertex, weight)[vertex] - weight
    return (total + mean) / (count + 1)


def _fit(
    offers: np.ndarray, accepted: np.ndarray, features: np.ndarray, level: float, rarest: float
) -> tuple[np.ndarray, float]:
    """The coefficients of the features, and s, of the highest beta-binomial likelihood."""
    from scipy.optimize import minimize
    from scipy.special import betaln, expit

    fitted = slice(None, None, len(offers) // _MOST_FITTED + 1)
    n = offers[fitted]
    k = accepted[fitted]
    x = features[fitted]

    def misfit(parameters: np.ndarray) -> float:
        mean = np.clip(expit(x @ parameters[1:]), rarest, 1 - rarest)
        alpha = np.exp(parameters[0]) * mean
        beta = np.exp(parameters[0]) * (1 - mean)
        return float(np.mean(betaln(alpha, beta) - betaln(alpha + k, beta + n - k)))

    n_slopes = x.shape[1] - 1
    strongest = min(_MOST_STRENGTH_PER_EDGE * len(n), n.sum() + 1)
    bounds = [(0, np.log(strongest)), (-40, 40), *[(0, 2)] * n_slopes]
    start = [np.log(10), level, *[0] * n_slopes]
    best = minimize(misfit, start, method="L-BFGS-B", jac="3-point", bounds=bounds).x
    return best[1:], float(np.exp(best[0]))
