"""Read a table from a Parquet file, with PyArrow if that is installed."""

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
        return ["" if x is None or x != x else x for x in file.read([names[i]])[0].to_pylist()]

    try:
        file = ParquetFile(pyarrow.BufferReader(data))
        names = file.schema_arrow.names
        sizes = file.metadata
        groups = map(sizes.row_group, range(sizes.num_row_groups))
        check_limit(
            sum(group.total_byte_size for group in groups), MAX_FILE_BYTES, "unpacked bytes"
        )
        check_limit(sizes.num_rows, MAX_EDGES, "rows")
        check_memory(sizes.num_rows * _ROW_BYTES, "its rows", "Use StochasticGraph.from_edges.")
        if not sizes.num_rows:
            raise InputError("the table has no rows")
        table = typed_table(names, cells, lambda row: f"row {row + 1}", options, notes)
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"the Parquet file is damaged ({shown(str(error))})") from None
    return build(table, options, notes)
