"""The backtest's measures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from corr_pipeline.estimators.base import Array


@dataclass(frozen=True)
class Measure:
    """One column of the backtest's table.

    Attributes:
        label, meaning, digits: its heading, its explanation, and the digits that are shown.
        value: computes it from a method's ``bootstrap.totals``.
        loss: turns a value into something of which less is better.
        time_power: the power of the rows per year that annualises it.
    """

    label: str
    meaning: str
    digits: int
    value: Callable[[Mapping[str, Array]], Array]
    loss: Callable[[Array], Array] = np.positive
    time_power: float = 0


def deviation(total: Array, squares: Array, count: Array) -> Array:
    """Return the standard deviation of ``count`` values, from their sum and the sum of their squares."""
    return np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))


MEASURES = {
    "volatility": Measure(
        "Volatility",
        "Standard deviation of the portfolio's returns. Lower is better.",
        4,
        lambda totals: deviation(totals["returns"], totals["squares"], totals["rows"]),
        time_power=0.5,
    ),
    "risk_ratio": Measure(
        "Realised / predicted",
        "Standard deviation of the returns, each divided by the volatility predicted for it. Nearer 1 is better.",
        2,
        lambda totals: deviation(totals["scores"], totals["score_squares"], totals["rows"]),
        lambda ratio: np.abs(np.log(ratio)),
    ),
    "log_likelihood": Measure(
        "Log-likelihood",
        "Gaussian log-density of the held-out returns, in nats per asset and row. Higher is better.",
        3,
        lambda totals: totals["log_likelihood"] / totals["cells"],
        np.negative,
    ),
    "turnover": Measure(
        "Turnover",
        "Sum of the absolute changes in weight at a rebalancing. Lower is better.",
        2,
        lambda totals: totals["turnover"] / totals["rebalancings"],
    ),
    "leverage": Measure(
        "Leverage",
        "Sum of the absolute weights; 1 means no short position. Lower is better.",
        2,
        lambda totals: totals["leverage"] / totals["periods"],
    ),
}

# These join the table when trading has a cost.
COST_MEASURES = {
    "cost": Measure(
        "Costs",
        "Mean return that is paid for trading. Lower is better.",
        4,
        lambda totals: totals["costs"] / totals["rows"],
        time_power=1,
    ),
    "net_return": Measure(
        "Net return",
        "Mean return after costs. Higher is better.",
        4,
        lambda totals: totals["returns"] / totals["rows"],
        np.negative,
        time_power=1,
    ),
}
