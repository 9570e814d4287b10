"""Tell which column plays which role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, listed, shown

EDGE_LIST_FORMAT = 1
# The format number heads an empty last column. Unlike a comment line, that troubles no other
# CSV reader, and it stays in place when the rows are sorted.
FORMAT_HEADER = "stochmatch_format_"

# Words such as "customer" or "worker" are absent on purpose: either could be the side that arrives.
SYNONYMS = {
    "online": ("online", "online vertex", "online node", "online id", "online label"),
    "offline": ("offline", "offline vertex", "offline node", "offline id", "offline label"),
    "probability": (
        *("probability", "probabilities", "p", "prob", "chance"),
        *("success probability", "acceptance probability"),
    ),
    "weight": ("weight", "weights", "w", "reward", "value", "payoff"),
    "patience": ("patience", "budget", "probe budget"),
    "rate": ("rate", "rates", "arrival rate"),
}
_ROLE_OF = {name.replace(" ", ""): role for role, names in SYNONYMS.items() for name in names}
_UNIT = re.compile(r"\([^()]*\)$|\[[^\[\]]*\]$")
_FORMAT = re.compile(FORMAT_HEADER + "([0-9]{1,9})", re.IGNORECASE)


def candidates(header: Sequence[str], named: Mapping[str, str]) -> dict[str, list[int]]:
    """The positions that could play each role: by the caller's names, or else by synonyms."""
    found = {role: _positions(header, name) for role, name in named.items() if name}
    taken = {position for positions in found.values() for position in positions}
    for position, text in enumerate(header):
        role = _ROLE_OF.get(_key(_UNIT.sub("", text)))
        if role and role not in named and position not in taken:
            found.setdefault(role, []).append(position)
    return {role: positions for role, positions in found.items() if positions}


def assign_roles(
    header: Sequence[str], named: Mapping[str, str], required: Sequence[str], notes: Notes
) -> dict[str, int]:
    """The position of each role's column."""
    found = candidates(header, named)
    present = listed([text for text in header if text]) or "none"
    for role, name in named.items():
        if name and role not in found:
            raise InputError(f"no column {shown(name)} for {role}. The columns are {present}")
    if missing := [role for role in required if role not in found]:
        raise InputError(
            f"no {' or '.join(missing)} column among {present}. Add a header, or say which "
            f"column is which with {columns_option(missing[0])}. A table laid out as a matrix "
            "must be rewritten with one edge a line"
        )
    roles: dict[int, str] = {}
    for role, (position, *rivals) in found.items():
        if rivals:
            raise InputError(
                f"the columns {listed([header[i] for i in found[role]])} could each be the "
                f"{role}. Rename one, or choose with {columns_option(role)}"
            )
        if roles.setdefault(position, role) != role:
            raise InputError(f"{shown(header[position])} is both {roles[position]} and {role}")
        if _key(header[position]) != role:
            notes.append(f"{role} from {shown(header[position])}")
    others = [text for i, text in enumerate(header) if text and i not in roles]
    if ignored := [text for text in others if not _FORMAT.fullmatch(text)]:
        notes.append(f"ignored column{'s' * (len(ignored) > 1)} {listed(ignored)}")
    return {role: position for position, role in roles.items()}


def format_column(header: Sequence[str]) -> int | None:
    """The position of the header that marks a list written by `StochasticGraph.save`."""
    for position, text in enumerate(header):
        if match := _FORMAT.fullmatch(text):
            if int(match[1]) != EDGE_LIST_FORMAT:
                raise InputError(
                    f"the edge list has format {match[1]}, and this version reads format "
                    f"{EDGE_LIST_FORMAT}. Upgrade stochmatch-env"
                )
            return position
    return None


def _positions(header: Sequence[str], name: str) -> list[int]:
    exact = [i for i, text in enumerate(header) if text == name.strip()]
    return exact or [i for i, text in enumerate(header) if _key(text) == _key(name) != ""]


def _key(text: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())
