"""Under durations, a log's periods are equal stretches of time. This chooses their length."""

import math

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes
from stochmatch_env.files.tables.arrival_log import ArrivalLog
from stochmatch_env.instances.clock import Clock
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.rules import DURATIONS, NEVER
from stochmatch_env.times.durations import EXAMPLES
from stochmatch_env.times.values import Kind

_PERIODS_PER_ARRIVAL = 4  # at the busiest time of day
_PERIODS_IN_A_DURATION = 20  # of the median
_PARTS_OF_A_DAY = 20  # among which the busiest is found
_MARGIN = 0.05  # of the day, at each end, for later days that start earlier or end later
_FEWEST_SPARE = 20


def even_clock(
    log: ArrivalLog, n_earlier: int, n_periods: int | None, graph: StochasticGraph
) -> Clock:
    """It rests on the earlier days alone, unless `n_periods` must stretch over the whole log."""
    _check_units(log, graph)
    past = np.sort(log.moment[log.episode < n_earlier])
    if n_periods is not None:
        return _over_whole_log(log, n_periods)._replace(past_moments=past)

    start, span, whole = _extent(past if len(past) else log.moment)
    busiest = np.histogram(past, _PARTS_OF_A_DAY)[0].max() / n_earlier
    between_arrivals = span / _PARTS_OF_A_DAY / max(busiest, 1e-9)
    fine_enough = max(np.median(_durations(graph)) / _PERIODS_IN_A_DURATION, 1.0)
    length = _round_down(min(between_arrivals / _PERIODS_PER_ARRIVAL, fine_enough))
    length = 1.0 if log.clock is None else length  # the lines' order is then the only time
    start = math.floor(start / length) * length
    timed = math.ceil(whole / length)
    return Clock(past, timed, timed + _FEWEST_SPARE, length, start)


def periods_to_fit(log: ArrivalLog, too_few: int) -> int:
    """A number of periods into which every day fits."""
    count = 2 * too_few
    while _periods_of_arrivals(log, _over_whole_log(log, count)).max() >= count:
        count *= 2
    return count


def _extent(moments: np.ndarray) -> tuple[float, float, float]:
    """The start of the day, the span of the moments, and the day's length with its margins."""
    first, span = (moments.min(), np.ptp(moments) or 1.0) if len(moments) else (0.0, 1.0)
    start = first - min(_MARGIN * span, first if first >= 0 else math.inf)
    return start, span, first + (1 + _MARGIN) * span - start


def _over_whole_log(log: ArrivalLog, n_periods: int) -> Clock:
    start, _, whole = _extent(log.moment)
    return Clock(log.moment[:0], n_periods, n_periods, whole / n_periods, start)


def _periods_of_arrivals(log: ArrivalLog, clock: Clock) -> np.ndarray:
    by_day = np.split(log.moment, np.flatnonzero(np.diff(log.episode)) + 1)
    return np.concatenate(list(map(clock.periods_of, by_day)))


def in_periods(
    graph: StochasticGraph, log: ArrivalLog, clock: Clock, notes: Notes
) -> StochasticGraph:
    """The graph with its durations in periods. The notes say how far any time has moved."""
    given, length = _durations(graph), clock.period_length
    periods = np.where(given == NEVER, NEVER, np.clip(np.rint(given / length), 1, NEVER))
    rounding = np.abs(periods * length - given)[given != NEVER].max()
    moved = np.abs(clock.start + length * _periods_of_arrivals(log, clock) - log.moment)
    unit = " s" if graph.durations_are_times else ""
    notes.append(
        f"{clock.n_periods:,} periods, each {length:.3g}{unit} long; rounding changed a duration "
        f"by at most {rounding:.3g}{unit}; rounding and crowded periods moved an arrival by "
        f"{moved.sum() / max(len(moved), 1):.2g}{unit} on average, and by at most "
        f"{moved.max(initial=0):.3g}{unit}"
    )
    return graph.with_rules(durations=graph.matrix(periods))


def _durations(graph: StochasticGraph) -> np.ndarray:
    return graph.rule_values[DURATIONS].view(np.int64)


def _check_units(log: ArrivalLog, graph: StochasticGraph) -> None:
    has_times = log.clock is not None and log.clock.kind is not Kind.NUMBER
    if has_times and not graph.durations_are_times:
        raise InputError(
            f"the log has times, so the graph's durations need their unit, as in {EXAMPLES}"
        )
    if graph.durations_are_times and not has_times:
        raise InputError(
            "the graph's durations are lengths of time, but the log's times have no unit. Give the "
            "durations as plain numbers in the log's own unit"
        )


def _round_down(length: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(length))
    return power * max(digit for digit in (1, 2, 5) if digit * power <= length * (1 + 1e-12))
