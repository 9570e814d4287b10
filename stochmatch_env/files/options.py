"""What the caller says about a file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from numpy.typing import ArrayLike

from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import listed, option
from stochmatch_env.files.schema import EDGES, Schema
from stochmatch_env.limits import check_graph_size
from stochmatch_env.times.formats import COUNTED

Columns = Mapping[str, str | int | None]
"""From a role to its column's header, or its position from 1. An empty header means no column."""

_SPELLED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


def is_position(header: str) -> bool:
    return re.fullmatch("[0-9]{1,9}", header) is not None


@dataclass
class Options:
    """The arguments of `load_graph` and `load_demand`, validated."""

    patience: ArrayLike | None = None
    columns: Columns | None = None
    transpose: bool = False
    probability: float | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    capacity: ArrayLike | None = None
    vertices: int | tuple[int, int] | None = None
    schema: Schema = EDGES
    order: str | None = None
    dayfirst: bool | None = None
    time_format: str | None = None
    skip_unknown: bool = False
    yes: object = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping | None):
            raise InputError(
                f"columns must be a mapping such as {{'online': 'customer'}}, not {self.columns!r}"
            )
        self.columns = self.columns or None
        for role in self.columns or ():
            if role not in self.schema.synonyms:
                raise unknown_name(role, "column role", self.schema.synonyms)
        if self.vertices is not None:
            sizes = (
                self.vertices if isinstance(self.vertices, tuple | list) else [self.vertices] * 2
            )
            if len(sizes) != 2:
                raise InputError(f"vertices must be one count or two, not {self.vertices!r}")
            self.vertices = as_count(sizes[0], "vertices"), as_count(sizes[1], "vertices")
            check_graph_size(*self.vertices)
        p = self.probability
        if p is not None and not (isinstance(p, Real) and 0 < p <= 1):
            raise InputError(f"probability must be a number above 0 and at most 1, not {p!r}")
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst must be True or False, not {self.dayfirst!r}")
        format = self.time_format
        if not (
            format is None or (isinstance(format, str) and ("%" in format or format in COUNTED))
        ):
            raise InputError(
                f"the time format must be one of {listed(list(COUNTED))}, or a pattern such as "
                f"'%d.%m.%Y %H:%M', not {format!r}"
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.separator is not None:
            given = str(self.separator)
            self.separator = _SPELLED_SEPARATORS.get(given, given)
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise InputError(
                    f"separator must be 'tab', 'space' or one character other than a quote or a "
                    f"line end, not {given!r}"
                )

    @property
    def headers(self) -> dict[str, str]:
        """`columns`, with every header as text."""
        return {role: "" if h is None else str(h) for role, h in (self.columns or {}).items()}

    @property
    def positions(self) -> list[int]:
        """The whole numbers in `columns`, if both of the schema's keys have one."""
        numbered = {role: int(h) for role, h in self.headers.items() if is_position(h)}
        return list(numbered.values()) if numbered.keys() >= set(self.schema.keys) else []

    def refuse(self, kind: str, *names: str) -> None:
        """Stop if an option is given that would have no effect on this `kind` of file."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{option(name)} does not apply to {kind}")
