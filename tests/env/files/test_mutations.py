"""A mutated file gives a graph or our own error, never a traceback."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stochmatch_env.errors import InputError
from stochmatch_env.files import read_graph

STORED = Path(__file__).parents[2] / "data" / "files"
CONTINENTAL = "sep=;\nOffers\nonline;offline;p (%);w;rate\nZoë;x;35;1.250,5 €;1\nb;y;2,5%;3;2\n"
SAMPLES = {
    "saved": (STORED / "format-1.csv").read_bytes(),
    "archive": (STORED / "format-1.npz").read_bytes(),
    "cp1252": CONTINENTAL.encode("cp1252"),
    "utf-16": CONTINENTAL.encode("utf-16"),
    "trace": b"1 2 9 3\n1 t 0 0 9 2.5\n2 w 0 1 2 1 9 0.5\n3 t 5 5 9 1\n",
    "sparse": b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 1 0.5\n3 2 4\n",
    "dense": b"%%MatrixMarket matrix array real general\n2 2\n1\n0\n0.5\n2\n",
}
PIECES = [bytes([byte]) for byte in b'\0\n\r\t ",;.%-0e\xff'] + [b"", b"1e999", b"9" * 20, b"nan"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 9999), st.integers(0, 3), st.sampled_from(PIECES) | st.binary(max_size=2)
    ),
    min_size=1,
    max_size=3,
)


def mutated(content, edits):
    for position, length, piece in edits:
        start = position % len(content)
        content = content[:start] + piece + content[start + length :]
    return content


def try_to_read(content, folder):
    (folder / "mutated").write_bytes(content)
    with suppress(InputError):
        assert "\n" not in read_graph(folder / "mutated", probability=0.5).summary


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES)
@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(edits=EDITS)
def test_mutated_files(sample, edits, tmp_path_factory):
    try_to_read(mutated(SAMPLES[sample], edits), tmp_path_factory.getbasetemp())


@pytest.fixture(scope="module")
def workbook_parts():
    book = openpyxl.Workbook()
    for row in (["online", "offline", "p"], ["a", 7, 0.5], ["b", "x", "35%"]):
        book.active.append(row)
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(part=st.sampled_from(["sheet1.xml", "workbook.xml", "styles.xml"]), edits=EDITS)
def test_mutated_workbook_parts(part, edits, workbook_parts, tmp_path_factory):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in workbook_parts.items():
            archive.writestr(name, mutated(content, edits) if name.endswith(part) else content)
    try_to_read(file.getvalue(), tmp_path_factory.getbasetemp())
