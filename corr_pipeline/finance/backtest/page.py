"""The page of ``corr-pipeline backtest --report``."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from corr_pipeline.finance.backtest import bootstrap, text
from corr_pipeline.finance.backtest.bias import N_SIGNALS
from corr_pipeline.finance.backtest.result import REFERENCE, Backtest
from corr_pipeline.reports.advice import without_folders
from corr_pipeline.reports.canvas import colour, literal, panels, png, shared_legend
from corr_pipeline.reports.page import render

_VERDICT_COLOURS = {"better": "#1a7f37", "worse": "#c9372c"}
_OFF_SCALE = 6  # times the median difference: one method that blows up must not flatten the others


def backtest_page(backtest: Backtest, source: str) -> str:
    """Return one self-contained HTML page. ``source`` names the data."""
    table = backtest.table
    volatility = table[table.measure == "volatility"]
    span = max(10, len(backtest.returns) // 12)
    comparable = table.difference.notna().any()
    return render(
        "finance/backtest/page.html",
        f"Backtest of {without_folders(source)}",
        backtest=backtest,
        summary=text.summary(backtest),
        remarks=[without_folders(remark) for remark in text.remarks(backtest)],
        results=text.grid(table, backtest.measures, backtest.labels),
        verdicts=volatility.method.map(backtest.labels).groupby(volatility.verdict).agg(list).to_dict(),
        bias=text.grid(backtest.bias, backtest.portfolios, backtest.labels),
        n_signals=N_SIGNALS,
        confidence=f"{bootstrap.CONFIDENCE:.0%}",
        n_resamples=bootstrap.N_RESAMPLES,
        block_length=bootstrap.block_length(len(backtest.n_assets)),
        span=span,
        differences=_differences(backtest) if comparable else None,
        history=_history(backtest, span) if comparable and len(backtest.returns) > span else None,
    )


@png
def _differences(backtest: Backtest) -> Figure:
    # The ratio's verdict tests its distance from 1, so that is what is drawn.
    table = backtest._compare(REFERENCE, as_loss="risk_ratio").dropna(subset="difference")
    methods = list(table.method.unique())
    figure, axes = panels(1, len(backtest.measures), 1 + 0.3 * len(methods), sharey=True)
    for ax, (name, measure) in zip(axes, backtest.measures.items(), strict=True):
        rows = table[table.measure == name]
        limit = _OFF_SCALE * rows[["difference", "low", "high"]].abs().max(axis=1).median()
        for row in rows.itertuples():
            y, shade = methods.index(row.method), _VERDICT_COLOURS.get(row.verdict, "#6e7781")
            if abs(row.difference) > limit:
                edge, marker = (0.97, ">") if row.difference > 0 else (0.03, "<")
                ax.plot(edge, y, marker, color=shade, transform=ax.get_yaxis_transform())
            else:
                ax.plot([row.low, row.high], [y, y], color=shade)
                ax.plot(row.difference, y, "o", color=shade, markersize=4)
        ax.axvline(0, color="black", linewidth=0.7)
        ax.set_title("Error in\npredicted risk" if name == "risk_ratio" else measure.label)
        ax.xaxis.set_major_locator(MaxNLocator(3 if len(axes) <= 5 else 1, min_n_ticks=2))
    axes[0].set_yticks(range(len(methods)), [literal(backtest.labels[name]) for name in methods])
    axes[0].set_ylim(len(methods) - 0.5, -0.5)
    figure.supxlabel("Difference from QIS", fontsize="medium")
    return figure


@png
def _history(backtest: Backtest, span: int) -> Figure:
    returns = backtest.returns.drop(columns=list(backtest.failures))
    dated = isinstance(returns.index, pd.DatetimeIndex)
    time = returns.index if dated else np.arange(len(returns))
    volatility = returns.rolling(span).std() * backtest.annualiser
    relative = volatility.div(volatility[REFERENCE], axis=0)
    figure, (level, ratio, count) = panels(3, 1, 8, sharex=True, height_ratios=[3, 3, 1])
    for name in returns:
        level.plot(time, volatility[name], color=colour(name), label=literal(backtest.labels[name]))
        ratio.plot(time, relative[name], color=colour(name))
    level.set(ylabel="Volatility", ylim=(0, 1.5 * volatility[REFERENCE].max()))
    ratio.set(ylabel="Volatility / QIS's", ylim=(None, min(1.5, ratio.get_ylim()[1])))
    ratio.set_ylim(bottom=relative.min(axis=None) - 0.02)
    count.step(time, np.repeat(backtest.n_assets, backtest.sums[REFERENCE].rows.astype(int)), "k", where="post")
    count.set(ylabel="Assets", ylim=(0, 1.15 * backtest.n_assets.max()), xlabel="" if dated else "Row held")
    shared_legend(figure, 5)
    return figure
