"""Estimates over a rolling window."""

import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from corr_pipeline.api import check_names, estimate_table, resolve_model
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.inputs.arrays import as_table
from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.cleaning.notes import cautions
from corr_pipeline.errors import CorrPipelineError, DataWarning, check_number
from corr_pipeline.estimators.base import Array
from corr_pipeline.parallel import map_in_order

Outcome = Estimation | CorrPipelineError  # a `Cleaned` would lose its intervals on the way from another process


def clean_rolling(
    returns: Any, window: int, *, step: int = 1, n_jobs: int | None = None, **options: Any
) -> Iterator[tuple[Any, Cleaned]]:
    """Clean each window of rows in turn, oldest first. The last window ends with the last row.

    An estimate uses no row after its own date. Results are made as they are asked for, so memory holds one at a
    time, or a few for each worker; ``dict(clean_rolling(...))`` keeps them all. Only the first data warning is raised,
    and each result has its own in ``notes``.

    Args:
        returns: a DataFrame or array of shape (n_samples, n_features), oldest first.
        window: the number of rows behind each estimate.
        step: the number of rows from one estimate to the next.
        n_jobs: how many windows to clean at once, as in joblib: in threads, or under the backend that you name.
        options: any other options of ``clean``, such as ``forecast=True``.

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
    check_number("`window` counts rows: it must be a whole number from 3", window, 3, whole=True)
    check_number("`step` counts rows: it must be a whole number from 1", step, 1, whole=True)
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
    stops = range(len(values), window - 1, -step)[::-1]
    ends = (stop - 1 if index is None else index[stop - 1] for stop in stops)
    windows = (table[stop - window : stop] for stop in stops)
    outcomes = map_in_order(partial(_clean_window, options), windows, n_jobs, prefer="threads")
    return _reported(zip(ends, outcomes, strict=True))


def _clean_window(options: dict[str, Any], rows: pd.DataFrame | Array) -> Outcome:
    """Return a window's error instead of raising it, which would cost the caller the results of earlier windows."""
    try:
        estimation = estimate_table(rows, **options)
        _ = estimation.fit  # the later stages would else wait for the caller, and run in its one thread
    except CorrPipelineError as error:
        return error
    return estimation


def _reported(outcomes: Iterable[tuple[Any, Outcome]]) -> Iterator[tuple[Any, Cleaned]]:
    """Pass the results on. Raise an error, and the first warning, with the window that it is about."""
    warned = False
    for end, outcome in outcomes:
        where = f"In the window that ends at {str(end).removesuffix(' 00:00:00')}"
        if isinstance(outcome, CorrPipelineError):
            raise CorrPipelineError(f"{where}: {outcome}") from outcome
        if not warned and (lines := " ".join(cautions(outcome.notes))):
            warnings.warn(f"{where}: {lines} For later windows, see their notes.", DataWarning, stacklevel=2)
            warned = True
        yield end, Cleaned(outcome)
