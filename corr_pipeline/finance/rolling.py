"""Estimates over a rolling window."""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd

from corr_pipeline.api import check_names, clean_quietly, resolve_model
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.inputs.arrays import as_table
from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.cleaning.notes import cautions
from corr_pipeline.errors import CorrPipelineError, DataWarning, check_number


def clean_rolling(returns: Any, window: int, *, step: int = 1, **options: Any) -> Iterator[tuple[Any, Cleaned]]:
    """Clean each window of rows in turn, oldest first. The last window ends with the last row.

    An estimate uses no row after its own date. Results are made as they are asked for, so memory holds one at a
    time; ``dict(clean_rolling(...))`` keeps them all. Only the first data warning is raised, and each result has its
    own in ``notes``.

    Args:
        returns: a DataFrame or array of shape (n_samples, n_features), oldest first.
        window: the number of rows behind each estimate.
        step: the number of rows from one estimate to the next.
        options: any options of ``clean``, such as ``forecast=True``.

    Yields:
        The label of a window's last row (for an array, its position), and what ``clean`` gives for the window.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> returns = np.random.default_rng(0).normal(0, 0.01, (100, 5))
        >>> [(last_row, cleaned.n_samples) for last_row, cleaned in cp.clean_rolling(returns, window=60, step=20)]
        [(59, 60), (79, 60), (99, 60)]
    """
    check_names(options)
    values, index, labels = as_table(returns)
    check_number("window counts rows: it must be a whole number from 3", window, 3, whole=True)
    check_number("step counts rows: it must be a whole number from 1", step, 1, whole=True)
    if window > len(values):
        raise CorrPipelineError(f"The window of {window:,} rows is longer than the data, which has {len(values):,}.")
    if (dates := as_dates(index)) is not None and not (dates.is_monotonic_increasing and dates.is_unique):
        raise CorrPipelineError(
            "Dates must rise from row to row. Sort the rows, oldest first, and keep one for each date."
        )
    if isinstance(options.get("model"), str):  # a registry is asked once, so that every window has the same model
        options["model"], lines = resolve_model(options["model"], values.shape[1])
        for line in lines:
            warnings.warn(line, DataWarning, stacklevel=2)
    table: Any = values if labels is None else pd.DataFrame(values, index, labels, copy=False).iloc

    def estimates() -> Iterator[tuple[Any, Cleaned]]:  # apart, so that the checks above run at the call
        warned = False
        for stop in reversed(range(len(values), window - 1, -step)):
            end = stop - 1 if index is None else index[stop - 1]
            where = f"In the window that ends at {str(end).removesuffix(' 00:00:00')}"
            try:
                cleaned = clean_quietly(table[stop - window : stop], **options)
            except CorrPipelineError as error:
                raise CorrPipelineError(f"{where}: {error}") from error
            if not warned and (lines := " ".join(cautions(cleaned.notes))):
                warnings.warn(f"{where}: {lines} For later windows, see their notes.", DataWarning, stacklevel=2)
                warned = True
            yield end, cleaned

    return estimates()
