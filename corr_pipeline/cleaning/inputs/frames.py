"""Turning the data frames of polars, Arrow, xarray and other libraries into pandas frames."""

from contextlib import suppress
from typing import Any

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.limits import check_shape
from corr_pipeline.phrases import listed, quoted

_TIME_DIMENSIONS = ("time", "times", "t", "date", "datetime", "year", "month", "day")


def as_pandas(data: Any) -> Any:
    """Return another library's table as a pandas DataFrame with the same column names, and anything else as it is.

    Such tables have no index, so their dates stand in a column. The first column of dates becomes the index, and no
    column of dates is a series. Without dates, a column of distinct texts names the rows.
    """
    library = type(data).__module__.partition(".")[0]
    if library in ("builtins", "numpy", "pandas"):
        return data
    if library == "xarray":
        return _from_xarray(data)
    import narwhals as nw
    import pandas as pd

    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    if library == "pyarrow" and hasattr(data, "column_names"):
        import pyarrow as pa

        data = pa.table(data)  # narwhals takes a Table, but not a RecordBatch
        if len(set(data.column_names)) < data.num_columns:
            raise CorrPipelineError("The table has duplicate column labels. Rename or drop the repeats.")
    table = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(table, nw.LazyFrame):
        raise CorrPipelineError("The table is a lazy query. Collect its result first.")
    if isinstance(table, nw.Series):
        table = table.to_frame()
    if not isinstance(table, nw.DataFrame):
        return data
    check_shape(len(table), table.shape[1] - 1)  # one column may hold the dates
    frame = table.to_pandas()
    types = {name: dtype for name, dtype in table.schema.items() if name in frame.columns}
    if dates := [name for name, dtype in types.items() if dtype in (nw.Date, nw.Datetime)]:
        return frame.drop(columns=dates).set_axis(pd.DatetimeIndex(frame[dates[0]]))
    texts = [name for name, dtype in types.items() if dtype in (nw.String, nw.Categorical, nw.Enum)]
    if texts and frame[texts[0]].is_unique and pd.to_numeric(frame[texts[0]], errors="coerce").isna().all():
        frame = frame.set_index(texts[0])
        with suppress(ValueError, TypeError):
            frame.index = pd.to_datetime(frame.index.astype(str), format="ISO8601")
    return frame


def time_runs_across(data: Any) -> bool:
    """Tell whether the data is an xarray of two dimensions, of which the last alone is time."""
    if not type(data).__module__.startswith("xarray") or getattr(data, "ndim", None) != 2:
        return False
    first, last = (_is_time(data, dimension) for dimension in data.dims)
    return last and not first


def _is_time(array: Any, dimension: object) -> bool:
    has_dates = dimension in getattr(array, "coords", ()) and array[dimension].dtype.kind == "M"
    return has_dates or str(dimension).lower() in _TIME_DIMENSIONS


def _from_xarray(data: Any) -> Any:
    """Return a DataArray or a Dataset with its coordinates as labels, and with time down the rows."""
    if hasattr(data, "data_vars"):
        if len(data.data_vars) == 1 and (only := next(iter(data.data_vars.values()))).ndim > 1:
            return _from_xarray(only)
        dimensions = {variable.dims for variable in data.data_vars.values()}
        if len(dimensions) != 1 or len(dimensions.pop()) != 1:
            raise CorrPipelineError(
                f"The Dataset's variables ({listed(data.data_vars)}) are not series along one dimension. "
                f"Pass one of them, such as dataset[{quoted(next(iter(data.data_vars), 'name'))}]."
            )
        data = data[list(data.data_vars)].to_array("series").T
    if getattr(data, "ndim", None) not in (1, 2):
        return data
    if time_runs_across(data):
        data = data.T
    check_shape(data.shape[0], data.shape[-1] if data.ndim > 1 else 1)
    return data.to_pandas() if getattr(data, "indexes", None) else data.to_numpy()
