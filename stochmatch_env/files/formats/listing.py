"""Edge lists as SNAP, KONECT, the Network Repository and MovieLens publish them: with no header,
and with comments that may give the graph's sizes."""

import re
from itertools import islice
from typing import NamedTuple

from stochmatch_env.files.messages import Notes, counted
from stochmatch_env.files.tables.layouts import TOP_ROWS
from stochmatch_env.files.tables.numerals import number_in
from stochmatch_env.files.text import Text

_SEPARATORS = "\t", ";", "|", ",", " "  # a decimal comma can stand between any that come before it
_COMMENT = re.compile(rb"[#%][^\r\n]*")
_LINE = re.compile(rb"\S[^\r\n]*")
_SIZES = re.compile(rb"[#%\s]*([0-9]{1,18}(?:[ \t,]+[0-9]{1,18}){1,2})\s*")
_UNDIRECTED = re.compile(rb"\b(?:sym|symmetric|undirected)\b", re.IGNORECASE)


class Listing(NamedTuple):
    text: Text  # with empty lines in place of the comments
    separator: str
    declared: tuple[int, int] | None  # the counts of vertices


def as_listing(text: Text, separator: str | None, width: int, notes: Notes) -> Listing:
    """`width` is how many columns are needed."""
    comments: list[bytes] = []

    def blank(match: re.Match[bytes]) -> bytes:
        before = text.utf8[max(match.start() - 8, 0) : match.start()].rstrip(b" \t")
        if before[-1:] not in (b"\n", b"\r") and (before or match.start() > 8):
            return match[0]
        comments.append(match[0])
        return b""

    data = _COMMENT.sub(blank, text.utf8)
    if comments:
        notes.append(f"skipped {counted(len(comments), 'line')} with # or % first")
    if any(map(_UNDIRECTED.search, comments[:TOP_ROWS])):
        notes.append("each line is one edge, and is not mirrored, whatever the comments say")
    data, declared = _sizes(data, comments[:TOP_ROWS], notes)

    lines = [match[0].decode().strip() for match in islice(_LINE.finditer(data), TOP_ROWS)][
        -TOP_ROWS // 2 :
    ]
    if separator is None and lines and all("::" in line for line in lines) and b"\t" not in data:
        notes.append("each '::' taken as a tab")
        return Listing(Text(data.replace(b"::", b"\t")), "\t", declared)
    separator = separator or _separator_of(lines, width)
    return Listing(
        Text(data.replace(b"\t", b" ") if separator == " " else data), separator, declared
    )


def _separator_of(lines: list[str], width: int) -> str:
    body = lines[1:] or lines  # the first may be a header
    words = [word for line in body for word in line.split()]
    if len(words) > len(body) and all(
        word[-1] != "," and number_in(word) is not None for word in words
    ):
        return " "
    return max(_SEPARATORS, key=lambda s: sum(min(line.count(s), width - 1) for line in body))


def _sizes(
    data: bytes, comments: list[bytes], notes: Notes
) -> tuple[bytes, tuple[int, int] | None]:
    """Find the line that counts the edges and the vertices, and blank it if it is not a comment."""
    firsts = list(islice(_LINE.finditer(data), 2))
    said = [each for each in comments if _SIZES.fullmatch(each)][:1]
    if not said and not (firsts and _SIZES.fullmatch(firsts[0][0])):
        return data, None
    lines = sum(1 for _ in _LINE.finditer(data))
    own = _numbers(firsts[0][0]) if firsts and _SIZES.fullmatch(firsts[0][0]) else []
    expected = bool(comments) and b"matrixmarket" in comments[0].lower() and not said
    if len(own) == 3 and (expected or len(_numbers(firsts[-1][0])) == 2) and own[2] == lines - 1:
        notes.append("skipped the line of sizes")
        start, end = firsts[0].span()
        return data[:start] + data[end:], (own[0], own[1])
    if len(own) == 3 and expected:
        notes.append("read the first line as an edge. If it has the sizes, the file is not whole")
    elif lines > 10 and lines - 1 in own and not said:
        notes.append("the first line could count the others. If it does, put a # before it")
    if not said:
        return data, None
    numbers = _numbers(said[0])
    if lines not in (numbers[0], numbers[-1]):
        notes.append(f"a comment counts {numbers}, but there are {counted(lines, 'line')}")
        return data, None
    sides = numbers[1:] if numbers[0] == lines else numbers[:-1]
    return data, (sides[0], sides[-1])


def _numbers(line: bytes) -> list[int]:
    return [int(word) for word in re.findall(rb"[0-9]{1,18}", line)]
