"""Reading Parquet and Feather files. They state their shape, so the limits are checked before any row is read."""

from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.tables.grid import check_grid
from corr_pipeline.tables.options import Options
from corr_pipeline.tables.sources.source import check_size


def read(file: IO[bytes], options: Options, notes: list[str]) -> pd.DataFrame:
    """Return the file's table, with the index that pandas stored in it."""
    table = _parquet(file, options) if file.read(4) == b"PAR1" else _feather(file, options)
    for position, field in enumerate(table.schema):  # older pyarrow cannot convert categories as polars stores them
        if pa.types.is_dictionary(field.type) and pa.types.is_unsigned_integer(field.type.index_type):
            table = table.set_column(position, field.name, pa.array(table[position].to_pylist()))
    return table.to_pandas(use_threads=False)


def _parquet(file: IO[bytes], options: Options) -> pa.Table:
    metadata = pq.read_metadata(file)
    check_grid(metadata.num_rows, metadata.num_columns, options.transpose)
    check_size(sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups)))
    schema = metadata.schema.to_arrow_schema()
    _check_flat(schema)
    # Repeated names stay one copy each, however many rows there are.
    texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string())]
    return pq.ParquetFile(file, metadata=metadata, read_dictionary=texts).read(use_threads=False)


def _feather(file: IO[bytes], options: Options) -> pa.Table:
    reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
    _check_flat(reader.schema)
    check_grid(ds.IpcFileFormat().make_fragment(file).count_rows(), len(reader.schema), options.transpose)
    batches = []
    unpacked = 0
    for number in range(reader.num_record_batches):
        batches.append(reader.get_batch(number))
        unpacked += batches[-1].get_total_buffer_size()
        check_size(unpacked)
        batches[-1].validate(full=True)  # Arrow otherwise trusts the offsets in a damaged file
    return pa.Table.from_batches(batches, reader.schema)


def _check_flat(schema: pa.Schema) -> None:
    """Refuse an Arrow table that has lists or records in a column."""
    if nested := [field.name for field in schema if pa.types.is_nested(field.type)]:
        raise CorrPipelineError(f"Column {nested[0]!r} holds lists or records. Give each series a column.")
