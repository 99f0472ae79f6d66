"""The backtest's measures."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array


class Measure(NamedTuple):
    """One column of a backtest's tables.

    Attributes:
        label, meaning, digits: its heading, its explanation, and the digits that are shown.
        sums: the names of a sum and a count, for a mean, or of a sum, a sum of squares and a count, for a deviation.
        better: "Lower", "Higher" or "Nearer 1".
        time_power: the power of the rows per year that annualises it.
    """

    label: str
    meaning: str
    sums: tuple[str, ...]
    better: str = "Lower"
    digits: int = 2
    time_power: float = 0

    @np.errstate(invalid="ignore", divide="ignore")  # one period has no turnover, and a resample may have no book
    def value(self, totals: Mapping[str, Array]) -> Array:
        """Compute it from a method's ``bootstrap.totals``."""
        total, *squares, count = (totals[name] for name in self.sums)
        return np.sqrt(np.maximum(squares[0] - total**2 / count, 0) / (count - 1)) if squares else total / count

    @np.errstate(divide="ignore")
    def loss(self, values: Array) -> Array:
        """Turn values into something of which less is better."""
        return np.abs(np.log(values)) if self.better == "Nearer 1" else -values if self.better == "Higher" else values


MEASURES = {
    "volatility": Measure(
        "Volatility",
        "Standard deviation of the portfolio's returns.",
        ("returns", "squares", "rows"),
        digits=4,
        time_power=0.5,
    ),
    "risk_ratio": Measure(
        "Realised / predicted",
        "Standard deviation of the returns, each divided by the volatility predicted for it.",
        ("scores", "score_squares", "rows"),
        "Nearer 1",
    ),
    "log_likelihood": Measure(
        "Log-likelihood",
        "Gaussian log-density of the held-out returns, in nats per asset and row.",
        ("log_likelihood", "cells"),
        "Higher",
        digits=3,
    ),
    "turnover": Measure(
        "Turnover", "Sum of the absolute changes in weight at a rebalancing.", ("turnover", "rebalancings")
    ),
    "leverage": Measure("Leverage", "Sum of the absolute weights; 1 means no short position.", ("leverage", "periods")),
}

# These join the table when trading has a cost.
COST_MEASURES = {
    "cost": Measure("Costs", "Mean return that is paid for trading.", ("costs", "rows"), digits=4, time_power=1),
    "net_return": Measure(
        "Net return", "Mean return after costs.", ("returns", "rows"), "Higher", digits=4, time_power=1
    ),
}
