"""What `save` writes comes back equal, and a damaged copy does not come back wrong."""

import csv
import io
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stochmatch_env import StochasticGraph
from stochmatch_env.errors import InputError, TooLargeError
from stochmatch_env.files import load_graph
from stochmatch_env.files.tables.labels import spreadsheet_text

STORED = Path(__file__).parents[2] / "data" / "files"
ENDINGS = [".npz", ".csv", ".tsv"]
AWKWARD = [
    *("=B2", "'=B2", "+1", "-1", "@a", " =B2", "[red]", "$x$", "<b>", "007", "7", "NA", "online"),
    *("", " ", " a", "a ", "a", "'", '"', '"a"', "a,b", "a;b", "a\tb", "a\nb", "a\r\nb", "a\rb"),
    *("a\0", "\ufeffa", "é", "e\u0301", "\u2028", "#", "sep=;"),
]


@st.composite
def graphs(draw):
    label = st.sampled_from(AWKWARD) | st.text(max_size=4)
    online, offline = (draw(st.lists(label, min_size=1, max_size=4, unique=True)) for _ in "vu")
    n, m = len(online), len(offline)

    def array(values, *shape):
        size = int(np.prod(shape))
        return np.reshape(draw(st.lists(values, min_size=size, max_size=size)), shape)

    return StochasticGraph(
        array(st.just(0.0) | st.floats(0, 1), n, m),
        array(st.just(1.234) | st.floats(0, 1e30), n, m),
        array(st.integers(0, 2**40), n),
        rates=array(st.floats(1e-300, 1e300), n) if draw(st.booleans()) else None,
        online_labels=online,
        offline_labels=offline,
    )


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(graph=graphs())
def test_any_graph_round_trips(graph, tmp_path_factory):
    for ending in ENDINGS:
        path = tmp_path_factory.getbasetemp() / f"round-trip{ending}"
        graph.save(path)
        assert load_graph(path) == graph


@pytest.mark.parametrize("ending", ENDINGS)
def test_awkward_labels_round_trip(ending, tmp_path):
    graph = StochasticGraph(
        np.eye(len(AWKWARD))[::-1] * 1e-5, 1.234, online_labels=AWKWARD, offline_labels=AWKWARD
    )
    graph.save(tmp_path / f"g{ending}")
    assert load_graph(tmp_path / f"g{ending}") == graph


@pytest.mark.parametrize("ending", ENDINGS)
def test_files_of_format_1_still_open(ending):
    assert load_graph(STORED / f"format-1{ending}") == StochasticGraph(
        [[0, 0.1, 0], [0, 0, 0], [1 / 3, 1, 0]],
        [2.5, 1e-7, 1],
        [2, 0, 1],
        rates=[0.5, 1, 1.5],
        online_labels=["=B2", " Zoë", ""],
        offline_labels=["007", 'a,"b"', "NA"],
    )


def test_a_saved_csv_is_a_plain_edge_list(offers, tmp_path):
    offers.save(tmp_path / "g.CSV")
    assert (tmp_path / "g.CSV").read_text("utf-8").splitlines() == [
        "online,offline,probability,weight,patience,stochmatch_format_1",
        "Zoë,café,0.35,1250.5,2,",
        "Zoë,007,0.5,3.0,2,",
        "Bob Ray,7,0.123,12000.0,1,",
        "NA,café,1.0,0.75,3,",
    ]


def test_no_saved_cell_is_a_formula(tmp_path):
    StochasticGraph(np.ones((len(AWKWARD), 1)), online_labels=AWKWARD).save(tmp_path / "g.csv")
    with (tmp_path / "g.csv").open(newline="", encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'=B2" in cells
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


def test_spreadsheet_text_escapes_only_what_it_must():
    for text in ("=B2", "+1", "-1", "@a", " =B2", "\ta", "'a"):
        assert spreadsheet_text(text) == "'" + text
    for text in ("a=b", "[red]", "$x$", "<b>", "007", "a,b", ""):
        assert spreadsheet_text(text) == text


@pytest.mark.parametrize("label", ["\ud800", "a" * 200_000], ids=["surrogate", "long"])
def test_labels_that_only_npz_can_hold(label, tmp_path):
    graph = StochasticGraph([[1]], online_labels=[label])
    with pytest.raises(InputError, match=r"Save the graph as \.npz"):
        graph.save(tmp_path / "g.csv")
    graph.save(tmp_path / "g.npz")
    assert load_graph(tmp_path / "g.npz") == graph


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_interrupted_save_leaves_the_old_file(ending, offers, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    path = tmp_path / f"g{ending}"
    offers.save(path)
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        offers.with_patience(9).save(path)
    assert load_graph(path) == offers
    assert list(tmp_path.iterdir()) == [path]


def test_an_unknown_ending_is_refused(offers, tmp_path):
    with pytest.raises(InputError, match=r"\.npz, \.csv or \.tsv"):
        offers.save(tmp_path / "g.xlsx")


def test_transposing_an_archive(read, refusal):
    content = (STORED / "format-1.npz").read_bytes()
    assert "--patience" in refusal(content, transpose=True)
    reading = read(content, transpose=True, patience=2)
    assert reading.graph.online_labels == ("007", 'a,"b"', "NA")
    assert reading.graph.probabilities.toarray().tolist() == [[0, 0, 1 / 3], [0.1, 0, 1], [0, 0, 0]]
    assert reading.graph.rates is None
    assert "dropped the rates" in reading.summary


def archive_with(**changes):
    """The stored archive with other arrays. None removes one, and bytes are its raw content."""
    with np.load(STORED / "format-1.npz") as stored:
        arrays = dict(stored) | changes
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            if isinstance(array, bytes):
                archive.writestr(f"{name}.npy", array)
            elif array is not None:
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 4}, "the graph has format 4, and this version reads up to 3. Upgrade"),
        ({"format": 2}, "it has no 'capacity'"),
        ({"format": None}, "is not a saved graph: it has no 'format'"),
        ({"rates": None}, "it has no 'rates'"),
        ({"weight": [1.0]}, "damaged in 'weight'"),
        ({"labels": np.array([{}], object)}, "damaged in 'labels'"),
        ({"labels": np.frombuffer(b'["abc", "def"]', np.uint8)}, "damaged in 'labels'"),
        ({"probability": [0.5, 0.5, 2.0]}, "probability 2 at row 2, column 1"),
    ],
)
def test_faulty_archives(changes, message, refusal):
    assert message in refusal(archive_with(**changes))


def test_archives_that_declare_huge_arrays(refusal):
    header = io.BytesIO()
    declared = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(header, declared)
    assert "'weight'" in refusal(archive_with(weight=header.getvalue()), error=TooLargeError)
    assert "edges" in refusal(archive_with(sizes=[3, 3, 10**12]), error=TooLargeError)


def test_a_flipped_bit_never_gives_another_graph(read):
    content = (STORED / "format-1.npz").read_bytes()
    graph = read(content).graph
    for position in range(0, len(content), 3):
        damaged = bytearray(content)
        damaged[position] ^= 1 << position % 8
        try:
            found = read(bytes(damaged)).graph
        except InputError:
            continue
        assert found == graph
