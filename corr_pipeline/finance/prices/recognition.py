"""Telling returns from other observations, whose zeros and jumps are data and must be left alone."""

from typing import Any

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.history import moves

_JUDGED = (500, 12)  # the most rows and series that are looked at
_LARGEST_DECIMAL = 0.08  # the median size of a return in decimals
_LARGEST_PERCENT = 15.0
_BLOCK = 16  # rows, over which the moves of a price add up as those of a random walk do
_LEAST_CORRELATION = 0.15  # of the average pair in a market


def typical_size(values: Array) -> float:
    """Return the median size of the nonzero values in an even sample of the table, or NaN if it has none."""
    sample = values[:: len(values) // 50 + 1, :: values.shape[1] // _JUDGED[1] + 1]
    sizes = np.abs(sample[moves(sample)])
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if len(sizes) else np.nan


def unit_of_returns(values: Array) -> float:
    """Return the number that stands for 100% in some returns: 1 for decimals, and 100 for percent.

    It is infinite for any larger unit, such as basis points, in which no size tells a wrong price from a right one.
    """
    size = typical_size(values)
    return 1.0 if size < _LARGEST_DECIMAL else 100.0 if size < _LARGEST_PERCENT else np.inf


def on_trading_days(dates: Any) -> bool:
    """Tell whether dates cover five days of the week or more, and hardly ever a Saturday."""
    if dates is None:
        return False
    weekdays = np.bincount(dates.day_of_week, minlength=7)
    near = np.median(np.diff(dates.to_numpy("datetime64[D]")).astype(int)) <= 1
    return bool(near and np.count_nonzero(weekdays) >= 5 and weekdays[5] < 0.02 * len(dates))


def _judged(values: Array) -> Array:
    return values[:, :: values.shape[1] // _JUDGED[1] + 1]


def moves_like_returns(values: Array) -> bool:
    """Tell whether most series are the steps of a random walk, by tests that no change of unit affects.

    Counts, pixels and rainfall have one sign. Answers and genotypes have a few levels. Temperatures have memory, and
    their changes undo each other. Log ratios, as of genes, crowd at zero with a few far from it.
    """
    votes = []
    for column in _judged(values).T:
        moved = column[moves(column)][-_JUDGED[0] :]
        if len(moved) >= 8:
            signs = np.sign(moved)
            middle, large = np.quantile(np.abs(moved), [0.5, 0.9])
            balanced = abs(signs.mean()) < 0.25 + 2 / np.sqrt(len(moved))
            forgetful = np.mean(signs[1:] == signs[:-1]) < 0.57 + 1 / np.sqrt(len(moved))
            continuous = len(np.unique(moved)) > min(len(moved) / 2, 20) and bool((moved % 1).any())
            steps = moved.clip(-4 * large, 4 * large) / large
            sums = np.add.reduceat(steps, np.arange(0, len(steps), _BLOCK))
            wanders = len(sums) < 6 or sums @ sums > 0.35 * steps @ steps
            votes.append(balanced and forgetful and continuous and wanders and middle > 0.22 * large)
    return 2 * sum(votes) > len(votes)


def has_a_market(values: Array) -> bool:
    """Tell whether the series tend to rise and fall together, in the rows in which both of a pair move."""
    signs = np.sign(np.nan_to_num(_judged(values)))
    agreement, pairs = (np.sum(part.sum(axis=1) ** 2) - np.sum(part**2) for part in (signs, np.abs(signs)))
    return bool(np.sin(np.pi / 2 * agreement / max(pairs, 1)) > _LEAST_CORRELATION)  # Sheppard's formula
