"""Tell which column plays which role."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, columns_option, listed, shown
from stochmatch_env.files.options import Options, is_position
from stochmatch_env.files.schema import EDGES, SPREAD, TIME_PARTS, Schema
from stochmatch_env.files.tables.labels import tidy
from stochmatch_env.files.versions import FORMAT_WITH_RULES
from stochmatch_env.model.rules import RULE_OF_COLUMN

# The format number heads an empty last column. Unlike a comment line, that troubles no other
# CSV reader, and it stays in place when the rows are sorted.
FORMAT_HEADER = "stochmatch_format_"

_UNIT = re.compile(r"\([^()]*\)$|\[[^\[\]]*\]$")
_FORMAT = re.compile(FORMAT_HEADER + "([0-9]{1,9})", re.IGNORECASE)


def candidates(header: Sequence[str], options: Options) -> dict[str, list[int]]:
    """The positions that could play each role: by the caller's names, or else by synonyms."""
    named = options.headers
    synonyms = options.schema.synonyms
    role_of = {name.replace(" ", ""): role for role in synonyms for name in synonyms[role]}
    if _format_of(header) >= FORMAT_WITH_RULES:
        role_of |= {_key(role): role for role in RULE_OF_COLUMN if role in synonyms}
    found = {role: _positions(header, name) for role, name in named.items() if name}
    taken = {position for positions in found.values() for position in positions}
    for position, text in enumerate(header):
        role = role_of.get(_key(_UNIT.sub("", text)))
        is_label = role in TIME_PARTS and role != "month" and tidy(text) in options.schema.spread
        if role and role not in named and position not in taken and not is_label:
            found.setdefault(role, []).append(position)
    found = {role: positions for role, positions in found.items() if positions}
    _promote_stand_ins(found, options)
    return found if options.schema.keys[1] in found else _with_spread(found, header, options.schema)


def _promote_stand_ins(found: dict[str, list[int]], options: Options) -> None:
    """Give each role that has no column its best stand-in, passing over one that has rivals."""
    named, stand_ins = options.headers, options.schema.stand_ins
    for role in dict.fromkeys(role for _, role in stand_ins):
        present = [each for each, played in stand_ins if played == role and each in found]
        is_wanted = role not in named or (role in options.schema.keys and not named[role])
        if present and is_wanted and role not in found:
            found[role] = found.pop(min(present, key=lambda each: len(found[each]) > 1))
    for stand_in, role in dict(stand_ins).items():
        is_overruled = stand_in == "timestamp" and named.keys() & {role, "clock"}
        if stand_in not in named and (stand_in in options.schema.spare or is_overruled):
            found.pop(stand_in, None)


def _with_spread(
    found: dict[str, list[int]], header: Sequence[str], schema: Schema
) -> dict[str, list[int]]:
    """Add the columns that are headed by a label, as in a wide table."""
    in_any_case = {label.casefold(): label for label in sorted(schema.spread)}
    for position, text in enumerate(map(tidy, header)):
        label = text if text in schema.spread else in_any_case.get(text.casefold())
        if label and position not in found.get(schema.keys[0], ()):
            found.setdefault(SPREAD + label, []).append(position)
    return found


def assign_roles(
    header: Sequence[str], options: Options, notes: Notes, keyed: bool = True
) -> dict[str, int]:
    """The position of each role's column. If `keyed`, the schema's keys must have one."""
    found = candidates(header, options)
    required = options.schema.keys
    present = listed([text for text in header if text]) or "none"
    for role, name in options.headers.items():
        if name and not _positions(header, name):
            raise InputError(f"no column {shown(name)} for {role}. The columns are {present}")
    if keyed and (missing := options.schema.missing_keys(found)):
        matrix = (
            ". A matrix has labels in its first row and column, and only probabilities elsewhere"
        )
        raise InputError(
            f"no {' or '.join(missing)} column among {present}. Add a header, or say which "
            f"column is which with {columns_option(missing[0])}. If the first line is no header, "
            f"give positions, as in --columns {required[0]}=1,{required[1]}=2"
            + (matrix if "offline" in required else "")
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
        if _key(header[position]) not in (role, str(position + 1)) and not role.startswith(SPREAD):
            notes.append(f"{role} from {shown(header[position])}")
    positions = {role: position for position, role in roles.items()}
    if ignored := [text for text in unused(header, positions) if not _FORMAT.fullmatch(text)]:
        notes.append(f"ignored column{'s' * (len(ignored) > 1)} {listed(ignored)}")
    if options.schema is EDGES:
        notes += unused_rules(ignored)
    return positions


def unused_rules(ignored: Iterable[str]) -> list[str]:
    """A note for each of these headers that is named as a further rule is."""
    role_of = {_key(text): role for role, name in RULE_OF_COLUMN.items() for text in (role, name)}
    return [
        f"to play {shown(text)} as a rule, give {columns_option(role_of[_key(text)], text)}"
        for text in ignored
        if _key(text) in role_of
    ]


def unused(header: Sequence[str], positions: Mapping[str, int]) -> tuple[str, ...]:
    """The headers of the columns that have no role."""
    return tuple(text for i, text in enumerate(header) if text and i not in positions.values())


def format_column(header: Sequence[str]) -> int | None:
    """The position of the header that marks a list written by `StochasticGraph.save`."""
    for position, text in enumerate(header):
        if match := _FORMAT.fullmatch(text):
            if not 1 <= int(match[1]) <= FORMAT_WITH_RULES:
                raise InputError(
                    f"the edge list has format {match[1]}, and this version reads up to "
                    f"{FORMAT_WITH_RULES}. Upgrade stochmatch-env"
                )
            return position
    return None


def _format_of(header: Sequence[str]) -> int:
    """That of a saved edge list, or else 0."""
    return max((int(match[1]) for match in map(_FORMAT.fullmatch, header) if match), default=0)


def _positions(header: Sequence[str], name: str) -> list[int]:
    exact = [i for i, text in enumerate(header) if text == name.strip()]
    if is_position(name):
        return exact or [int(name) - 1] * (1 <= int(name) <= len(header))
    return exact or [i for i, text in enumerate(header) if _key(text) == _key(name) != ""]


def _key(text: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())
