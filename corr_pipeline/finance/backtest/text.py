"""A backtest in words and figures, for the terminal and the page alike."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.finance.backtest import bootstrap
from corr_pipeline.finance.backtest.measures import Measure
from corr_pipeline.finance.backtest.result import REFERENCE, Backtest
from corr_pipeline.reports.page import Cell, Grid, aligned

_RISK_ERROR = "How far realised / predicted is from 1, as the size of its logarithm: 0.10 is about 10% off."
_MOST_DIGITS = 8


def summary(backtest: Backtest) -> str:
    """Say in a few sentences what was held, when, and in which units the figures are."""
    fewest = backtest.n_assets.min()
    most = backtest.n_assets.max()
    assets = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    unit = f"annualised at {backtest.rows_per_year:,.0f} rows a year" if backtest.rows_per_year else "per row"
    kind = "Long-only minimum-variance" if backtest.settings.long_only else "Minimum-variance"
    cost = f" Trading costs {backtest.settings.cost:g} of each weight traded." if backtest.settings.cost else ""
    return (
        f"{kind} portfolios of {assets} assets from {' to '.join(backtest.span)}: "
        f"window {backtest.settings.window:,}, hold {backtest.settings.hold:,}, periods {len(backtest.n_assets):,}. "
        f"Volatility is in the returns' unit, {unit}.{cost}"
    )


def remarks(backtest: Backtest) -> list[str]:
    """List why any method has no figures, and then the notes."""
    failures = [f"{backtest.labels[name]} has no figures: {why}." for name, why in backtest.failures.items()]
    return failures + backtest.notes


def compared(backtest: Backtest) -> tuple[pd.DataFrame, dict[str, Measure]]:
    """Return the table and its measures as they are shown, where every mark follows the interval beside it.

    Realised / predicted is judged by its distance from 1. So that distance becomes a measure of its own, which takes
    over the ratio's interval and verdict.
    """
    measures = {}
    for name, measure in backtest.measures.items():
        measures[name] = measure
        if name == "risk_ratio":
            measures["risk_error"] = measure._replace(label="Risk error", meaning=_RISK_ERROR, better="Lower")

    ratio = backtest.measures["risk_ratio"]
    totals = bootstrap.totals(backtest.sums, backtest.settings.seed)
    errors = {method: ratio.loss(ratio.value(sums)) for method, sums in totals.items()}
    rows = []
    for row in backtest.table.to_dict("records"):
        if row["measure"] != "risk_ratio":
            rows.append(row)
            continue
        own = errors[row["method"]]
        differences = own - (np.nan if row["method"] == REFERENCE else errors[REFERENCE])
        low, high = bootstrap.interval(differences[1:], len(backtest.n_assets))
        error = {"measure": "risk_error", "value": own[0], "difference": differences[0], "low": low, "high": high}
        rows += [row | {"difference": np.nan, "low": np.nan, "high": np.nan, "verdict": ""}, row | error]
    return pd.DataFrame(rows), measures


def grid(table: pd.DataFrame, measures: dict[str, Measure], labels: dict[str, str]) -> Grid:
    """Lay out a backtest's ``table`` or ``bias``, with each figure's interval beneath it."""
    rows = [
        (labels[method], [*map(_cell, part.to_dict("records"), measures.values())])
        for method, part in table.groupby("method", sort=False)
    ]
    return Grid(["Method", *(measure.label for measure in measures.values())], rows)


def _cell(row: dict[Any, Any], measure: Measure) -> Cell:
    digits = measure.digits
    sign = "+" if "difference" in row else ""
    if row.get("measure") == "volatility" and row["value"] > 0:  # its size depends on the data's unit and frequency
        digits = max(0, digits - 1 - math.floor(math.log10(row["value"])))
    value = "n/a" if math.isnan(row["value"]) else f"{row['value']:.{digits}f}"
    if math.isnan(row["low"]):
        return Cell(value)
    mark = row["verdict"] if row.get("verdict") in ("better", "worse") else ""
    nearest = min(abs(row["low"]), abs(row["high"]))
    while mark and digits < _MOST_DIGITS and not round(nearest, digits):  # show that the interval excludes zero
        digits += 1
    return Cell(value, f"[{row['low']:{sign}.{digits}f}, {row['high']:{sign}.{digits}f}]", mark)


def terminal_table(backtest: Backtest) -> str:
    """Return the results as plain text, under the names that ``--methods`` takes."""
    names = {name: name for name in backtest.labels}
    key = f"Brackets: {bootstrap.CONFIDENCE:.0%} interval of the difference from qis. * is better than qis, ! worse."
    key += "\nThe risk error is |log(realised / predicted)| for the portfolio's volatility."
    table, measures = compared(backtest)
    del measures["risk_ratio"]  # the table of the bias has it, and a terminal is narrow
    paragraphs = [
        textwrap.fill(summary(backtest), 110),
        _text(grid(table[table.measure != "risk_ratio"], measures, names)),
        key if backtest.table.low.notna().any() else "",
        "Bias of predicted risk, by kind of portfolio: realised / predicted volatility, which should be 1.",
        _text(grid(backtest.bias, backtest.portfolios, names)),
        "\n".join(remarks(backtest)),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _text(grid: Grid) -> str:
    marks = {"better": " *", "worse": " !", "": "  "}
    lines = [[grid.headings[0], *(heading + "  " for heading in grid.headings[1:])]]
    for name, cells in grid.rows:
        lines.append([name, *(cell.text + marks[cell.mark] for cell in cells)])
        if any(cell.detail for cell in cells):
            lines.append(["", *(cell.detail + "  " for cell in cells)])
    return aligned(lines, " ")
