"""The bias of predicted risk: the standard deviation of returns that were each divided by their predicted volatility.

It is 1 for a covariance that is right, and above 1 where the risk was understated. One matrix must predict the risk
of every portfolio, so it is measured on several kinds.
"""

from collections.abc import Mapping

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.backtest.measures import deviation

N_SIGNALS = 10  # random portfolios of each kind, in each period

# Each kind of portfolio, with its heading and its explanation.
PORTFOLIOS = {
    "minimum_variance": ("Minimum variance", "The portfolio that is held, before costs."),
    "optimised_signal": ("Optimised signal", "The best mean-variance portfolios for random expected returns."),
    "equal_weight": ("Equal weight", "The same weight in every asset."),
    "random": ("Random long-short", "Random weights that sum to zero."),
}
KINDS = PORTFOLIOS | {"book": ("Your book", "The weights that you gave, in the periods in which they hold anything.")}


def period_sums(scores: Mapping[str, Array]) -> dict[str, float]:
    """Reduce one period's standardised returns to their sums and sums of squares, averaged over the portfolios."""
    return {
        name: float(np.sum(values**power) / values.shape[1])
        for kind, values in scores.items()
        for power, name in enumerate(_sum_names(kind), start=1)
    }


def _sum_names(kind: str) -> list[str]:
    """Name a kind's sum and sum of squares. Those of the portfolio that is held also give the main table's ratio."""
    prefix = "" if kind == "minimum_variance" else f"{kind}_"
    return [f"{prefix}scores", f"{prefix}score_squares"]


def by_kind(totals: Mapping[str, Array]) -> dict[str, Array]:
    """Return the bias for each kind of portfolio, from a method's ``bootstrap.totals``."""
    return {
        kind: deviation(*(totals[name] for name in _sum_names(kind)), totals["book_rows" if kind == "book" else "rows"])
        for kind in KINDS
        if _sum_names(kind)[0] in totals  # release 0.1.0 kept only the first
    }
