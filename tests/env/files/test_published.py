"""Files as others publish them: with no header, packed, or laid out in other ways."""

import bz2
import gzip
import io
import logging
import lzma
import tarfile
import tracemalloc
import zipfile
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import stochmatch_env as sm
from stochmatch_env.files import unpacking
from stochmatch_env.files.formats import delimited
from support import DATA

ENDS = {"online": 1, "offline": 2}
SURE = {"columns": ENDS, "probability": 1}
RATED = {"columns": ENDS | {"weight": 3}, "probability": 1}
RATINGS = {("7", "9"): (1, 3.5), ("7", "8"): (1, 5), ("1", "9"): (1, 1)}
PLAIN = b"online,offline,probability\nann,suite,0.3\n"


def edges_of(graph):
    e, (online, offline) = graph.edges, (graph.online_labels, graph.offline_labels)
    each = zip(e.online, e.offline, e.probability, e.weight, strict=True)
    return {(online[v], offline[u]): (p, w) for v, u, p, w in each}


@pytest.mark.parametrize(
    ("name", "options", "shape", "edges", "said"),
    [
        ("headerless.csv", SURE, (3, 4), 4, "no header, so '7', '9' is the first edge"),
        ("konect.txt", SURE, (2, 2), 3, "skipped 2 lines with # or % first"),
        ("mtx-size-in-comment.mtx", SURE, (3, 3), 3, "vertices numbered from 1"),
        ("commented-row.csv", {}, (2, 2), 2, "read line 3, with # or % first, as data"),
        ("float-id.csv", {}, (2, 2), 2, "'10' and '10.0' look alike"),
        (
            "rate-is-price.csv",
            {},
            (2, 2),
            2,
            "550 i.i.d. arrivals (if it is a price, give --columns weight=rate)",
        ),
        ("r-write-table.txt", {}, (1, 1), 1, "R's row names"),
        ("merged-cells.xlsx", {}, (1, 2), 2, "1 merged cell"),
        ("wide.csv", {}, (2, 2), 3, "read as a matrix of probabilities"),
    ],
)
def test_a_file_loads_and_its_summary_says_how(name, options, shape, edges, said):
    graph = sm.load_graph(DATA / "files" / name, **options)
    assert (graph.shape, graph.n_edges) == (shape, edges)
    assert said in graph.summary


@pytest.mark.parametrize(
    "text",
    [
        "7,9,3.5\n7,8,5\n1,9,1\n",
        '# A "quote\n# FromNodeId\tToNodeId\n7\t9\t3.5\n7\t8\t5\n  # more\n1\t9\t1\n',
        "% bip weighted\r\n7 9\t3.5\t881250949\r\n7  8\t5\r\n 1 9 1 2 3 \r\n",
        "7::9::3.5::978300760\n7::8::5::978302109\n1::9::1::978301968\n",
        "userId,movieId,rating,timestamp\n7,9,3.5,1\n7,8,5,2\n1,9,1,3\n",
        "7;9;3,5\r7;8;5\r1;9;1\r",
        "7 9 3,5\n7 8 5\n1 9 1\n",
        "Ratings\n7, 9, 3.5\n7, 8, 5\n\n1, 9, 1\n7, 8, 5\n",
    ],
)
def test_lists_by_position(text, read):
    assert edges_of((reading := read(text, **RATED)).graph) == RATINGS
    with mock.patch.object(delimited, "read_plain_table", side_effect=ValueError):
        assert read(text, **RATED) == reading


def test_a_published_list_takes_the_fast_path(read):
    with mock.patch.object(delimited, "read_table", side_effect=AssertionError):
        assert edges_of(read("% bip\n7 9 3.5\n7 8 5\n1 9 1\n", **RATED).graph) == RATINGS


def test_a_header_is_known_by_its_words_and_text_without_one_is_kept(read):
    swapped = read(PLAIN, columns={"online": "2", "offline": "1"}).graph
    assert edges_of(swapped) == {("suite", "ann"): (0.3, 1)}
    assert read("Source,Target\nann lee,sofa\n", **SURE).graph.online_labels == ("ann lee",)
    assert read("ann lee,sofa\nbob,sofa\n", **SURE).graph.n_edges == 2


def test_numbers_as_headers_still_work_and_are_never_taken_silently(read):
    graph, summary = read(
        "0,1,2\na,x,0.5\n", columns={"online": "0", "offline": "1", "probability": "2"}
    )
    assert edges_of(graph) == {("a", "x"): (0.5, 1)}
    assert "for the header, though that looks like data (positions count from 1)" in summary
    assert read("online,offline,p,2,3\na,x,1,5,6\n", columns={"weight": 3}).graph.weights.sum() == 6


@pytest.mark.parametrize(
    ("text", "options", "shape", "first", "said"),
    [
        (
            "%MatrixMarket matrix coordinate pattern symmetric\n% 2 5\n4 1\n3 2\n",
            {},
            (5, 5),
            "1",
            "not mirrored",
        ),
        (
            "%%MatrixMarket matrix coordinate pattern general\n5 6 2\n4 1\n3 2\n",
            {},
            (5, 6),
            "1",
            "line of sizes",
        ),
        ("% 2 5 6\n4 1\n3 2\n", {"transpose": True}, (6, 5), "1", "with any that have no edge"),
        (
            "% 3 5 6\n4 1\n3 2\n",
            {},
            (2, 2),
            "4",
            "a comment counts [3, 5, 6], but there are 2 lines",
        ),
        ("% 2 3 3\n4 1\n3 2\n", {}, (2, 2), "4", "which its labels exceed"),
        ("4 1\n3 2\n", {}, (2, 2), "4", "give --vertices 4x2"),
        ("4 0\n3 2\n", {"vertices": 9}, (9, 9), "0", "numbered from 0"),
    ],
)
def test_vertices_with_no_edge(text, options, shape, first, said, read):
    graph, summary = read(text, **SURE, **options)
    assert (graph.shape, graph.online_labels[0], graph.n_edges) == (shape, first, 2)
    assert ("3", "2")[:: -1 if "transpose" in options else 1] in edges_of(graph)
    assert said in summary


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("7,9\n7,8\n", {}, "--columns online=1,offline=2 --probability 1"),
        (
            "# c\na x 0.5\nb x 1\n",
            {},
            "by position: --columns online=1,offline=2,probability=3",
        ),
        ("1\t2\t5\n", {}, "with weight=3 among the columns"),
        ("ann,sofa\nbob,lamp\n", {}, "as in --columns online=1,offline=2"),
        (
            (DATA / "files" / "mtx-size-in-comment.mtx").read_text(),
            {},
            "the sizes are in a comment",
        ),
        ("7,9\n", RATED, "positions count from 1, and the first row has 2 columns"),
        ("7,9,NaN\n7,8,2\n", RATED, "line 1, column '3': 'NaN' is not a number"),
        ("a,x,n/a\nb,x,2\n", RATED, "'n/a' is not a number"),
        ("g,x,y\na,oops,0.5\nb,0.1,0.5\n", {}, "line 2 under 'x'"),
        ("g,x,y\na,0.5,0.5\nEnd\n", {}, "line 3 has fewer cells"),
        ("7 9 1\n7 9 2\n", RATED, "given twice"),
        ("7 9 5\n7 8\n", RATED, "line 2, column '3': the cell is empty"),
        ("% only a comment\n", SURE, "no header in the first"),
        ("a x\n", SURE | {"vertices": 3}, "needs labels that are whole numbers"),
        ("4 1\n", SURE | {"vertices": (3, 3)}, "need --vertices '4x1'"),
        ("online,offline,p\n1,x,0,5\n2,y,0,3\n", {}, "beyond the header's 3 columns"),
        (
            "guest,suite,double\nann,0.3,0.7\n"
            + "".join(f"{i},0,0\n" for i in range(200))
            + "z,0,35\n",
            {},
            "line 203 under 'double'",
        ),
    ],
)
def test_refusals_say_what_would_work(text, options, message, refusal):
    assert message in refusal(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        "guest,101,102\nann,0.3,0.7\nbob,,0.6\n",
        ",101,102\nann,30%,70%\nbob,0,60%\n",
        "Chances\nguest;101;102;\nann;0,3;0,7;\nbob;;0,6;\n",
        '"101" "102"\n"ann" 0.3 0.7\n"bob" NA 0.6\n',
    ],
)
def test_matrices(text, read):
    expected = {("ann", "101"): (0.3, 1), ("ann", "102"): (0.7, 1), ("bob", "102"): (0.6, 1)}
    assert edges_of(read(text).graph) == expected


@pytest.mark.parametrize(
    "text",
    [
        "online offline p\n1 ann suite 0.3\n",
        '"online","offline","p"\n"x","ann","suite",0.3\n',
        "# online offline p\nann suite 0.3\n",
        "online,offline,p\n# checked\nann,suite,0.3\n",
    ],
)
def test_row_names_and_comments_under_a_header(text, read):
    assert edges_of(read(text).graph) == {("ann", "suite"): (0.3, 1)}


def workbook(rows, *merged):
    sheet = (book := Workbook()).active
    for row in rows:
        sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_workbooks_in_each_layout(read, refusal):
    bare = workbook([[7, 9, 3.5], [7, 8, 5], [1, 9, 1]])
    assert edges_of(read(bare, **RATED).graph) == RATINGS
    assert "row 1 looks like data" in refusal(bare)
    wide = workbook([["Title"], [None, "x", "y"], ["a", 0.5], ["b", None, 1]], "A1:C1", "B3:C3")
    assert read(wide).graph.probabilities.toarray().tolist() == [[0.5, 0.5], [0, 1]]


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def in_zip(data):
    return zipped(**{"edges.csv": data, "readme.html": "hello", "__MACOSX/._edges.csv": "x"})


each_packing = pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, in_zip])


@each_packing
def test_packed_files(pack, read, refusal, monkeypatch):
    assert read(pack(PLAIN)).graph == read(PLAIN).graph
    assert read(pack(workbook([[7, 9]])), **SURE).graph.n_edges == 1
    assert "damaged" in refusal(pack(PLAIN)[:-9])
    monkeypatch.setattr(unpacking, "_KEPT_UNCOUNTED", 10)
    assert read(pack(PLAIN)).graph == read(PLAIN).graph


@each_packing
def test_a_bomb_is_refused_without_being_kept(pack, refusal, monkeypatch):
    for name, value in {
        "MAX_FILE_BYTES": 2e7,
        "_KEPT_UNCOUNTED": 1 << 18,
        "_BLOCK": 1 << 18,
    }.items():
        monkeypatch.setattr(unpacking, name, value)
    bomb = pack(b"1" * 25_000_000)
    tracemalloc.start()
    assert "past the limit" in refusal(bomb, error=sm.TooLargeError)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2e7  # most of which is the dictionary of xz


def test_other_archives_are_named(refusal):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:bz2") as archive:
        archive.addfile(tarfile.TarInfo("out.konect"))
    assert "a tar archive" in refusal(file.getvalue())
    assert "this has 'a', 'b'" in refusal(zipped(a="1", b="2"))
    assert "inside an archive" in refusal(gzip.compress(in_zip(PLAIN)))


def test_parquet(read, refusal):
    frame = pd.DataFrame({"user": [7, 7, 1], "item": ["9", "8", "9"], "rating": [3.5, 5, 1]})
    data = frame.to_parquet()
    assert edges_of(read(data, **RATED).graph) == RATINGS
    assert "damaged" in refusal(data[:-20], **RATED)
    assert "row 2, column 'rating': the cell is empty" in refusal(
        frame.replace(5, np.nan).to_parquet(), **RATED
    )
    with mock.patch.dict("sys.modules", pyarrow=None):
        assert "pip install pyarrow" in refusal(data)


def test_every_entry_point_keeps_and_logs_a_summary(caplog):
    caplog.set_level(logging.INFO)
    frame = pd.DataFrame({"online": ["a"], "offline": ["x"], "prob": [1], "price": [3]})
    network = nx.Graph([("a", "x", {"prob": 1, "price": 3})])
    graphs = (
        sm.from_dataframe(frame.set_index(["online", "offline"])),
        sm.from_networkx(network, online="a"),
    )
    for graph in graphs:
        assert "probability from 'prob'; ignored" in graph.summary
        assert "'price'; weight 1 by default" in graph.summary
        assert graph.summary in caplog.messages
    env = sm.MatchingEnv(DATA / "files" / "float-id.csv")
    env.reset()
    assert "look alike" in env.briefing.graph.summary


FRAME = pd.DataFrame({"suite": [0.3, np.nan], "double": [0.7, 0.6]}, ["ann", "bob"])
PRICES = pd.Series({"double": 100, "suite": 400})


def test_pandas_objects_align_by_label_and_keep_their_labels():
    by_guest = pd.Series({"bob": 1, "ann": 2})
    graph = sm.StochasticGraph(FRAME, PRICES, by_guest, PRICES // 100, rates=by_guest)
    expected = {
        ("ann", "suite"): (0.3, 400),
        ("ann", "double"): (0.7, 100),
        ("bob", "double"): (0.6, 100),
    }
    assert edges_of(graph) == expected
    assert [x.tolist() for x in (graph.patience, graph.capacity, graph.rates)] == [
        [2, 1],
        [4, 1],
        [2, 1],
    ]
    assert edges_of(sm.StochasticGraph(FRAME, (FRAME * 0 + PRICES).iloc[::-1])) == expected
    assert graph.with_capacity(PRICES).capacity.tolist() == [400, 100]
    assert sm.Problem(graph, sm.IID(by_guest * 2)).rates.tolist() == [4, 2]
    demand = sm.TimeVarying(pd.DataFrame({"bob": [0.1], "ann": [0.5]}, ["mon"]))
    assert (timed := sm.Problem(graph, demand)).rates.tolist() == [0.5, 0.1]
    assert timed.arrivals.labels == ("mon",)


def test_without_labels_position_decides():
    assert sm.StochasticGraph(FRAME, pd.Series([1, 2])).weights.toarray()[0].tolist() == [1, 2]
    assert sm.StochasticGraph([[1, 1]], PRICES).offline_labels == ("double", "suite")
    assert sm.StochasticGraph([[1, 1]], pd.Series({1: 5, 0: 3})).weights.toarray().tolist() == [
        [3, 5]
    ]
    renamed = sm.StochasticGraph(FRAME, PRICES, offline_labels="ab")
    assert edges_of(renamed)["ann", "a"] == (0.3, 400)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (PRICES.rename({"suite": "Suite"}), "weights has nothing for the offline vertex 'suite'"),
        (pd.concat([PRICES, PRICES[:1]]), "has the label 'double' twice"),
        (FRAME.replace(0.7, np.nan), "weight NaN at row 0, column 1"),
    ],
)
def test_labels_that_do_not_fit_are_refused(weights, message):
    with pytest.raises(sm.InputError, match=message):
        sm.StochasticGraph(FRAME, weights)
