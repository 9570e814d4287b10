"""Check the arguments of every graph family in one way, by their names."""

import functools
import inspect
import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_WEIGHT

P = ParamSpec("P")
T = TypeVar("T")


class _Allowed(NamedTuple):
    words: str
    lowest: float
    highest: float

    def __contains__(self, value: Any) -> bool:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        return is_number and self.lowest <= value <= self.highest


_SHARE = _Allowed("between 0 and 1", 0, 1)
_AMOUNT = _Allowed(f"0 or more, and at most {MAX_WEIGHT:g}", 0, MAX_WEIGHT)
_ALLOWED = {
    **dict.fromkeys(("density", "probability", "reliability", "prize_share"), _SHARE),
    **dict.fromkeys(("weight", "payoff", "row_sigma", "edge_sigma", "spread"), _AMOUNT),
    "radius": _Allowed("0 or more", 0, math.inf),
    "slopes": _Allowed("between −100 and 100", -100, 100),
}


def checked(family: Callable[P, T]) -> Callable[P, T]:
    """Decorate a family. An argument whose default is a pair must be a range, as that is."""
    parameters = inspect.signature(family).parameters

    @functools.wraps(family)
    def draw(*arguments: P.args, **options: P.kwargs) -> T:
        for name, value in (dict(zip(parameters, arguments, strict=False)) | options).items():
            if name in parameters:
                _check(name, value, parameters[name].default)
        with np.errstate(over="ignore", invalid="ignore"):  # the graph refuses such weights
            return family(*arguments, **options)

    return draw


def _check(name: str, value: Any, default: object) -> None:
    if name == "rng":
        if not isinstance(value, np.random.Generator | np.random.RandomState):
            raise InputError(f"rng must be a generator, as from default_rng(0), not {value!r}")
    elif name in ("patience", "capacity"):
        _check_counts(name, value)
    elif name not in _ALLOWED:
        as_count(value, name)
    elif not isinstance(default, tuple):
        if value not in _ALLOWED[name]:
            raise InputError(f"{name} must be {_ALLOWED[name].words}, not {value!r}")
    else:
        values = list(value) if np.iterable(value) else []
        is_range = name != "slopes"
        has_form = len(values) == 2 if is_range else bool(values)
        are_allowed = has_form and all(each in _ALLOWED[name] for each in values)
        if not are_allowed or (is_range and values[0] > values[1]):
            form = "a range (low, high)" if is_range else "one or more numbers, each"
            raise InputError(f"{name} must be {form} {_ALLOWED[name].words}, not {value!r}")


def _check_counts(name: str, value: Any) -> None:
    """A range. The graph itself checks one number for all, or an array with one for each."""
    if isinstance(value, bool | str) or (isinstance(value, tuple | list) and len(value) != 2):
        raise InputError(f"{name} must be a whole number or a range (low, high), not {value!r}")
    if isinstance(value, tuple | list):
        low = as_count(value[0], f"the lowest {name}", 0)
        if as_count(value[1], f"the highest {name}", low) >= 2**62:
            raise InputError(f"the highest {name}, {value[1]}, is too large")
