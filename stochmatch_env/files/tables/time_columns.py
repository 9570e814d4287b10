"""Find the day and the time of day of each line, from the columns that say the most."""

import re
from collections.abc import Sequence
from datetime import timedelta, timezone
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from stochmatch_env.files.messages import Notes, columns_option, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.numerals import find_notation, number_in, read_numbers
from stochmatch_env.files.tables.table import ParsedTable
from stochmatch_env.files.tables.vertices import Vertices, read_vertices
from stochmatch_env.times import formats
from stochmatch_env.times.reading import FORMAT_OPTION, LabelError, Times, read_times
from stochmatch_env.times.values import DAY, Kind, time_of

MERELY_A_DAY = re.compile(r"(?i)\W*(day|week|weekday|file)\W*")  # headers that promise no date


class TimeColumn(NamedTuple):
    """A column's distinct cells, and their times unless they are only names."""

    column: Column
    labels: Sequence[str]
    of_line: np.ndarray
    times: Times | None

    @property
    def kind(self) -> Kind | None:
        return self.times and self.times.kind

    @property
    def has_instants(self) -> bool:
        return self.kind is Kind.DATE and self.each("length").max() < DAY

    def each(self, field: str) -> np.ndarray:
        """A field of `Time`, for each line."""
        times = self.times.times if self.times else ()
        return np.array([getattr(time, field) or 0.0 for time in times])[self.of_line]

    def describe(self) -> str:
        """How the first cell was read, for a summary."""
        times = self.times.times if self.times else ()
        first = times[0]
        zone = "with no time zone"
        if first.offset is not None:
            zone = str(timezone(timedelta(seconds=first.offset)))
            zone += ", and each other on its own clock" * (len({x.offset for x in times}) > 1)
        when = str(first.moment)
        if first.kind in (Kind.TIME_OF_DAY, Kind.DURATION):
            when = str(timedelta(seconds=first.start))
        elif first.kind is not Kind.DATE:
            when = f"one of the {first.kind.value}"
        is_guessed = self.times and self.times.dayfirst is not None
        order = f", with the {self.times and self.times.format}" if is_guessed else ""
        return f"{shown(self.labels[0])} read as {when} {zone}{order}"


class TimeReader(NamedTuple):
    """Reads the columns of one table."""

    table: ParsedTable
    options: Options
    notes: Notes

    def days_and_clock(self, day: str, clock: str) -> tuple[TimeColumn, TimeColumn | None]:
        """From the columns with these two roles, and any timestamps or parts of a date beside."""
        roles = [role for role in ("timestamp", clock) if role in self.table.columns]
        stated = self._role_in_stated_format([*roles, day])
        days = self.read(self.table.columns[day], self.options.time_format, stated == day)
        clocks = [self.read_clock(role, stated == role) for role in roles]
        dated = next((each for each in clocks if each.kind is Kind.DATE), None)
        if len(clocks) > 1 and not dated:
            other = columns_option(clock, clocks[1].column.header)
            raise clocks[0].column.error(0, f"has no date. Give its {FORMAT_OPTION}, or {other}")
        if dated and not self.options.headers.get(day) and _is_outranked(days, dated):
            self.notes.append(
                f"days from {shown(dated.column.header)}, and not {shown(days.column.header)}"
            )
            return dated, next((each for each in clocks if each is not dated), None)
        if days.kind is not Kind.DATE:
            days = self._with_year_and_month(days, day in self.options.headers)
        return days, dated if dated and dated.has_instants else clocks[-1] if clocks else None

    def read(self, column: Column, format: str | None = None, applies: bool = True) -> TimeColumn:
        """In the given format if that `applies`, and else in the one that fits."""
        labels, of_line = read_vertices(column, "typed", self.notes)
        first_lines = np.unique(of_line, return_index=True)[1]
        cells = [column.cells[line] for line in first_lines]
        values = [x if time_of(x) else label for x, label in zip(cells, labels, strict=True)]
        try:
            times = read_times(values, self.options.dayfirst, format if applies else None)
        except LabelError as error:
            if self.options.order != "file" or (format and applies):
                raise column.error(first_lines[error.args[0]], error.args[1]) from None
            times = None
        return TimeColumn(column, labels, of_line, times)

    def read_clock(self, role: str, is_stated: bool = False) -> TimeColumn:
        """Here a number such as 1.05 is never a date. Minutes beside hours add to them."""
        columns = self.table.columns
        column = columns[role]
        numbers = [number_in(cell) for cell in column.cells[:100]]
        if is_stated or 2 * sum(x is not None and x < 1e7 for x in numbers) <= len(numbers):
            return self.read(column, self.options.time_format, is_stated)
        parts = [column]
        if re.match("(?i)hour", column.header):
            parts += [
                columns[part] for part in takewhile(columns.__contains__, ("minute", "second"))
            ]
        point = self.table.expect_point
        notation = find_notation(parts, self.options.decimal, self.notes, expect_point=point)
        total = sum(read_numbers(x, notation, self.notes) / 60**k for k, x in enumerate(parts))
        column.require(np.isfinite(total), "is not a finite number")
        values, of_line = np.unique(total, return_inverse=True)
        texts = [f"{value:.17e}" for value in values]  # which no date looks like
        return TimeColumn(column, [f"{x:.15g}" for x in values], of_line, read_times(texts))

    def _role_in_stated_format(self, roles: list[str]) -> str | None:
        """Of the columns whose first cell fits it, that with the latest time. Else the first."""
        if not (format := self.options.time_format):
            return None
        firsts = {
            role: formats.read(str(self.table.columns[role].cells[0]), format) for role in roles
        }
        starts = {role: time.start for role, time in firsts.items() if time}
        return max(starts, key=starts.__getitem__) if starts else roles[0]

    def _with_year_and_month(self, days: TimeColumn, is_named: bool) -> TimeColumn:
        """One date from its parts, if the column holds a day's, a week's or a month's number."""
        header = days.column.header.casefold()
        is_part = days.kind is Kind.NUMBER and (is_named or re.match("day$|date|week$", header))
        if not (is_part or header == "month"):
            return days
        parts = {role: self.table.columns.get(role) for role in ("year", "month")}
        if header in ("week", "month") or days.each("start").max() > 31:
            parts["month"] = None
        found = [read_vertices(part, "typed", []) for part in parts.values() if part]
        if not parts["month"] and not (found and len(found[0].labels) > 1):
            return days
        texts = [
            np.array([label.removesuffix(".0").zfill(2) for label in each.labels])[each.of_line]
            for each in [*found, Vertices(days.labels, days.of_line)]
        ]
        joined = [
            ("-W" if header == "week" else "-").join(cells) for cells in zip(*texts, strict=True)
        ]
        format = formats.YEAR_FIRST if parts["year"] else formats.MONTH_FIRST
        is_day_of_year = not parts["month"] and header not in ("week", "month")
        self.notes.append(f"{shown(days.column.header)} joined with its year or month")
        column = Column(days.column.header, joined, days.column.place)
        return self.read(column, "%Y-%j" if is_day_of_year else format)


def extremes(values: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest value in each group."""
    low, high = np.full((2, group.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(low, group, values)
    np.maximum.at(high, group, values)
    return low, high


def _is_outranked(days: TimeColumn, dated: TimeColumn) -> bool:
    """A column that is merely called day gives way, unless it has dates or marks night shifts."""
    header = days.column.header.casefold()
    if "week" in header or not MERELY_A_DAY.fullmatch(header):
        return bool(MERELY_A_DAY.fullmatch(header))
    first, last = extremes(dated.each("start"), days.of_line)
    are_shifts = (last - first < DAY).all() and (first // DAY < last // DAY).any()
    return not (are_shifts or (days.kind is Kind.DATE and days.each("length").max() <= DAY))
