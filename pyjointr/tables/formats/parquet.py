"""Tables in Parquet files."""

import pandas as pd
import pyarrow as pa

from pyjointr.execution.reading import MOST_BYTES, check_shape, check_size
from pyjointr.tables.formats.libraries import parsing, typed
from pyjointr.tables.options import ReadOptions


def read_parquet(raw: bytes, options: ReadOptions) -> pd.DataFrame:
    import pyarrow.parquet as pq

    with parsing("Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(raw))
        meta = file.metadata
        check_shape(meta.num_rows, meta.num_columns)
        groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
        check_size(sum(group.total_byte_size for group in groups), 2 * MOST_BYTES)
        for i in range(meta.num_columns):
            check_shape(sum(group.column(i).num_values for group in groups), meta.num_columns)
        # As dictionaries, so that a long word in every row is measured before it is repeated.
        words = [c.path for c in file.schema if c.physical_type == "BYTE_ARRAY"]
        table = pq.ParquetFile(pa.BufferReader(raw), read_dictionary=words).read(use_threads=False)
        check_size(sum(map(_unpacked_size, table.columns)))
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
        named = [name for name in frame.index.names if name is not None]
        return typed(frame.reset_index(named) if named else frame, options)


def _unpacked_size(column: pa.ChunkedArray) -> int:
    import pyarrow.compute as pc

    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = (pc.binary_length(part.dictionary).take(part.indices) for part in column.chunks)
    return sum(pc.sum(part).as_py() or 0 for part in lengths)
