"""The page of ``corr-pipeline backtest --report``."""

from itertools import cycle, product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from corr_pipeline.finance.backtest import bootstrap, text
from corr_pipeline.finance.backtest.bias import N_SIGNALS
from corr_pipeline.finance.backtest.measures import Measure
from corr_pipeline.finance.backtest.result import REFERENCE, Backtest
from corr_pipeline.reports.advice import without_folders
from corr_pipeline.reports.canvas import SMALL_TEXT, drawn_names, panel, png, shared_legend
from corr_pipeline.reports.page import render

_VERDICT_COLOURS = {"better": "#1a7f37", "worse": "#c9372c"}
_LINE_COLOURS = ("#d5402b", "#0060b0", "#009e73", "#e69f00", "#9a9a9a", "#56b4e9", "#8c613c", "#ee82d0", "#6a2c91")
_LINE_STYLES = ("-", "--", ":")
_LONGEST_LABEL = 32
_OFF_SCALE = 6  # times the median difference: one method that blows up must not flatten the others


def backtest_page(backtest: Backtest, source: str) -> str:
    """Return one self-contained HTML page. ``source`` names the data."""
    table, measures = text.compared(backtest)
    volatility = table[table.measure == "volatility"]
    span = max(10, len(backtest.returns) // 12)
    comparable = table.difference.notna().any()
    return render(
        "finance/backtest/page.html",
        f"Backtest of {without_folders(source)}",
        backtest=backtest,
        measures=measures,
        headline=_headline(backtest, volatility),
        summary=text.summary(backtest),
        remarks=[without_folders(remark) for remark in text.remarks(backtest)],
        results=text.grid(table, measures, backtest.labels),
        verdicts=volatility.method.map(backtest.labels).groupby(volatility.verdict).agg(list).to_dict(),
        bias=text.grid(backtest.bias, backtest.portfolios, backtest.labels),
        n_signals=N_SIGNALS,
        confidence=f"{bootstrap.CONFIDENCE:.0%}",
        n_resamples=bootstrap.N_RESAMPLES,
        block_length=bootstrap.block_length(len(backtest.n_assets)),
        span=span,
        differences=_differences(backtest, table, measures) if comparable else None,
        history=_history(backtest, span) if comparable and len(backtest.returns) > span else None,
    )


def _headline(backtest: Backtest, volatility: pd.DataFrame) -> str:
    """Name the least volatile of the methods that clearly beat QIS."""
    ahead = volatility[volatility.verdict == "better"]
    if not ahead.empty:
        best = ahead.sort_values("value").iloc[0]
        saved = -best.difference / (best.value - best.difference)
        label = backtest.labels[best.method]
        return f"“{label}” beat QIS: its portfolio was {saved:.1%} less volatile."
    if volatility.low.notna().any():
        return "No method gave a clearly safer portfolio than QIS."
    return "No method could be tested against QIS: that takes more holding periods, and two methods with figures."


def _differences(backtest: Backtest, table: pd.DataFrame, measures: dict[str, Measure]) -> list[bytes]:
    return [
        _difference(measures[str(name)].label, rows, [backtest.labels[method] for method in rows.method])
        for name, rows in table.dropna(subset="difference").groupby("measure", sort=False)
    ]


@png
def _difference(title: str, rows: pd.DataFrame, labels: list[str]) -> Figure:
    figure, ax = panel(0.9 + 0.2 * len(rows))
    limit = _OFF_SCALE * rows[["difference", "low", "high"]].abs().max(axis=1).median()
    for y, row in enumerate(rows.to_dict("records")):
        shade = _VERDICT_COLOURS.get(row["verdict"], "#6e7781")
        if abs(row["difference"]) > limit:
            edge, marker = (0.97, ">") if row["difference"] > 0 else (0.03, "<")
            ax.plot(edge, y, marker, color=shade, transform=ax.get_yaxis_transform())
        else:
            ax.plot([row["low"], row["high"]], [y, y], color=shade)
            ax.plot(row["difference"], y, "o", color=shade, markersize=4)
    ax.axvline(0, color="black", linewidth=0.7)
    ax.set(title=title, xlabel="Difference from QIS", ylim=(len(rows) - 0.5, -0.5))
    ax.set_yticks(range(len(rows)), drawn_names(labels, _LONGEST_LABEL), fontsize=SMALL_TEXT)
    ax.xaxis.set_major_locator(MaxNLocator(3, min_n_ticks=2))
    return figure


def _history(backtest: Backtest, span: int) -> list[bytes]:
    volatility = backtest.returns.drop(columns=list(backtest.failures)).rolling(span).std() * backtest.annualiser
    relative = volatility.div(volatility[REFERENCE], axis=0)
    least = np.nanmin(relative)
    most = min(1.5, np.nanmax(relative))
    return [
        _curves(backtest, volatility, "Volatility", (0, 1.5 * volatility[REFERENCE].max())),
        _curves(backtest, relative, "Volatility divided by QIS's", (least - 0.02, most + 0.02)),
        *([_assets(backtest)] if backtest.n_assets.nunique() > 1 else []),
    ]


def line_styles(methods: list[str]) -> dict[str, tuple[str, str]]:
    """Return a dash pattern and a colour for each method. QIS is black, and no two of up to 28 are alike."""
    others = [method for method in methods if method != REFERENCE]
    return dict(zip(others, cycle(product(_LINE_STYLES, _LINE_COLOURS)))) | {REFERENCE: ("-", "black")}


@png
def _curves(backtest: Backtest, curves: pd.DataFrame, title: str, limits: tuple[float, float]) -> Figure:
    methods = list(curves)
    figure, ax = panel(2.9 + 0.09 * len(methods))
    time = _time_axis(ax, backtest)
    styles = line_styles(methods)
    labels = drawn_names([backtest.labels[method] for method in methods], _LONGEST_LABEL)
    for method, label in zip(methods, labels, strict=True):
        dashes, shade = styles[method]
        ax.plot(time, curves[method], linestyle=dashes, color=shade, linewidth=1, label=label)
    ax.set(title=title, ylim=limits)
    shared_legend(figure)
    return figure


@png
def _assets(backtest: Backtest) -> Figure:
    figure, ax = panel(2.7)
    counts = np.repeat(backtest.n_assets, backtest.sums[REFERENCE].rows.astype(int))
    ax.step(_time_axis(ax, backtest), counts, "k", where="post")
    ax.set(title="Assets held", ylim=(0, 1.15 * backtest.n_assets.max()))
    return figure


def _time_axis(ax: Axes, backtest: Backtest) -> pd.Index:
    """Label the horizontal axis, and return each held row's place on it."""
    index = backtest.returns.index
    if isinstance(index, pd.DatetimeIndex):
        dates = AutoDateLocator(minticks=2, maxticks=6)
        ax.xaxis.set(major_locator=dates, major_formatter=ConciseDateFormatter(dates))
        return index
    ax.set_xlabel("Row held")
    return pd.RangeIndex(len(index))
