"""From the scores of single samples to figures over tables. Each table counts once, however many samples it gave."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from corr_pipeline.estimators.base import Array
from corr_pipeline.evidence.methods import OURS

LOST_RATIO = 1.05  # a table is lost if our squared error is more than this times the other method's
LOST_NATS = 0.01  # or our loss is higher by more than this
_SAMPLE = ["table", "n_series", "n_rows", "draw"]
_RESAMPLES = 1000
_HUGE = 1e300  # stands for an infinite loss, so that differences and medians stay defined


@dataclass(frozen=True)
class Summary:
    """A figure for each table, and their centre with its 95% interval, from resampling the tables."""

    by_table: pd.Series
    by_sample: pd.Series
    centre: float
    low: float
    high: float

    @property
    def n_tables(self) -> int:
        return len(self.by_table)

    def share_above(self, limit: float) -> float:
        return float((self.by_table > limit).mean())


def values(scores: pd.DataFrame, case: str, method: str, measure: str) -> pd.Series:
    """Return one measure of one method, indexed by the sample."""
    chosen = scores[(scores.case == case) & (scores.method == method) & (scores.measure == measure)]
    return chosen.set_index(_SAMPLE).value.clip(upper=_HUGE)


def ratio(first: pd.Series, second: pd.Series) -> Summary | None:
    """Return the median over the tables of a ratio, on the samples that both have. None if there is no such sample.

    A table's ratio is the geometric mean over its samples.
    """
    ratios = (first / second).dropna()
    return _summary(np.exp(np.log(ratios).groupby("table").mean()), ratios, np.median)


def difference(first: pd.Series, second: pd.Series) -> Summary | None:
    """Return the same for a difference, where a table's figure is the mean over its samples."""
    differences = (first - second).dropna()
    return _summary(differences.groupby("table").mean(), differences, np.median)


def mean(figures: pd.Series) -> Summary | None:
    """Return the mean over the tables, as suits a share that has a stated level."""
    return _summary(figures.groupby("table").mean(), figures, np.mean)


def against(scores: pd.DataFrame, case: str, peer: str, measure: str = "squared_error") -> Summary | None:
    """Return our squared error divided by a peer's, or our loss minus the peer's."""
    compare = ratio if measure == "squared_error" else difference
    return compare(values(scores, case, OURS, measure), values(scores, case, peer, measure))


def after_fault(scores: pd.DataFrame, fault: str, method: str) -> Summary | None:
    """Return a method's squared error on spoilt rows, divided by the default's on the same rows unspoilt."""
    return ratio(values(scores, fault, method, "squared_error"), values(scores, "no_fault", OURS, "squared_error"))


def _summary(by_table: pd.Series, by_sample: pd.Series, centre: Callable[..., Array]) -> Summary | None:
    if by_table.empty:
        return None
    figures = by_table.to_numpy()
    resampled = np.random.default_rng(0).choice(figures, (_RESAMPLES, len(figures)))
    low, high = np.quantile(centre(resampled, axis=1), [0.025, 0.975])
    return Summary(by_table, by_sample, float(centre(figures)), float(low), float(high))
