"""The floor that a user asks of the guard, as a share of LP-new."""

import math
from numbers import Real

from stochmatch_env import Guarantee, InputError, SettingError


def as_floor(floor: float | None) -> float | None:
    if floor is None:
        return None
    if isinstance(floor, bool) or not (isinstance(floor, Real) and 0 <= floor <= 1):
        raise InputError(f"floor must be a share of LP-new from 0 to 1, not {floor!r}")
    return float(floor)


def as_asked(floor: float, highest: float) -> Guarantee | None:
    """The guarantee of that floor, if it is no higher than can be proved."""
    return Guarantee(floor, "the guard's floor, as asked") if floor <= highest else None


def check_floor(floor: float | None, highest: float) -> None:
    if floor is not None and floor > highest:
        raise SettingError(
            f"the guard cannot prove a floor of {floor:g} on this problem. The highest is "
            f"{math.floor(highest * 1000) / 1000:g}"
        )
