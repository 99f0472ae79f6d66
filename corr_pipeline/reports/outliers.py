"""The section of a cleaning's page on the values that a robust cleaning set aside."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from corr_pipeline.phrases import counted, first_few
from corr_pipeline.reports.page import Cell, Grid

_MOST_LISTED = 1000


class SetAside(NamedTuple):
    """A sentence for the top of the page, one on the series with most outliers, and the table."""

    summary: str
    worst_series: str
    n_outliers: int
    table: Grid


def section(outliers: pd.DataFrame | None) -> SetAside | None:
    """Describe a table like ``Cleaned.outliers``, or return None if it is empty."""
    if outliers is None or outliers.empty:
        return None
    whole_row = outliers["series"].isna()
    counts = {"single value": int((~whole_row).sum()), "whole row": int(whole_row.sum())}
    amounts = " and ".join(counted(count, noun) for noun, count in counts.items() if count)

    by_series = outliers["series"][~whole_row].map(_label).value_counts()
    most = first_few((f"{name} ({count:,})" for name, count in by_series.items()), 5)

    rows = []
    for row, series, value, expected in outliers[["row", "series", "value", "expected"]][:_MOST_LISTED].to_numpy(
        object
    ):
        name = "the whole row" if pd.isna(series) else _label(series)
        rows.append((_label(row), [Cell(name, mark="name"), _value(value), _value(expected)]))
    return SetAside(
        summary=f"Cleaning set aside {amounts} that did not fit the rest.",
        worst_series=f"By series: {most}." if most else "",
        n_outliers=len(outliers),
        table=Grid(["Row", "Series", "Value", "Expected"], rows),
    )


def _label(label: object) -> str:
    """Write a label as the user knows it. Beside a missing series, pandas turns whole numbers into floats."""
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return str(label).removesuffix(" 00:00:00")


def _value(value: float) -> Cell:
    """Give enough digits to find the value in the file. A fill value such as 9.97e+36 keeps its exponent."""
    if pd.isna(value):
        return Cell("–")
    if not 1e-9 < abs(value) < 1e15:
        return Cell(f"{value:.6g}".replace("-", "−"))
    decimals = max(5 - int(np.floor(np.log10(abs(value)))), 0)
    text = f"{value:,.{decimals}f}"
    return Cell((text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−"))
