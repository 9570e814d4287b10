"""Write a graph as a NumPy archive or as an edge list."""

import json
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from stochmatch_env.atomic import replacing
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_CSV_LABEL

if TYPE_CHECKING:
    from stochmatch_env.graph import StochasticGraph

ARCHIVE_FORMAT = 1
EDGE_LIST_FORMAT = 1
# The format number heads an empty last column. Unlike a comment line, that troubles no other
# CSV reader, and it stays in place when the rows are sorted.
FORMAT_HEADER = "stochmatch_format_"
ESCAPE = "'"

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_PADDING = " \0\u200b\ufeff"
_NEEDS_QUOTES = re.compile(r'[,;|"\t\r\n]')
_SURROGATE = re.compile("[\ud800-\udfff]")


def save_graph(graph: "StochasticGraph", path: str | os.PathLike[str]) -> None:
    ending = Path(path).suffix.lower()
    if ending != ".npz" and ending not in _SEPARATORS:
        raise InputError(f"{path}: a graph is saved under a name that ends in .npz, .csv or .tsv")
    with replacing(path) as file:
        if ending == ".npz":
            _write_archive(graph, file)
        else:
            file.writelines(map(str.encode, _edge_list(graph, _SEPARATORS[ending])))


def spreadsheet_text(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would take it for a formula.

    A leading apostrophe is doubled, so that removing one always undoes this. Quoting is left to
    the CSV writer.
    """
    risky = text.startswith((ESCAPE, "\t", "\r", "\n")) or tidy(text).startswith(_FORMULA_STARTS)
    return ESCAPE + text if risky else text


def tidy(text: str) -> str:
    """`text` without the differences that nobody sees: padding, and how accents are stored."""
    return unicodedata.normalize("NFC", text.strip().strip(_PADDING).strip())


def _write_archive(graph: "StochasticGraph", file: BinaryIO) -> None:
    edges = graph.edges
    # NumPy's own strings lose trailing NULs and pad every label to the longest.
    labels = json.dumps([graph.online_labels, graph.offline_labels], ensure_ascii=False)
    np.savez(
        file,
        format=ARCHIVE_FORMAT,
        sizes=[*graph.shape, graph.n_edges],
        online=edges.online.astype(np.int32),
        offline=edges.offline,
        probability=edges.probability,
        weight=edges.weight,
        patience=edges.patience,
        rates=np.empty(0) if graph.rates is None else graph.rates,
        labels=np.frombuffer(labels.encode(errors="surrogatepass"), np.uint8),
    )


def _edge_list(graph: "StochasticGraph", separator: str) -> Iterator[str]:
    online = [_label_cell(label) for label in graph.online_labels]
    offline = [_label_cell(label) for label in graph.offline_labels]
    per_vertex = {"patience": graph.patience.tolist()}
    if graph.rates is not None:
        per_vertex["rate"] = graph.rates.tolist()
    header = ["online", "offline", "probability", "weight", *per_vertex]
    yield separator.join([*header, f"{FORMAT_HEADER}{EDGE_LIST_FORMAT}\n"])
    for v, row in enumerate(_rows(graph)):
        end = separator.join([*(repr(values[v]) for values in per_vertex.values()), "\n"])
        for u, (p, w) in sorted(row.items()):
            yield separator.join((online[v], offline[u], repr(p), repr(w), end))


def _rows(graph: "StochasticGraph") -> Iterator[dict[int, tuple[float, float]]]:
    """For each online vertex, the probability and weight to list for each offline vertex.

    Readers number vertices by first appearance. A vertex that would appear too late, or never,
    is brought in by a line of probability 0, which is no edge.
    """
    edges, listed = graph.edges, 0
    for v in range(graph.n_online):
        own = edges.row(v)
        values = zip(edges.probability[own].tolist(), edges.weight[own].tolist(), strict=True)
        row = dict(zip(edges.offline[own].tolist(), values, strict=True)) or {0: (0.0, 0.0)}
        reach = graph.n_offline if v == graph.n_online - 1 else max(row) + 1
        yield dict.fromkeys(range(listed, reach), (0.0, 0.0)) | row
        listed = max(listed, reach)


def _label_cell(label: str) -> str:
    if len(label) > MAX_CSV_LABEL or _SURROGATE.search(label):
        raise InputError(
            f"the label {label[:40]!r} is over {MAX_CSV_LABEL:,} characters or is not valid "
            "Unicode, so an edge list cannot hold it. Save the graph as .npz"
        )
    # Readers tidy a label unless it is escaped.
    cell = spreadsheet_text(label) if label and label == tidy(label) else ESCAPE + label
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
