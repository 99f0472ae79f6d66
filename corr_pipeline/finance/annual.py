"""The covariance of a year's returns."""

from typing import Any

from corr_pipeline.api import check_names, clean_quietly, usable_panel, warn_of
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.finance.prices.spacing import spacing


def annualised_covariance(returns: Any, *, rows_per_year: float | None = None, **options: Any) -> Any:
    """Return the cleaned covariance of one row's returns, times the number of rows in a year.

    Args:
        returns: a DataFrame or array of shape (n_samples, n_features), as for ``clean``.
        rows_per_year: such as 252 for trading days. By default it is measured from the dates of the rows that the
            cleaning keeps, so weekends that were filled in do not count.
        options: any options of ``clean``, such as ``forecast=True``.

    Returns:
        A matrix with a row and a column for each series that was kept. It is a DataFrame if ``returns`` was one.

    Examples:
        A daily volatility of 1% is about 16% a year.

        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> returns = np.random.default_rng(0).normal(0, 0.01, (5000, 3))
        >>> np.sqrt(cp.annualised_covariance(returns, rows_per_year=252).diagonal()).round(2).tolist()
        [0.16, 0.16, 0.16]
    """
    check_names(options)
    if rows_per_year is None:
        frequency = spacing(usable_panel(returns, Notes(), forecast=bool(options.get("forecast"))).index)
        if frequency is None:
            raise CorrPipelineError("The rows have no dates. Give `rows_per_year`, such as 252 for trading days.")
        rows_per_year = frequency.rows_per_year
    check_number("`rows_per_year` must be a positive number", rows_per_year, 1e-300)
    cleaned = clean_quietly(returns, **options)
    warn_of(cleaned.notes)
    return cleaned.covariance * rows_per_year
