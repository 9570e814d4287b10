"""Files that could be misread with no error are read right, or refused, or the summary warns."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import pytest
from openpyxl import Workbook

import stochmatch_env as sm
from support import DATA, ROOT

CASES = DATA / "cases"
OFFERS = (ROOT / "examples" / "offers.csv").read_bytes()


def test_the_summary_says_what_became_of_a_stock():
    summary = sm.load_graph(CASES / "budget-is-money.csv").summary
    assert "patience of 600 far exceeds any degree" in summary
    assert "--columns capacity=budget" in summary
    graph = sm.load_graph(CASES / "budget-is-money.csv", columns={"capacity": "budget"})
    assert (graph.capacity.tolist(), graph.patience.tolist()) == ([600], [1, 1])
    assert "capacity 1 by default" in sm.load_graph(CASES / "stock-as-quantity.csv").summary


def test_a_vertexs_value_may_stand_on_any_one_of_its_lines(read, refusal):
    assert sm.load_graph(CASES / "stock-once.csv").capacity.tolist() == [6]
    text = "online,offline,p,patience,stock\na,x,1,,\na,y,1,2,3\nb,x,1,1,4\n"
    graph = read(text).graph
    assert (graph.patience.tolist(), graph.capacity.tolist()) == ([2, 1], [4, 3])
    assert "no other line gives the offline vertex 'x' a capacity" in refusal(text.replace("4", ""))


def test_the_archives_of_the_cases():
    assert sm.load_graph(CASES / "padded.csv.xz").n_edges == 9
    with pytest.raises(sm.InputError, match="archive is damaged"):
        sm.load_graph(CASES / "damaged-second-stream.csv.bz2")


@pytest.mark.parametrize("codec", [gzip, bz2, lzma])
def test_no_stream_of_an_archive_is_dropped(codec, read, refusal):
    first, second = codec.compress(OFFERS[:100]), codec.compress(OFFERS[100:])
    for padding in (b"", bytes(4), bytes(70_000)):
        assert read(first + padding + second + padding).graph == read(OFFERS).graph
    for damaged in (b"?" + second[1:], second[:-5], second[:3], second + b"more"):
        assert "archive is damaged" in refusal(first + damaged)


def test_a_formula_with_no_stored_result_is_not_an_empty_cell(refusal):
    with pytest.raises(sm.InputError, match=r"row 2 under 'double'.*formula with no stored result"):
        sm.load_graph(CASES / "formula-matrix.xlsx")
    book = Workbook()
    for row in (["online", "offline", "p", "stock"], ["a", "x", 1, 2], ["b", "x", 1, "=D2+1"]):
        book.active.append(row)
    book.save(file := io.BytesIO())
    assert "formula with no stored result" in refusal(file.getvalue())


def test_an_xml_bomb_is_refused(refusal):
    with (
        zipfile.ZipFile(CASES / "formula-matrix.xlsx") as plain,
        zipfile.ZipFile(file := io.BytesIO(), "w") as bomb,
    ):
        for name in plain.namelist():
            entity = b'<!DOCTYPE a [<!ENTITY a "aaaa">]>' if name.endswith("sheet1.xml") else b""
            bomb.writestr(name, entity + plain.read(name).replace(b"<f>B2/2</f>", b""))
    assert "workbook is damaged" in refusal(file.getvalue())


def test_a_dictionary_that_expands_past_the_limit_is_refused_before_it_does():
    tracemalloc.start()
    with pytest.raises(
        sm.TooLargeError, match="unpacked bytes in column 'online' is past the limit"
    ):
        sm.load_graph(CASES / "long-label.parquet")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8
