"""The bias of predicted risk: the standard deviation of returns that were each divided by their predicted volatility.

It is 1 for a covariance that is right, and above 1 where the risk was understated. One matrix must predict the risk
of every portfolio, so it is measured on several kinds.
"""

from collections.abc import Mapping

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.backtest.measures import Measure

N_SIGNALS = 10  # random portfolios of each kind, in each period


def _kind(prefix: str, label: str, meaning: str, count: str = "rows") -> Measure:
    return Measure(label, meaning, (f"{prefix}scores", f"{prefix}score_squares", count))


# The sums of the portfolio that is held have no prefix, since they also give the main table's ratio.
PORTFOLIOS = {
    "minimum_variance": _kind("", "Minimum variance", "The portfolio that is held, before costs."),
    "optimised_signal": _kind(
        "optimised_signal_", "Optimised signal", "The best mean-variance portfolios for random expected returns."
    ),
    "equal_weight": _kind("equal_weight_", "Equal weight", "The same weight in every asset."),
    "random": _kind("random_", "Random long-short", "Random weights that sum to zero."),
}
_BOOK = "The weights that you gave, in the periods in which they hold anything."
KINDS = PORTFOLIOS | {"book": _kind("book_", "Your book", _BOOK, "book_rows")}


def period_sums(scores: Mapping[str, Array]) -> dict[str, float]:
    """Reduce one period's standardised returns to their sums and sums of squares, averaged over the portfolios."""
    return {
        name: float(np.sum(values**power) / values.shape[1])
        for kind, values in scores.items()
        for power, name in enumerate(KINDS[kind].sums[:2], start=1)
    }
