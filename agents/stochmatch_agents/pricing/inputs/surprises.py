"""How demand and answers have differed from the forecast so far.

The agent cannot tell a forecast from the truth, so it tests every known graph in this way. It
starts nearly sure that it was told the truth, and each revision counts in proportion to its
*doubt*, which is the posterior chance that it was not. Scenarios that differ remove that trust.

- Answers: each offline vertex's probabilities may be off by a factor with a gamma prior, as in
  `UpdatingPrices`.
- Demand: its level may be off, and so may its *tilt* between the lighter and the heavier rows. The
  logarithm of each has a normal prior, and its likelihood is taken to be normal too.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_agents.pricing.inputs.source import Source, feature_record, logged, names_of, within
from stochmatch_baselines.settings import known_problem
from stochmatch_baselines.updating.probabilities import Answers, prior_variances
from stochmatch_env import Briefing, Observations, Problem
from stochmatch_env.compiling import inlined, kernel, record_type
from stochmatch_env.model.observation import units_left

_FIRST_LOG_ODDS = math.log(0.02)  # that a plain forecast is wrong
_PROBABILITY_SPREAD = 0.6  # the standard deviation of a factor, if a plain forecast is wrong
_DEMAND_SPREAD = 0.4  # the same, for the logarithms of the level and the tilt

_EPISODE = record_type(
    [(name, "f8") for name in ("evidence", "matches", "expected", "arrivals", "heaviness")]
)
_VERTEX = record_type([(name, "f8") for name in ("matches", "expected", "evidence")])
_PERIOD = record_type([(name, "f8") for name in ("arrivals", "heaviness", "heaviness_variance")])

EXPLORATION = feature_record(
    "time_and_units",  # vagueness × share of the time left × share of the units left after this one
    "if_promising",  # the first × log(the mean factor)
    "if_crowded",  # the first × log(the arrival's edges for each of its probes)
)
"""Reasons to explore a vertex. Its *vagueness* is its factor's standard deviation over the mean."""


class _Forecast(NamedTuple):
    heaviness: np.ndarray  # (n_online,) less its mean over the arrivals
    so_far: np.ndarray  # (n_arrivals,) of _PERIOD: what is expected up to each. Empty if certain
    strength: np.ndarray  # (n_offline,) of each factor's gamma prior
    log_odds: float  # that the forecast is wrong, before the first arrival
    n_arrivals: int


class _Memory(NamedTuple):
    episodes: np.ndarray  # (batch,) of _EPISODE
    vertices: np.ndarray  # (batch, n_offline) of _VERTEX, as at the vertex's last sighting


def scenarios_differ(briefing: Briefing) -> bool:
    """Whether the forecast has scenarios, and some of them are not their mean."""
    mean = briefing.problem
    return mean is not None and any(
        each.graph != mean.graph or each.process.public_key != mean.process.public_key
        for each in briefing.scenarios
    )


class Surprises(Source):
    """Besides features, it gives the revised probabilities by which the agent probes.

    Attributes:
        answers: the counts of matches, which must be told of every step.
    """

    features = feature_record(
        *("answers", "answers_spread", "all_answers"),  # this vertex's factor, and the pooled one
        *("demand_level", "demand_tilt"),
    )

    def __init__(self, briefing: Briefing, keys: np.ndarray) -> None:
        problem = known_problem(self, briefing)
        variances = np.full(briefing.n_offline, _PROBABILITY_SPREAD**2)
        log_odds = _FIRST_LOG_ODDS
        if scenarios_differ(briefing):
            variances = prior_variances(briefing, problem, _PROBABILITY_SPREAD)
            log_odds = math.inf
        self.answers = Answers(variances, len(keys))
        demand = problem.remember("demand so far", lambda: _expected_demand(problem))
        self._forecast = _Forecast(*demand, self.answers.strength, log_odds, briefing.n_arrivals)
        self._memory = _Memory(
            np.zeros(len(keys), _EPISODE), np.zeros((len(keys), briefing.n_offline), _VERTEX)
        )

    def observe(self, shown: Observations, arrived: np.ndarray) -> None:
        _remember(shown, arrived, *self.answers.counts(shown), self._forecast, self._memory)

    def describe(
        self, shown: Observations, probes: np.ndarray, features: np.ndarray, anchors: np.ndarray
    ) -> None:
        _describe(shown, probes, self._forecast, self._memory, features)

    def beliefs(self, shown: Observations, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each probe, the mean factor on its probability, and a row of `EXPLORATION`."""
        factors = np.empty(len(probes))
        reasons = np.empty(len(probes), EXPLORATION)
        _believe(shown, probes, self._forecast, self._memory, factors, reasons)
        return factors, reasons[:, None].view(np.float32)


def _expected_demand(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The first two fields of a `_Forecast`."""
    heaviness = problem.graph.heaviness
    heaviness = heaviness - problem.rates @ heaviness / max(problem.rates.sum(), 1e-9)
    so_far = np.zeros(problem.n_arrivals * problem.repeats, _PERIOD)
    if problem.repeats:
        chances = problem.process.chances
        mean = chances @ heaviness
        by_period = chances.sum(axis=1), mean, chances @ heaviness**2
        for name, each in zip(names_of(_PERIOD), by_period, strict=True):
            so_far[name] = np.broadcast_to(each, problem.n_arrivals).cumsum()
    return heaviness, so_far


@kernel
def _remember(
    shown: Observations,
    arrived: np.ndarray,
    matches: np.ndarray,
    expected: np.ndarray,
    forecast: _Forecast,
    memory: _Memory,
) -> None:
    for i in arrived:
        past = memory.episodes[i]
        v = shown.vertex[i, 0]
        if v < len(forecast.heaviness):
            past.arrivals += 1
            past.heaviness += forecast.heaviness[v]
        for u in shown.neighbours[i, : shown.degree[i]]:
            own = memory.vertices[i, u]
            if own.expected != expected[i, u]:
                evidence = _log_bayes_factor(matches[i, u], expected[i, u], forecast.strength[u])
                past.evidence += evidence - own.evidence
                past.matches += matches[i, u] - own.matches
                past.expected += expected[i, u] - own.expected
                own.evidence = evidence
                own.matches = matches[i, u]
                own.expected = expected[i, u]


@inlined
def _log_bayes_factor(matches: int, expected: float, strength: float) -> float:
    """Of a Poisson count whose mean has a gamma distributed factor, against one that has none."""
    rising = math.lgamma(strength + matches) - math.lgamma(strength) - matches * math.log(strength)
    return rising - (strength + matches) * math.log1p(expected / strength) + expected


@inlined
def _doubt(forecast: _Forecast, evidence: float) -> float:
    return 1 / (1 + math.exp(-within(forecast.log_odds + evidence, 50)))


@inlined
def _factor(forecast: _Forecast, memory: _Memory, i: int, u: int) -> tuple[float, float]:
    """The revised mean and standard deviation of the factor on a vertex's probabilities."""
    doubt = _doubt(forecast, memory.episodes[i].evidence)
    shape = forecast.strength[u] + memory.vertices[i, u].matches
    rate = forecast.strength[u] + memory.vertices[i, u].expected
    return 1 + doubt * (shape / rate - 1), doubt * math.sqrt(shape) / rate


@inlined
def _normal_update(excess: float, information: float) -> tuple[float, float]:
    """A logarithm's posterior mean, and the log Bayes factor against its being 0."""
    precision = information + 1 / _DEMAND_SPREAD**2
    return excess / precision, (excess**2 / precision - math.log(precision * _DEMAND_SPREAD**2)) / 2


@kernel
def _describe(
    shown: Observations,
    probes: np.ndarray,
    forecast: _Forecast,
    memory: _Memory,
    features: np.ndarray,
) -> None:
    for row, probe in enumerate(probes):
        past = memory.episodes[probe.episode]
        x = features[row]
        mean, deviation = _factor(forecast, memory, probe.episode, probe.vertex)
        x.answers = 3 * logged(mean, 1.2)
        x.answers_spread = 3 * min(deviation / mean, 1.5)
        pooled = (past.matches + 5) / (past.expected + 5)
        x.all_answers = 4 * _doubt(forecast, past.evidence) * logged(pooled, 1)

        period = forecast.n_arrivals - shown.arrivals_left[probe.episode, 0]
        if 0 <= period < len(forecast.so_far):
            usual = forecast.so_far[period]
            level, of_level = _normal_update(past.arrivals - usual.arrivals, usual.arrivals)
            excess = past.heaviness - usual.heaviness
            tilt, of_tilt = _normal_update(excess, usual.heaviness_variance)
            doubt = _doubt(forecast, of_level + of_tilt)
            x.demand_level = 3 * doubt * within(level, 1.5)
            x.demand_tilt = 3 * doubt * within(tilt, 1.5)


@kernel
def _believe(
    shown: Observations,
    probes: np.ndarray,
    forecast: _Forecast,
    memory: _Memory,
    factors: np.ndarray,
    reasons: np.ndarray,
) -> None:
    for row, probe in enumerate(probes):
        i = probe.episode
        u = probe.vertex
        mean, deviation = _factor(forecast, memory, i, u)
        factors[row] = mean

        later = shown.arrivals_left[i, 0] - 1
        left = units_left(shown, i, u)
        vagueness = min(deviation / mean, 1.5)
        x = reasons[row]
        x.time_and_units = vagueness * later / forecast.n_arrivals * (1 - 1 / left)
        x.if_promising = x.time_and_units * 3 * logged(mean, 1)
        x.if_crowded = x.time_and_units * 2 * logged(shown.degree[i] / shown.budget[i, 0] / 4, 1)
