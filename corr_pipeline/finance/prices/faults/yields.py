"""Yields and interest rates, which pass for prices while they are positive."""

import re

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.history import History, changes, moves

_HIGHEST = 25.0  # in percent
_BLOCK = 10  # rows; volatility lasts, so the test counts blocks of rows
_NAME = re.compile(
    r"(?<!high)(?<!high.)(yield|yld)|interest|libor|euribor|sofr|sonia|fed.?funds|t.?bill|swap|^dgs\d|^\^(tnx|tyx|fvx|irx)"
    r"|\d[ _-]?(y|yr|yrs|years?|mo|months?)(?![a-z])|^\d+m$|^y\d+$|^(usgg|gdbr|gukg|sveny)\d",
    re.IGNORECASE,
)


def check(history: History) -> None:
    """Name the series that stay under 25 and either are named like yields or, as a whole table, move like them."""
    low = np.fmax.reduce(history.values) < _HIGHEST
    suspects = [column for column in np.flatnonzero(low) if _NAME.search(str(history.labels[column]))]
    if low.all() and len(suspects) < len(low) and _moves_ignore_level(history.values):
        suspects = list(np.flatnonzero(low))
    history.note(
        f"Took log returns from {history.date(0)} on, but these look like yields or rates, not prices",
        map(history.series, suspects),
        "If they are, clean their differences instead. For a file of differences, add `kind='returns'`.",
    )


def _moves_ignore_level(levels: Array) -> bool:
    """Tell whether the steps keep their size as the level changes, where those of a price grow in proportion to it.

    The slope of log |step| on log level, within each series, is 1 for prices and 0 for yields.
    """
    first = levels[0]
    if len(levels) < 6 * _BLOCK or (first == first[0]).all():  # series that all start at one value are indices
        return False
    steps = changes(levels)
    moved = moves(steps) & (levels[1:] > 0)
    moved &= (steps == 0).sum(axis=0) < 0.15 * len(steps)  # a coarsely rounded price moves by a tick at any level

    def centred_log(values: Array) -> Array:
        logs = np.log(values, out=np.zeros_like(values), where=moved)
        return (logs - logs.sum(axis=0) / np.maximum(moved.sum(axis=0), 1)) * moved

    level = centred_log(levels[1:] - steps / 2)
    size = centred_log(np.abs(steps))
    if (spread := np.sum(level**2)) == 0:
        return False
    slope = np.sum(level * size) / spread
    errors = np.add.reduceat(np.sum(level * (size - slope * level), axis=1), np.arange(0, len(steps), _BLOCK))
    return bool(-0.5 < slope < 0.4 and 1 - slope > 4 * np.linalg.norm(errors) / spread)
