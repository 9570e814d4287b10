"""Read a table from a Parquet file, with PyArrow if that is installed."""

import json
from typing import Any

from stochmatch_env.errors import InputError
from stochmatch_env.files.messages import Notes, shown
from stochmatch_env.files.options import Options
from stochmatch_env.files.tables.table import Build, T, typed_table
from stochmatch_env.limits import MAX_EDGES, MAX_FILE_BYTES, check_limit, check_memory

_ROW_BYTES = 350  # while it is read


def read_parquet(data: bytes, options: Options, notes: Notes, build: Build[T]) -> T:
    options.refuse("a Parquet file", "encoding", "separator", "sheet")
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError("a Parquet file needs PyArrow: pip install pyarrow") from None

    def cells(i: int) -> list[Any]:
        if pyarrow.types.is_nested(file.schema_arrow.types[i]):
            raise InputError(f"the column {shown(names[i])} holds lists or records, not values")
        found: list[Any] = []
        unpacked = 0
        for batch in file.iter_batches(columns=[names[i]]):
            unpacked += _unpacked_bytes(batch[0])
            check_limit(unpacked, MAX_FILE_BYTES, f"unpacked bytes in column {shown(names[i])}")
            found += _values(batch[0])
        return _as_periods(found, file.schema_arrow.field(i))

    try:
        # Text is read as a dictionary, since a few bytes can stand for a long label on every row.
        leaves = ParquetFile(pyarrow.BufferReader(data)).schema
        texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
        file = ParquetFile(pyarrow.BufferReader(data), read_dictionary=texts)
        names = file.schema_arrow.names
        sizes = file.metadata
        groups = map(sizes.row_group, range(sizes.num_row_groups))
        check_limit(
            sum(group.total_byte_size for group in groups), MAX_FILE_BYTES, "unpacked bytes"
        )
        widest = max((leaf.length for leaf in leaves), default=0)  # of cells of a fixed size
        check_limit(widest * sizes.num_rows, MAX_FILE_BYTES, "unpacked bytes")
        check_limit(sizes.num_rows, MAX_EDGES, "rows")
        check_memory(sizes.num_rows * _ROW_BYTES, "its rows", "Use StochasticGraph.from_edges.")
        if not sizes.num_rows:
            raise InputError("the table has no rows")
        table = typed_table(names, cells, lambda row: f"row {row + 1}", options, notes)
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"the Parquet file is damaged ({shown(str(error))})") from None
    return build(table, options, notes)


def _as_periods(cells: list[Any], field: Any) -> list[Any]:
    """pandas stores a Period as its number, and the length of one in the field's description."""
    described = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":
        frequency = field.type.freq
    elif described.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(described[b"ARROW:extension:metadata"])["freq"]
    else:
        return cells
    try:
        from pandas import Period
    except ImportError:
        raise InputError(
            f"the periods in {shown(field.name)} need pandas: pip install pandas"
        ) from None
    periods = {n: Period(ordinal=n, freq=frequency) for n in set(cells) - {""}}
    return [periods.get(cell, "") for cell in cells]


def _unpacked_bytes(array: Any) -> int:
    import pyarrow.compute

    if not hasattr(array, "dictionary"):
        return array.nbytes
    lengths = pyarrow.compute.binary_length(array.dictionary).take(array.indices)
    return pyarrow.compute.sum(lengths).as_py() or 0


def _values(array: Any) -> list[Any]:
    """With "" for what is missing. Cells that are equal in a dictionary share one object."""
    if hasattr(array, "dictionary"):
        words = array.dictionary.to_pylist()
        return ["" if index is None else words[index] for index in array.indices.to_pylist()]
    return ["" if x is None or x != x else x for x in array.to_pylist()]
