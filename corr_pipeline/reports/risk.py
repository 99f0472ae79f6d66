"""Volatilities and a book's risk, in sentences for the terminal and in tables for the report."""

from typing import Any

import numpy as np

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.finance.prices.spacing import spacing
from corr_pipeline.finance.risk import Risk
from corr_pipeline.phrases import counted
from corr_pipeline.reports.page import Cell, Grid, number
from corr_pipeline.reports.series import series_names

_MOST_LISTED = 1000


def _unit(dates: Any) -> tuple[float, str]:
    """Return the factor that annualises a row's volatility, if the rows have dates, and the words for the result."""
    if (found := spacing(dates)) is None:
        return 1.0, "for one row, in the returns' unit"
    return found.rows_per_year**0.5, f"for a year of {found.rows_per_year:,.0f} rows, in the returns' unit"


def sentence(risk: Risk, dates: Any) -> str:
    """State a book's risk. ``dates`` are the labels of the rows."""
    factor, unit = _unit(dates)
    size, low, high = (number(factor * value) for value in (risk.volatility, risk.low, risk.high))
    beta = "" if risk.beta is None else f" Its beta on the benchmark is {risk.beta:z.2f}."
    kind = "volatility" if risk.beta is None else "tracking error"
    return f"The book's {kind} is {size} (90% interval: {low} to {high}) {unit}.{beta}"


def section(cleaned: Cleaned, risk: Risk | None, dates: Any) -> dict[str, Any] | None:
    """Return what ``risk.html`` shows, or None for a result that is no forecast and has no book."""
    if risk is None and cleaned.horizon is None:
        return None
    factor, unit = _unit(dates)
    columns = {"Volatility": factor * cleaned.scale}
    order = np.argsort(-cleaned.scale)
    if risk is not None:
        weights = np.asarray(risk.weights)
        parts = np.asarray(risk.contributions)
        columns |= {"Weight" if risk.beta is None else "Active weight": weights, "Contribution": factor * parts}
        order = order[np.argsort(-np.abs(parts[order]), kind="stable")]
    order = order[:_MOST_LISTED]
    rows = [
        (name, [Cell(number(column[place])) for column in columns.values()])
        for name, place in zip(series_names(cleaned, order), order, strict=True)
    ]
    ahead = f", on average over the coming {counted(cleaned.horizon, 'row')}" if cleaned.horizon else ""
    return {
        "book": risk and sentence(risk, dates),
        "unit": unit + ahead,
        "table": Grid(["Series", *columns], rows),
    }
