"""Decode a text file."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, option, shown

# The UTF-32 marks come first because one of them starts with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)),
    *("gbk", "cp850", "mac_roman"),
)
# What other code pages look like when they are read as cp1252.
_NOT_WESTERN = re.compile(
    r"""[^\x00-\x7f]{4} | (?<![A-Za-z])[À-ÿ]{2,}(?![A-Za-zÀ-ÿ])  # words of accents alone
    | £[^\W\d] | [a-z][À-ÖØ-ÞŠŽ‘„] | [a-z][–—…»”][a-z]  # symbols and capitals inside words
    | [ÐÝÞðýþ] | ø[áí]  # Turkish and Czech
    | [^\x00-\x7fÀ-ÿŒœŠšŽž€£‘’“”„«»–—…°ºª·©®™½¼\xa0]  # rare symbols""",
    re.VERBOSE,
)
_WORD = re.compile(rb'(?<![^\r\n\t,;"])[^\r\n\t,;"\x80-\xff]*[\x80-\xff][^\r\n\t,;"]*')
_SAMPLE = 100_000  # bytes


class Text(NamedTuple):
    """Text, held as UTF-8 so that it can be streamed again and again without a copy."""

    utf8: bytes

    def lines(self) -> Iterator[str]:
        """The lines with their ends, which may be LF, CRLF or CR."""
        return io.TextIOWrapper(io.BytesIO(self.utf8), "utf-8", newline="")

    def words(self) -> Iterator[tuple[int, list[str]]]:
        """The number and the words of each line that is not blank."""
        for number, line in enumerate(self.lines(), 1):
            if words := line.split():
                yield number, words

    def note_if_cut(self, notes: Notes) -> None:
        """A number cut short at the end of a file is still a number."""
        if not self.utf8[-1:].isspace():
            notes.append("the last line has no line end, so check that it is whole")


def decode(data: bytes, encoding: str | None, notes: Notes) -> Text:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(chosen or "utf-8")
    except UnicodeDecodeError as error:
        if chosen:
            raise InputError(
                f"{_fault(error, chosen)}. The file is damaged, or needs another "
                f"{option('encoding')}"
            ) from None
        text = _from_code_page(data, error, notes)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252") from None
    if chosen not in (None, "utf-8"):
        notes.append(f"encoding {chosen}")
    if not text.strip("\ufeff \t\r\n"):
        raise InputError("the file is empty")
    return Text(text.removeprefix("\ufeff").encode(errors="backslashreplace"))


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every other byte of a header in Latin letters is zero."""
    even = data[0:16:2]
    odd = data[1:16:2]
    if all(even) and odd and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if all(odd) and even and not any(even) else None


def _from_code_page(data: bytes, error: UnicodeDecodeError, notes: Notes) -> str:
    """Decode by the one code page that fits, and show the reader a word to check it by."""
    if b"\0" in data[:_SAMPLE]:
        raise InputError("not a text file, an xlsx workbook or a saved .npz graph")
    start = data.rfind(b"\n", 0, error.start) + 1
    words = list(dict.fromkeys(_WORD.findall(data, start, error.start + _SAMPLE)))
    as_utf8 = data.decode(errors="replace")
    stray = as_utf8.count("\ufffd")
    valid = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - stray
    if valid >= stray:
        raise InputError(
            f"{_fault(error, 'utf-8')}, though other text in the file is. Correct it, or give "
            f"{option('encoding')}"
        )
    pages = _fitting_pages(data, b" ".join(words), western=not valid)
    readings = [f"{shown(words[0].decode(page, 'replace'))} in {page}" for page in pages]
    if len(pages) == 1:
        notes.append(f"encoding guessed, with {readings[0]} (if wrong, give --encoding)")
        return data.decode(pages[0])
    choices = f" It reads {', '.join(readings)}." if pages else ""
    raise InputError(f"{_fault(error, 'utf-8')}.{choices} Say which with {option('encoding')}")


def _fitting_pages(data: bytes, sample: bytes, western: bool) -> list[str]:
    # On a few names, statistics cannot tell the Latin pages apart, so the commonest goes first.
    with suppress(UnicodeDecodeError):
        if western and not _NOT_WESTERN.search(data.decode("cp1252")):
            return ["cp1252"]
    from charset_normalizer import from_bytes

    possible = []
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            data.decode(page)
            possible.append(page)
    matches = from_bytes(sample, cp_isolation=possible)
    return [match.encoding for match in matches if match.encoding in possible]


def _fault(error: UnicodeDecodeError, encoding: str) -> str:
    before = error.object[: error.start].decode(encoding, "replace")
    lines = re.split(r"\r\n|\r|\n", before)
    return (
        f"line {len(lines)}, character {len(lines[-1]) + 1}: the byte "
        f"{error.object[error.start]:#04x} is not valid {encoding}"
    )
