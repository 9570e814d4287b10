"""A task from a log of arrivals: the earlier days give the forecast, and the later are played."""

import logging
import math
import os
import warnings
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Real
from pathlib import Path
from typing import Any, cast

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.files.day_files import is_several, read_day_files
from stochmatch_env.files.messages import Notes, counted, shown
from stochmatch_env.files.options import Columns, Options
from stochmatch_env.files.schema import LOG
from stochmatch_env.files.tables.arrival_log import ArrivalLog, read_log_table
from stochmatch_env.files.tabular import read_tabular
from stochmatch_env.instances.clock import Clock, LogTimetable, Moments
from stochmatch_env.instances.stretches import even_clock, in_periods, periods_to_fit
from stochmatch_env.instances.tasks import Task, check_split
from stochmatch_env.limits import MAX_ARRIVALS, MAX_CHANCES, check_limit, check_memory
from stochmatch_env.model.arrivals import Replay
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.problem import Problem, Scenarios
from stochmatch_env.model.rules import DURATIONS

_FOLDS = 4


@dataclass(frozen=True)
class Backtest(Task):
    """A `Task` whose problems are recorded days on one graph. Make one with `task_from_log`.

    It shows what a policy would have earned on days that really happened. The later days are the
    test problems, and all the earlier days are the scenarios of their forecast.

    For training, the earlier days are cut into four consecutive blocks, or fewer if there are not
    four days. The last block is the validation set, and the others are the training set. Each of
    those days has the other blocks as its scenarios, so no day is in its own forecast. The
    exception is a log with only one earlier day, which then serves for training, validation and the
    forecast.

    Attributes:
        name: the name of the log's file, or "a data frame".
        family: the graph on which every day is played.
        arrivals: the mean of the earlier days, as a `TimeVarying` model.
        known: whether the policy is told the graph and a forecast.
        seed: inherited from `Task`, with no effect on the problems.
        searched: inherited from `Task`, with no effect on the problems.
        forecast: inherited from `Task`, with no effect on the problems.
        uncertainty: inherited from `Task`, with no effect on the problems.
        strata: inherited from `Task`, with no effect on the problems.
        counts_equally: inherited from `Task`, with no effect on the problems.
        days: the arrivals of each day, from the earliest. All have the same number of periods.
        labels: the name of each day in the log, in the same order.
        n_earlier: how many of the first days make the forecast. The rest are the test days.
        summary: a description of how the log was understood.
        clock: assigns a period to each moment of a day, for `period_at`. It is None unless
            `task_from_log` made the backtest.
        moments: converts the log's times to moments, which count up from the start of a day. It is
            None if `clock` is.
    """

    days: tuple[Replay, ...] = field(default=(), repr=False, hash=False)
    labels: tuple[str, ...] = field(default=(), repr=False, hash=False)
    n_earlier: int = 0
    summary: str = field(default="", repr=False, compare=False)
    clock: Clock | None = field(default=None, repr=False, compare=False)
    moments: Moments | None = field(default=None, repr=False, compare=False)

    def period_at(self, time: object) -> int:
        """Find the period in which a time of the log falls, for `Matcher.wait_until`.

        Args:
            time: a value of the kind that the log's `time` or `before` column holds. For times of
                day or timestamps, that is text such as "15:30", a `time` or a `datetime`. If one
                episode's timestamps span several days, give the `timedelta` from its own date.

        Returns:
            The number of the period, counted from 0.

        Raises:
            InputError: if `time` is of another kind, or `task_from_log` did not make this backtest.
        """
        return self._timetable.period_of(time)

    def next_day(self) -> Problem:
        """Make the problem of a day that is still to come, for a `Matcher`.

        Returns:
            A problem whose scenarios are all the days of the log. A matcher's `wait_until` then
            takes a time as the log wrote it, or what `period_at` returns.

        Raises:
            InputError: if `task_from_log` did not make this backtest.
        """
        graph = cast(StochasticGraph, self.family)
        days = [Problem(graph, day.with_timetable(self._timetable)) for day in self.days]
        return Problem(graph, self.days[-1], forecast=days).as_forecast()

    @property
    def _timetable(self) -> LogTimetable:
        if self.clock is None or self.moments is None:
            raise InputError("only a backtest that task_from_log made has a clock")
        return LogTimetable(self.clock, self.moments)

    def size(self, split: str = "test") -> int:
        return len(self._days_in(split))

    def problem(self, split: str, index: int = 0) -> Problem:
        """Make the problem of one recorded day.

        Args:
            split: "train", "validation" or "test".
            index: which day of the split, counted from 0. After the last day, it wraps round to the
                first.

        Returns:
            A problem whose arrivals are that day's `Replay`. If the task is `known`, it has a
            forecast whose scenarios are days from the earlier part of the log.

        Raises:
            InputError: if the split is unknown or has no days, or `index` is not a whole number
                from 0 up.
        """
        if not (days := self._days_in(split)):
            raise InputError("a holdout of 0 leaves no day to play. Give one such as 0.4")
        day = days[as_count(index, "index", 0) % len(days)]
        graph = cast(StochasticGraph, self.family)
        return Problem(
            graph, self.days[day], forecast=self._forecast_for(day) if self.known else None
        )

    def _days_in(self, split: str) -> range:
        check_split(split)
        validation = self._blocks[-1]
        if split == "train":
            return range(validation.start) or validation
        return validation if split == "validation" else range(self.n_earlier, len(self.days))

    @cached_property
    def _blocks(self) -> list[range]:
        count = min(_FOLDS, self.n_earlier)
        ends = [self.n_earlier * k // count for k in range(count + 1)]
        return list(map(range, ends, ends[1:]))

    def _forecast_for(self, day: int) -> Scenarios:
        own_block = next((block for block in self._blocks if day in block), range(0))
        if own_block not in self._forecasts:
            others = [past for i, past in enumerate(self._past) if i not in own_block]
            self._forecasts[own_block] = Scenarios(others or self._past)
        return self._forecasts[own_block]

    @cached_property
    def _forecasts(self) -> dict[range, Scenarios]:
        """By the block that is left out. Days that share one are played together."""
        return {}

    @cached_property
    def _past(self) -> list[Problem]:
        graph = cast(StochasticGraph, self.family)
        return [Problem(graph, day) for day in self.days[: self.n_earlier]]


def task_from_log(
    path: str | os.PathLike[str] | Any,
    graph: StochasticGraph,
    *,
    columns: Columns | None = None,
    holdout: float = 0.4,
    periods: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    order: str | None = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    skip_unknown: bool = False,
) -> Backtest:
    """Make a backtest, which plays a log's later days with its earlier days as the forecast.

    The log is a table with a line for each arrival. Its columns have these roles:

    - `episode` is the day that the arrival belongs to.
    - `type` is the label of the online vertex that arrived.
    - `time` counts up within the day, or else `before` counts down, as with the days left before a
      stay. With neither, arrivals come in the order of their timestamps if `episode` has those, and
      otherwise in the file's order.
    - `count` is optional, and is for a line that stands for several arrivals.

    Every day is laid out on the same number of periods, with at most one arrival in each. So a
    policy learns nothing about a later day in advance, not even how busy it is.

    If the graph has durations, they are in the log's own unit, or are lengths of time if the log
    has timestamps. The periods are then equal stretches of time, and the task's graph has its
    durations in periods. The summary gives their length, and how far that has moved any time.

    Args:
        path: the log, as a file or a pandas DataFrame. It can also be a folder or a list of files,
            one for each day, which need no `episode` column.
        graph: the graph whose online vertices the types name. Each day starts with its full
            capacities.
        columns: a mapping from a role to its column's header, or to its position counted from 1, as
            in `{"type": "guest"}`. Roles that are not given are recognised by their headers.
        holdout: the share of the days that is played, from the latest back. It is below 1, and the
            number of days is rounded up. With 0 no day is played, which suits `Backtest.next_day`.
        periods: the length of every episode. If None, it is set by the earlier days, and has room
            for twice the busiest of them. A day that does not fit loses its last arrivals, with a
            `RuntimeWarning`.
        encoding, separator, decimal, sheet: as for `load_graph`.
        order: how to sort the days from earliest to latest: "file", "rising" or "falling". If None,
            dates and numbers rise, and names keep the file's order.
        dayfirst: whether 3/4/2026 is in April. If None, it is inferred from the other dates.
        time_format: as for `load_demand`.
        skip_unknown: whether to leave out the lines whose type is blank or not in the graph. The
            summary counts them.

    Returns:
        A task for the environments, `train` and the benchmark, whose `problems` can be passed to
        `compare`. Each test problem replays one later day, and has all the earlier days as its
        scenarios.

    Raises:
        InputError: if the log cannot be read, a type is not in the graph, an argument is not valid,
            `holdout` leaves no day for the forecast, or the days look misread and their column was
            not named. The message names any option that would settle it.
        TooLargeError: if the log, or the number of periods, is past the size limits or would not
            fit in memory.

    Example:
        >>> from pathlib import Path
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.9], [0.5]], online_labels=["tourist", "family"])
        >>> lines = ["day,time,type", "1,9,tourist", "2,11,family", "3,10,family", "3,15,family"]
        >>> _ = Path("log.csv").write_text("\\n".join(lines))
        >>> task = sm.task_from_log("log.csv", graph, holdout=0.3)
        >>> task.n_earlier, task.size("test")
        (2, 1)
        >>> task.problem("test").rates.tolist()  # day 3 had no tourist and two families
        [0.0, 2.0]
    """
    if not isinstance(graph, StochasticGraph):
        raise InputError(f"graph must be a StochasticGraph, not {type(graph).__name__}")
    if not (isinstance(holdout, Real) and 0 <= holdout < 1):
        raise InputError(f"holdout must be a share from 0 to below 1, not {holdout!r}")
    options = Options(
        columns=columns,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        sheet=sheet,
        schema=LOG,
        order=order,
        dayfirst=dayfirst,
        time_format=time_format,
        skip_unknown=skip_unknown,
    )
    notes: Notes = []
    read = read_day_files if is_several(path) else read_tabular
    log, source = read(path, options, notes, partial(read_log_table, graph))
    n_earlier = _count_earlier(len(log.labels), float(holdout), source)
    moments = Moments.of(
        log.counts_down, log.clock and log.clock.thinned(), log.moment[log.episode < n_earlier]
    )
    if moments.start:
        notes.append("the times leave a long gap, so each episode runs on past midnight or Sunday")
    log = _in_order(log._replace(moment=moments.from_start(log.moment)))
    _note_unfinished_day(log, notes)
    clock = _clock_for(log, n_earlier, periods, graph)
    if clock.period_length:
        graph = in_periods(graph, log, clock, notes)
    days = _lay_out(log, clock, source, notes)

    earlier = Scenarios([Problem(graph, day) for day in days[:n_earlier]])
    summary = "; ".join([f"Read {source} as a log: {_describe(log, n_earlier)}", *notes])
    logging.getLogger(__package__).info(summary)
    task = Backtest(
        name=Path(source).name,
        family=graph,
        arrivals=Problem(graph, days[0], forecast=earlier).told.arrivals,
        days=tuple(days),
        labels=tuple(log.labels),
        n_earlier=n_earlier,
        summary=summary,
        clock=clock,
        moments=moments,
    )
    task._forecasts[range(0)] = earlier  # the test days' own, whose mean is large
    return task


def _count_earlier(n_days: int, holdout: float, source: str) -> int:
    n_earlier = n_days - max(holdout > 0, math.ceil(round(n_days * holdout, 9)))
    if n_earlier < 1:
        raise InputError(
            f"{source} has {counted(n_days, 'episode')}, and a holdout of {holdout:g} leaves none "
            "for the forecast. A backtest needs at least one to forecast from, and one to play"
        )
    return n_earlier


def _in_order(log: ArrivalLog) -> ArrivalLog:
    """By episode and then by time. Ties keep the file's order.

    If the clocks go back within an episode, its moments stand still until they have caught up.
    """
    order = np.lexsort((log.moment - log.offset, log.episode))
    episode = log.episode[order]
    by_episode = np.split(log.moment[order], np.flatnonzero(np.diff(episode)) + 1)
    moment = np.concatenate([np.maximum.accumulate(each) for each in by_episode])
    return log._replace(
        episode=episode, moment=moment, offset=log.offset[order], row=log.row[order]
    )


def _note_unfinished_day(log: ArrivalLog, notes: Notes) -> None:
    """A log that was exported during its last day makes that day look quiet."""
    is_last = log.episode == len(log.labels) - 1
    if is_last.any() and len(log.labels) > 2 and not is_last.all():
        is_later = log.moment[~is_last] > log.moment[is_last].max()
        days_going_on = len(np.unique(log.episode[~is_last][is_later]))
        if is_later.mean() > 0.2 and days_going_on > 0.9 * (len(log.labels) - 1):
            notes.append(
                f"the last episode, {shown(log.labels[-1])}, may be unfinished: the others had "
                f"{is_later.mean():.0%} of their arrivals after its last. If so, remove its lines"
            )


def _clock_for(
    log: ArrivalLog, n_earlier: int, periods: int | None, graph: StochasticGraph
) -> Clock:
    is_earlier = log.episode < n_earlier
    counts = np.bincount(log.episode[is_earlier], minlength=n_earlier)
    n_periods = None if periods is None else as_count(periods, "periods")
    if DURATIONS in graph.rules:
        clock = even_clock(log, n_earlier, n_periods, graph)
    else:
        clock = Clock.of(log.moment[is_earlier], counts, n_periods)
    advice = "Give fewer periods (--periods)."
    check_limit(clock.n_periods, MAX_ARRIVALS, "periods", advice)
    check_limit(clock.n_periods * graph.n_online, MAX_CHANCES, "periods × online vertices", advice)
    check_memory(32 * clock.n_periods * len(log.labels), "this backtest", advice)
    return clock


def _lay_out(log: ArrivalLog, clock: Clock, source: str, notes: Notes) -> list[Replay]:
    """Each day on the clock. Arrivals after its last period are left out, with a warning."""
    starts = np.searchsorted(log.episode, np.arange(1, len(log.labels)))
    days = []
    overflow = {}
    for label, moments, rows in zip(
        log.labels, np.split(log.moment, starts), np.split(log.row, starts), strict=True
    ):
        periods = clock.periods_of(moments)
        fits = periods < clock.n_periods
        sequence = np.full(clock.n_periods, None)
        sequence[periods[fits]] = rows[fits]
        days.append(Replay(sequence))
        if not fits.all():
            overflow[label] = int(np.count_nonzero(~fits))
    if overflow:
        lost = sum(overflow.values())
        note = (
            f"left out the last {counted(lost, 'arrival')} of {counted(len(overflow), 'episode')}, "
            f"such as {shown(next(iter(overflow)))}, which did not fit into {clock.n_periods} "
            f"periods. To play them all, give --periods {_enough_periods(log, clock)} "
            "or more (periods= in Python)"
        )
        notes.append(note)
        warnings.warn(f"{source}: {note}", RuntimeWarning, stacklevel=3)
    return days


def _enough_periods(log: ArrivalLog, clock: Clock) -> int:
    if clock.period_length:
        return periods_to_fit(log, clock.n_periods)
    return clock.timed_periods + int(np.bincount(log.episode).max())


def _describe(log: ArrivalLog, n_earlier: int) -> str:
    first, last = shown(log.labels[0]), shown(log.labels[-1])
    counts = np.bincount(log.episode, minlength=len(log.labels))
    earlier, later = counts[:n_earlier], counts[n_earlier:]
    whole = (
        f"{counted(len(log.row), 'arrival')} in {counted(len(log.labels), 'episode')}, from "
        f"{first} to {last}"
    )
    if not len(later):
        return (
            f"{whole}; the forecast is made of them all, with {earlier.mean():,.1f} arrivals a day"
        )
    return (
        f"{whole}; the forecast is made of the first {n_earlier}, and the {len(later)} from "
        f"{shown(log.labels[n_earlier])} on are played; {earlier.mean():,.1f} arrivals a day in "
        f"the earlier days, and {later.mean():,.1f} in the later"
    )
