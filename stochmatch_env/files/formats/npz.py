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
from stochmatch_env.files.versions import FORMAT_WITH_RULES, FORMAT_WITH_STOCK, format_for
from stochmatch_env.limits import MAX_FILE_BYTES, check_graph_size, check_limit
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.rules import DURATIONS, RULES

_KIND = "a saved graph"


def write_archive(graph: StochasticGraph, file: BinaryIO) -> None:
    edges = graph.edges
    # NumPy's own strings lose trailing NULs and pad every label to the longest.
    labels = json.dumps([graph.online_labels, graph.offline_labels], ensure_ascii=False)
    version = format_for(graph)
    added: dict[str, Any] = {"capacity": graph.capacity} if version >= FORMAT_WITH_STOCK else {}
    if graph.rules:  # the list shows if one has been lost, or is from a later release
        added |= graph.rule_values | {"rules": np.frombuffer(" ".join(graph.rules).encode(), "u1")}
    np.savez(
        file,
        format=version,
        sizes=[*graph.shape, graph.n_edges],
        online=edges.online.astype(np.int32),
        offline=edges.offline,
        probability=edges.probability,
        weight=edges.weight,
        patience=edges.patience,
        rates=np.empty(0) if graph.rates is None else graph.rates,
        labels=np.frombuffer(labels.encode(errors="surrogatepass"), np.uint8),
        **added,
    )


def read_archive(archive: ZipFile, options: Options, notes: Notes) -> RawGraph:
    options.refuse(_KIND, "columns", "encoding", "separator", "decimal", "sheet", "vertices")
    version = int(_array(archive, "format", "i", [()]))
    if not 1 <= version <= FORMAT_WITH_RULES:
        raise InputError(
            f"the graph has format {version}, and this version reads up to {FORMAT_WITH_RULES}."
            + (" Upgrade stochmatch-env" if version > FORMAT_WITH_RULES else "")
        )
    n, m, n_edges = _array(archive, "sizes", "i", [(3,)]).tolist()
    check_graph_size(n, m, n_edges)
    online, offline = (_array(archive, name, "i", [(n_edges,)]) for name in ("online", "offline"))
    p, w = (_array(archive, name, "f", [(n_edges,)]) for name in ("probability", "weight"))
    patience = _array(archive, "patience", "i", [(n,)])
    rates = _array(archive, "rates", "f", [(n,), (0,)])
    capacity = _array(archive, "capacity", "i", [(m,)]) if version > 1 else None
    sizes = {"edge": n_edges, "online": n, "offline": m}
    rules = _rules(archive, sizes) if version >= FORMAT_WITH_RULES else {}
    if capacity is not None and rules and (capacity == 1).all():
        capacity = None
    if options.transpose:
        if sided := [name for name in rules if RULES[name].per != "edge"]:
            raise InputError(f"the graph cannot be transposed, since one side has {sided[0]}")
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
        rules,
    )


def _rules(archive: ZipFile, sizes: dict[str, int]) -> dict[str, np.ndarray]:
    found = {}
    for name in _array(archive, "rules", "u", None).tobytes().decode(errors="replace").split():
        if name not in RULES:
            raise InputError(f"the graph has the rule {shown(name)}. Upgrade stochmatch-env")
        kinds = np.array(RULES[name].neutral).dtype.kind + "m" * (name == DURATIONS)
        found[name] = _array(archive, name, kinds, [(sizes[RULES[name].per],)])
    return found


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
    archive: ZipFile, name: str, kinds: str, shapes: list[tuple[int, ...]] | None
) -> np.ndarray:
    """The array `name`, which must be of one of NumPy's `kinds`, and of the `shapes` if given."""
    if f"{name}.npy" not in archive.namelist():
        raise InputError(f"the archive is damaged, or is not {_KIND}: it has no {name!r}")
    try:
        with archive.open(f"{name}.npy") as file:
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            size = math.prod(shape) * dtype.itemsize
            check_limit(size, MAX_FILE_BYTES, f"bytes in the array {name!r}")
            if dtype.kind not in kinds or (shapes is not None and shape not in shapes):
                raise ValueError(f"unexpected {dtype} {shape}")
            # Asking for one byte more reaches the end, which is where the checksum is tested.
            return np.frombuffer(file.read(size + 1), dtype).reshape(shape)
    except InputError:
        raise
    except Exception as error:  # zipfile, its codecs and NumPy's header parser each have their own
        raise InputError(f"the archive is damaged in {name!r} ({shown(str(error))})") from None
