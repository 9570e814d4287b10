"""Turn what the user passed into validated numbers, or say what is wrong with it."""

import difflib
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_CAPACITY, MAX_WEIGHT

Where = Callable[[int], str]
"""Describes the place of a flat index, as in "at row 2, column 0"."""

_MAX_PATIENCE = 2**31 - 1


def frozen(values: Any, dtype: Any = None) -> np.ndarray:
    """A read-only, contiguous copy."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def numbers(values: Any, name: str) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers of a regular shape: {error}") from None


def require(ok: np.ndarray, values: np.ndarray, name: str, where: Where, rule: str) -> None:
    """Name the first of `values` that is not `ok`."""
    if not ok.all():
        index = int(np.argmin(ok))
        value = float(values.flat[index])
        shown = "NaN" if np.isnan(value) else repr(value).removesuffix(".0")
        raise InputError(f"{name} {shown} {where(index)}".rstrip() + f" must be {rule}")


def place_in(shape: tuple[int, ...], axis: str = "row") -> Where:
    """Describes places in a scalar, a vector along `axis`, or a matrix."""
    if len(shape) == 2:
        return lambda index: "at row {}, column {}".format(*divmod(index, shape[1]))
    return lambda index: f"at {axis} {index}" if shape else ""


def check_probabilities(values: np.ndarray, where: Where) -> None:
    require((values >= 0) & (values <= 1), values, "probability", where, "between 0 and 1")


def check_weights(values: np.ndarray, where: Where) -> None:
    rule = f"finite and not negative (at most {MAX_WEIGHT:g})"
    require((values >= 0) & (values <= MAX_WEIGHT), values, "weight", where, rule)


def as_patience(patience: Any, n_online: int) -> np.ndarray:
    values = _whole_numbers(patience, "patience", n_online, "online")
    return frozen(np.broadcast_to(np.minimum(values, _MAX_PATIENCE), n_online), np.int64)


def as_capacity(capacity: Any, n_offline: int) -> np.ndarray:
    values = _whole_numbers(capacity, "capacity", n_offline, "offline")
    where = place_in(values.shape, "column")
    require(values <= MAX_CAPACITY, values, "capacity", where, f"at most {MAX_CAPACITY:g}")
    return frozen(np.broadcast_to(values, n_offline), np.int64)


def _whole_numbers(given: Any, name: str, count: int, side: str) -> np.ndarray:
    values = numbers(given, name)
    if values.shape not in ((), (count,)):
        raise InputError(
            f"{name} has shape {values.shape}: give one number, or one for each of the "
            f"{count} {side} vertices"
        )
    whole = np.isfinite(values) & (values >= 0) & (values == np.floor(values))
    where = place_in(values.shape, "row" if side == "online" else "column")
    require(whole, values, name, where, "a whole number, 0 or more")
    return values


def as_rates(rates: Any, n_online: int | None = None) -> np.ndarray:
    values = numbers(rates, "rates")
    if values.ndim != 1 or n_online not in (None, len(values)):
        count = "" if n_online is None else f" ({n_online})"
        raise InputError(f"rates has shape {values.shape}: give one rate per online vertex{count}")
    ok = np.isfinite(values) & (values >= 0)
    require(ok, values, "rate", place_in(values.shape), "finite and not negative")
    if not 0 < values.sum() < np.inf:
        raise InputError(f"rates sum to {values.sum():g}: the sum must be positive and finite")
    return frozen(values)


def as_labels(labels: Iterable[object], count: int, side: str) -> tuple[str, ...]:
    texts = tuple(map(str, labels))
    if len(texts) != count:
        raise InputError(f"{len(texts)} {side} labels were given for {count} {side} vertices")
    if len(set(texts)) != count:
        raise InputError(f"{side} label {Counter(texts).most_common(1)[0][0]!r} is given twice")
    return texts


def as_label(label: object, of_what: str) -> str:
    """Labels are text. A whole number stands for its digits, as it does when a graph is made."""
    if isinstance(label, bool) or not isinstance(label, str | int | np.integer):
        raise InputError(f"{label!r} is not the label of {of_what} (labels are text)")
    return label if isinstance(label, str) else str(label)


def as_count(value: Any, name: str, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < minimum:
        raise InputError(f"{name} must be a whole number, {minimum} or more, not {value!r}")
    return int(value)


def unknown_name(name: object, kind: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one."""
    names = list(choices)
    near = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    shown = ", ".join(names[:60])
    if len(names) > 60:
        shown += f" and {len(names) - 60:,} more"
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {shown}")


def check_format(stored: object, source: object, newest: int) -> None:
    """Refuse a stored JSON object with no format number, or with one newer than `newest`."""
    number = stored.get("format") if isinstance(stored, dict) else None
    if type(number) is not int or number < 1:
        raise InputError(f"{source} is damaged: it has no format number")
    if number > newest:
        raise InputError(
            f"{source} has format {number}, and this version reads up to {newest}: "
            "upgrade stochmatch-env"
        )
