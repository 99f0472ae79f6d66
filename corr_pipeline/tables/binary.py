"""Parquet and npy files to columns. Both state their shape, so the limits are checked before anything is read."""

from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.limits import check_shape
from corr_pipeline.tables import source
from corr_pipeline.tables.cells import EMPTY, STORED, Positions, Values, classify, is_number
from corr_pipeline.tables.columns import Columns, categorical
from corr_pipeline.tables.grid import Grid, check_grid
from corr_pipeline.tables.numbers import Numbers
from corr_pipeline.tables.options import Options


def read_npy(file: IO[bytes]) -> Values:
    """A two-dimensional array of real numbers. Nothing is unpickled."""
    try:
        major, _ = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.kind not in "fiub" or len(shape) not in (1, 2) or 0 in shape:
            raise CorrPipelineError(
                f"The array has shape {shape} and type {dtype}. Save real numbers, a row for each observation."
            )
        check_shape(shape[0], shape[1] if len(shape) == 2 else 1)
        file.seek(0)
        return np.load(file, allow_pickle=False).reshape(shape[0], -1).astype(np.float64, copy=False)
    except CorrPipelineError:
        raise
    except (ValueError, SyntaxError) as error:
        raise CorrPipelineError(f"The npy file is damaged or cut short ({error}). Save it again.") from error


def read_parquet(file: IO[bytes], options: Options) -> Columns:
    """The columns of a Parquet file, those of a pandas index first."""
    frame = _read_frame(file)
    if frame.empty:
        raise CorrPipelineError("There are no rows of numbers.")
    counting = isinstance(frame.index, pd.RangeIndex)
    index = pd.DataFrame(index=frame.index) if counting else frame.index.to_frame(index=False)
    levels = [list(map(str, frame.columns.get_level_values(level))) for level in range(frame.columns.nlevels)]
    corner = [] if counting else [str(name or "") for name in frame.index.names]
    header = [corner + level for level in levels]
    series = [column for part in (index, frame) for _, column in part.items()]
    stored = np.array([column.dtype.kind in "fiu" for column in series])
    kinds = np.empty((len(frame), len(series)), np.uint8, order="F")
    for position, column in enumerate(series):
        if stored[position]:
            kinds[:, position] = np.where(pd.isna(column.array), EMPTY, STORED)
        else:
            spelled = _words(column)
            kinds[:, position] = classify(pa.array(list(spelled.categories)), options.markers)[spelled.codes]

    def numbers(columns: Positions) -> Values:
        values = np.full((len(frame), len(columns)), np.nan, order="F")
        for target, column in enumerate(columns):
            if stored[column]:
                values[:, target] = series[column].to_numpy(np.float64, na_value=np.nan)
        spelled = [i for i, column in enumerate(columns) if not stored[column] and is_number(kinds[:, column]).any()]
        if spelled:
            rows = np.column_stack([np.asarray(_words(series[column]), object) for column in columns[spelled]])
            grid = Grid([(pa.array(rows.tolist()), np.arange(len(rows)) + 1)], options.markers, separator=None)
            values[:, spelled] = Numbers(grid, np.arange(len(rows)), options.decimal)(np.arange(len(spelled)))
        return values

    square = len(levels) == 1 and len(frame) == len(series) - 1
    return Columns(
        header,
        kinds,
        lambda column: _words(series[column]),
        numbers,
        lambda row: f"row {row + 1}",
        is_labelled_matrix=square and sorted(_words(series[0])) == sorted(header[0][1:]),
    )


def _read_frame(file: IO[bytes]) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(file)
        check_grid(metadata.num_rows, metadata.num_columns)
        unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        source.check_size(unpacked, source.MAX_UNPACKED_BYTES, "unpacks to")
        schema = metadata.schema.to_arrow_schema()
        if nested := [field.name for field in schema if pa.types.is_nested(field.type)]:
            raise CorrPipelineError(f"Column {nested[0]!r} holds lists or records. Give each series a column.")
        # Repeated names stay one copy each, however many rows there are.
        texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string())]
        parquet = pq.ParquetFile(file, metadata=metadata, read_dictionary=texts)
        return parquet.read(use_threads=False).to_pandas(use_threads=False, split_blocks=True)
    except (CorrPipelineError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise CorrPipelineError(f"The Parquet file is damaged or cut short ({error}). Save it again.") from error


def _words(column: pd.Series) -> pd.Categorical:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = ["" if pd.isna(value) else str(value).strip() for value in distinct]
    if column.dtype.kind == "f":
        texts = [text.removesuffix(".0") for text in texts]
    if isinstance(column.dtype, pd.PeriodDtype):
        texts = ["" if pd.isna(value) else str(value.start_time) for value in distinct]
    return categorical(pa.array(texts, pa.string())).take(codes)
