"""The `.npz` of a saved graph.

`numpy.load` allocates whatever an array's header declares, so each header is checked here against
the graph's sizes, and only the bytes that are really there are read.
"""

import json
import math
from typing import Any, BinaryIO
from zipfile import ZipFile

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, option, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.raw_graph import RawGraph
from stochmatch_env.limits import MAX_FILE_BYTES, check_graph_size, check_limit
from stochmatch_env.model.graph import StochasticGraph

FORMAT = 2  # has capacities. A graph without them is still written as format 1
_KIND = "a saved graph"


def write_archive(graph: StochasticGraph, file: BinaryIO) -> None:
    edges = graph.edges
    # NumPy's own strings lose trailing NULs and pad every label to the longest.
    labels = json.dumps([graph.online_labels, graph.offline_labels], ensure_ascii=False)
    stock: dict[str, Any] = {"capacity": graph.capacity} if graph.has_stock else {}
    np.savez(
        file,
        format=2 if stock else 1,
        sizes=[*graph.shape, graph.n_edges],
        online=edges.online.astype(np.int32),
        offline=edges.offline,
        probability=edges.probability,
        weight=edges.weight,
        patience=edges.patience,
        rates=np.empty(0) if graph.rates is None else graph.rates,
        labels=np.frombuffer(labels.encode(errors="surrogatepass"), np.uint8),
        **stock,
    )


def read_archive(archive: ZipFile, options: Options, notes: Notes) -> RawGraph:
    options.refuse(_KIND, "columns", "encoding", "separator", "decimal", "sheet", "vertices")
    version = int(_array(archive, "format", "i", [()]))
    if not 1 <= version <= FORMAT:
        raise InputError(
            f"the graph has format {version}, and this version reads up to {FORMAT}."
            + (" Upgrade stochmatch-env" if version > FORMAT else "")
        )
    n, m, n_edges = _array(archive, "sizes", "i", [(3,)]).tolist()
    check_graph_size(n, m, n_edges)
    online, offline = (_array(archive, name, "i", [(n_edges,)]) for name in ("online", "offline"))
    p, w = (_array(archive, name, "f", [(n_edges,)]) for name in ("probability", "weight"))
    patience = _array(archive, "patience", "i", [(n,)])
    rates = _array(archive, "rates", "f", [(n,), (0,)])
    capacity = _array(archive, "capacity", "i", [(m,)]) if version > 1 else None
    if options.transpose:
        if options.capacity is None and capacity is not None:
            raise InputError(
                "transposed, the side that has the stock arrives. "
                f"Give the other side's with {option('capacity')}"
            )
        if options.patience is None and len(np.unique(patience)) > 1:
            raise InputError(
                "transposed, the side that arrives has no patience of its own. "
                f"Give it one with {option('patience')}"
            )
        if len(rates):
            notes.append("dropped the rates of the side that no longer arrives")
        patience = patience[:1].squeeze()
        rates = rates[:0]
    return RawGraph(
        _KIND,
        (n, m),
        online,
        offline,
        p,
        w,
        patience,
        rates if len(rates) else None,
        _labels(archive),
        capacity,
    )


def _labels(archive: ZipFile) -> tuple[list[str], list[str]]:
    encoded = _array(archive, "labels", "u", None).tobytes()
    try:
        online, offline = json.loads(encoded.decode(errors="surrogatepass"))
        if not all(
            type(side) is list and set(map(type, side)) == {str} for side in (online, offline)
        ):
            raise ValueError("they are not two lists of text")
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"the archive is damaged in 'labels' ({error})") from None
    return online, offline


def _array(
    archive: ZipFile, name: str, kind: str, shapes: list[tuple[int, ...]] | None
) -> np.ndarray:
    """The array `name`, which must be of the NumPy `kind`, and of one of `shapes` if given."""
    if f"{name}.npy" not in archive.namelist():
        raise InputError(f"the archive is damaged, or is not {_KIND}: it has no {name!r}")
    try:
        with archive.open(f"{name}.npy") as file:
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            size = math.prod(shape) * dtype.itemsize
            check_limit(size, MAX_FILE_BYTES, f"bytes in the array {name!r}")
            if dtype.kind != kind or (shapes is not None and shape not in shapes):
                raise ValueError(f"unexpected {dtype} {shape}")
            # Asking for one byte more reaches the end, which is where the checksum is tested.
            return np.frombuffer(file.read(size + 1), dtype).reshape(shape)
    except InputError:
        raise
    except Exception as error:  # zipfile, its codecs and NumPy's header parser each have their own
        raise InputError(f"the archive is damaged in {name!r} ({shown(str(error))})") from None
