"""Read a column as probabilities, weights, counts or rates, and hold it to their ranges."""

import re
import sys
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, shown
from stochmatch_env.files.tables.column import Column
from stochmatch_env.files.tables.numerals import Notation, ShownAsPercent, read_numbers
from stochmatch_env.limits import MAX_CAPACITY, MAX_COUNT, MAX_WEIGHT
from stochmatch_env.model.rules import DURATIONS, RULES, Rule
from stochmatch_env.times.durations import EXAMPLES, seconds_of

_PERCENT = re.compile("[%％]|per ?cent|pct", re.IGNORECASE)


def read_quantities(
    columns: Mapping[str, Column], notation: Notation, notes: Notes
) -> dict[str, np.ndarray]:
    """Read each column as its role demands."""
    readers: dict[str, Callable[[Column, Notation, Notes], np.ndarray]] = {
        "probability": read_probabilities,
        "weight": partial(read_amounts, name="weight"),
        "patience": read_counts,
        "capacity": read_capacities,
        "rate": partial(read_amounts, name="rate", most=sys.float_info.max),
        **{rule.column: partial(_read_rule, rule) for rule in RULES.values()},
    }
    return {role: readers[role](column, notation, notes) for role, column in columns.items()}


def read_probabilities(column: Column, notation: Notation, notes: Notes) -> np.ndarray:
    values = read_numbers(column, notation, notes)
    if _PERCENT.search(column.header):
        values = _as_percentages(column, values)
        notes.append(f"{shown(column.header)} read as percentages")
    ok = (values >= 0) & (values <= 1)
    complaint = "is not a probability between 0 and 1"
    if not ok.all():
        first = int(np.argmin(ok))
        if 1 < values[first] <= 100 and not _PERCENT.search(
            f"{column.header} {column.cells[first]}"
        ):
            complaint += f". If it is a percentage, write it as {values[first]:g}%"
    column.require(ok, complaint)
    return values


def read_amounts(
    column: Column, notation: Notation, notes: Notes, name: str, most: float = MAX_WEIGHT
) -> np.ndarray:
    values = read_numbers(column, notation, notes)
    column.require(~(values < 0), f"is negative, which a {name} cannot be")
    column.require(values <= most, f"is not a finite {name} of at most {most:g}")
    return values


def read_counts(column: Column, notation: Notation, notes: Notes) -> np.ndarray:
    values = read_numbers(column, notation, notes)
    whole = np.isfinite(values) & (values >= 0) & (values == np.floor(values))
    column.require(whole, "is not a whole number, 0 or more")
    return values


def read_capacities(column: Column, notation: Notation, notes: Notes) -> np.ndarray:
    try:
        values = read_counts(column, notation, notes)
        column.require(values <= MAX_CAPACITY, f"is a capacity above {MAX_CAPACITY:g}")
    except InputError as error:
        ignore = columns_option("capacity", "")
        raise InputError(f"{error}. If the column is not a stock, give {ignore}") from None
    return values


def _read_rule(rule: Rule, column: Column, notation: Notation, notes: Notes) -> np.ndarray:
    if rule is RULES[DURATIONS] and (times := _read_lengths_of_time(column)) is not None:
        return times
    read = read_probabilities if isinstance(rule.neutral, float) else read_numbers
    values = read(column, notation, notes)
    ok, allowed = rule.allows(values)
    column.require(ok, f"is not {allowed}")
    return values


def _read_lengths_of_time(column: Column) -> np.ndarray | None:
    """None if no cell has a unit. If one has, all must."""
    if isinstance(column.cells, np.ndarray) and column.cells.dtype.kind == "f":
        return None
    found = {cell: seconds_of(cell) for cell in set(column.cells)}
    if set(found.values()) <= {None}:
        return None
    seconds = np.array([found[cell] for cell in column.cells], float)
    column.require((seconds > 0) & (seconds <= MAX_COUNT), f"is not a duration such as {EXAMPLES}")
    return seconds * np.timedelta64(1_000, "ms")


def _as_percentages(column: Column, values: np.ndarray) -> np.ndarray:
    """Apply a header that says percent to the cells that lack a sign of their own."""
    has_sign = [
        isinstance(x, ShownAsPercent) or bool(_PERCENT.search(str(x))) for x in column.cells
    ]
    bare = ~np.array(has_sign, bool)
    if values[bare].max(initial=0) <= 1:
        column.require(
            ~bare | (values <= 0),
            "could be a fraction or, as the header says, a percentage. Rename the column, "
            "or put a % in each cell",
        )
    values[bare] = [float(Decimal(repr(value)).scaleb(-2)) for value in values[bare].tolist()]
    return values
