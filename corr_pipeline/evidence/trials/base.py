"""What the trials share: a sample of a table, and the scores of the methods on it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.evidence.methods import SLOW
from corr_pipeline.evidence.tables import Table

FAILED = "failed"  # the only measure of a method that gave no answer
_FEWEST_SERIES = 3

Measures = Mapping[str, float]


class Score(NamedTuple):
    """One line of the output. ``case`` is the trial, or the fault that it made."""

    table: str
    n_series: int
    n_rows: int
    draw: int
    case: str
    method: str
    measure: str
    value: float


@dataclass(frozen=True)
class Draw:
    """Some rows of a table, in its own order, and all its other rows to judge by."""

    table: Table
    number: int
    seen: Array
    unseen: Array

    @cached_property
    def truth(self) -> Array:
        """The correlation matrix of the unseen rows."""
        return np.asarray(np.corrcoef(self.unseen, rowvar=False))

    def squared_error(self, matrix: Array) -> float:
        """Return the mean over the pairs of a correlation matrix's squared error."""
        return float(np.mean(pairs(matrix - self.truth) ** 2))

    def scores(self, case: str, methods: Iterable[str], measure: Callable[[str], Measures]) -> Iterator[Score]:
        """Yield what ``measure`` finds for each method. The slow ones get the first draw of the subset's tables."""
        n_rows, n_series = self.seen.shape
        for method in methods:
            if method in SLOW and (self.number or not self.table.in_subset):
                continue
            try:
                found = measure(method)
            except (CorrPipelineError, ValueError, FloatingPointError):  # LinAlgError is a ValueError
                found = {FAILED: 1.0}
            if np.isnan(list(found.values())).any():
                found = {FAILED: 1.0}
            for name, value in found.items():
                yield Score(self.table.name, n_series, n_rows, self.number, case, method, name, float(value))


def draws(rng: Generator, table: Table, n_rows: int, most_series: int, count: int) -> Iterator[Draw]:
    """Yield samples of random rows and series. A series that is constant in the seen or unseen rows is left out."""
    for number in range(count):
        is_seen = rng.permutation(len(table.values)) < n_rows
        seen = table.values[is_seen]
        unseen = table.values[~is_seen]
        varying = np.flatnonzero((np.ptp(seen, axis=0) > 0) & (np.ptp(unseen, axis=0) > 0))
        series = np.sort(rng.permutation(varying)[:most_series])
        if len(series) >= _FEWEST_SERIES:
            yield Draw(table, number, seen[:, series], unseen[:, series])


def pairs(matrix: np.ndarray) -> np.ndarray:
    """Return the entries above the diagonal."""
    return matrix[np.triu_indices(len(matrix), 1)]
