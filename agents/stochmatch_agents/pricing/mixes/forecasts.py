"""Problems whose forecast is wrong: in its demand, in its probabilities, or in both."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from stochmatch_agents.pricing.mixes.broad import Mix
from stochmatch_agents.pricing.mixes.graphs import (
    any_chances,
    any_demand,
    any_patience,
    any_weights,
    between,
)
from stochmatch_env import IID, Problem, Replay, StochasticGraph, Task, TimeVarying
from stochmatch_env.instances.uncertainty import (
    UncertainDemand,
    UncertainProbabilities,
    Uncertainty,
)

_MOST_STOCKS = 400  # the ways in which a narrow graph's units can be left, for quick exact prices


@dataclass(frozen=True)
class ForecastMix(Mix):
    """Types of arrival and vertices with stock. The truth is drawn around what is expected.

    Attributes:
        told: "scenarios" of the same law as the truth; "log", for past days whose law has since
            drifted; or "plain", for the expected problem alone.
    """

    told: str = "scenarios"

    def alike(self, rng: np.random.Generator, most: int) -> list[Problem]:
        kind = rng.uniform(0, 0.35 if self.told == "log" else 1)
        laws: list[Uncertainty] = []
        if kind < 0.45:
            laws.append(_any_demand_law(rng))
        if kind > 0.35:
            laws.append(_any_probability_law(rng))
        expected = _expected_problem(rng, is_narrow=kind < 0.45 and rng.random() < 0.85)

        forecast: Problem | list[Problem] = expected
        if self.told == "scenarios":
            forecast = _drawn(laws, expected, round(between(rng, 6, 40)), rng)
        elif self.told == "log":
            days = _drawn(laws, expected, round(between(rng, 12, 150)), rng)
            forecast = [_recorded(day, rng) for day in days]
            expected = _drawn([_any_demand_law(rng, 0.5)], expected, 1, rng)[0]
        return _with_forecast(_drawn(laws, expected, most, rng), forecast)


def truths_of(task: Task, index: int, count: int) -> list[Problem]:
    """A training problem of a task with an `uncertainty`, and others that have its forecast."""
    first = task.problem("train", index)
    expected = replace(task, uncertainty=None).problem("train", index)
    law = cast(Uncertainty, task.uncertainty)
    if not law.error:
        return [first]
    others = _drawn([law], expected, count - 1, np.random.default_rng(index))
    return [first, *(replace(first, graph=x.graph, arrivals=x.arrivals) for x in others)]


def _with_forecast(truths: list[Problem], forecast: Problem | list[Problem]) -> list[Problem]:
    first = replace(truths[0], forecast=forecast)  # whose briefing the others share
    return [first, *(replace(truth, forecast=first.forecast) for truth in truths[1:])]


def _drawn(
    laws: list[Uncertainty], expected: Problem, count: int, rng: np.random.Generator
) -> list[Problem]:
    """Problems to which each of the laws has been applied in turn."""
    first, *others = laws
    problems = first.problems_at(expected, rng.random((count, first.count_factors(expected))))
    return [_drawn(others, each, 1, rng)[0] for each in problems] if others else problems


def _recorded(day: Problem, rng: np.random.Generator) -> Problem:
    n_online = day.graph.n_online
    rows = (day.process.chances.cumsum(axis=1) < rng.random((day.n_arrivals, 1))).sum(axis=1)
    return Problem(day.graph, Replay([row if row < n_online else None for row in rows.tolist()]))


def _any_demand_law(rng: np.random.Generator, error: float = 1) -> UncertainDemand:
    return UncertainDemand(
        error,
        day_deviation=between(rng, 0.1, 0.6),
        season_deviation=between(rng, 0.1, 1.2),
        row_deviation=between(rng, 0.1, 0.6),
    )


def _any_probability_law(rng: np.random.Generator) -> UncertainProbabilities:
    mean = rng.uniform(0.15, 0.5)
    return UncertainProbabilities(mean=mean, deviation=mean * rng.uniform(0.2, 0.9))


def _expected_problem(rng: np.random.Generator, is_narrow: bool) -> Problem:
    m = int(rng.integers(1, 5)) if is_narrow else round(between(rng, 3, 24))
    most_units = min(_MOST_STOCKS ** (1 / m) - 1, 40) if is_narrow else 20
    capacity = np.ceil(between(rng, 2, most_units) * rng.uniform(0.5, 1, m)).astype(int)
    shape = int(rng.integers(2, 11)), m

    are_sure = is_narrow and rng.random() < 0.4
    p = np.ones(shape) if are_sure else any_chances(rng, shape) * rng.uniform(0.2, 1)
    p = p * (rng.random(shape) < rng.uniform(0.5, 1.3))
    p[0] = np.maximum(p[0], p.max(initial=0.1) / 2)
    w = any_weights(rng, shape) * rng.lognormal(0, 0.4 * is_narrow, (shape[0], 1))
    graph = StochasticGraph(p, w, any_patience(rng, shape[0]).clip(1, 4), capacity)

    match_chance = min(p.sum() / np.count_nonzero(p) * graph.patience.mean(), 1)
    arrivals = capacity.sum() / match_chance * between(rng, 0.4, 3)
    if not is_narrow and rng.random() < 0.6:
        n = int(np.clip(arrivals, 20, 250))
        return Problem(graph, IID(rng.lognormal(0, 0.5, shape[0]), n))
    n = int(np.clip(2.5 * arrivals, 20, 250))
    chances = any_demand(rng, shape[0], n).chances
    return Problem(graph, TimeVarying(chances * min(arrivals / chances.sum(), 1)))
