"""The limits on the size of an input, which are checked before its memory is taken."""

from corr_pipeline.errors import CorrPipelineError

MAX_SERIES = 50_000
MAX_CELLS = 250_000_000
MAX_MATRIX_SERIES = 20_000  # for anything that needs an N x N array: 3.2 GB each
MAX_WHOLE_SERIES = 600  # that the pair network cleans at once, in a time that grows as N³. More go in patches.
MAX_TUNED_SERIES = 1000  # for tuning the pair network on reference data


def check_shape(n_rows: int, n_series: int) -> None:
    """Refuse a table with too many series or cells."""
    if n_series > MAX_SERIES:
        raise CorrPipelineError(
            f"The data has {n_series:,} series, above the limit of {MAX_SERIES:,}. "
            "Series go in columns and observations in rows: is it transposed? For a file, see `transpose`."
        )
    if n_rows * n_series > MAX_CELLS:
        raise CorrPipelineError(
            f"The data has {n_rows:,} x {n_series:,} cells, above the limit of {MAX_CELLS:,}. Use fewer rows or series."
        )


def check_matrix_size(n_series: int) -> None:
    """Refuse to build or decompose too large an N x N array."""
    if n_series > MAX_MATRIX_SERIES:
        raise CorrPipelineError(
            f"A full matrix of {n_series:,} series is above the limit of {MAX_MATRIX_SERIES:,}. "
            "With fewer observations than series, `partners` works without one, as do a result's solve and "
            "correlation_of."
        )
