"""Splitting reference data, and cutting it into windows.

A *window* is a short run of rows from which a matrix is estimated. Real data has no known truth, so the estimate is
scored on *held-out* rows, which come from the same split and which the window does not contain.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.experiment.plan import SPLITS
from corr_pipeline.experiment.reference.config import SHORTEST_WINDOW
from corr_pipeline.experiment.reference.tables import Reference, Table
from corr_pipeline.limits import MAX_TUNED_SERIES

_VALIDATION_SHARE = 0.15
_TEST_SHARE = 0.3
_MANY_TABLES = 12  # from which on whole tables are held out
_LEAST_GROUPS = 4  # in the test split, for an interval to say anything
# rows
_MONTH = 21
_YEAR = 250
_LEAST_COVERAGE = 0.9  # the share of a window, and of its held-out rows, in which a series must be observed
_MOST_HELD_OUT = 1000  # rows
_MOST_SUBSETS = 3  # of the series, for each window of a table that is wider than N


class Part(NamedTuple):
    """The rows of a table from ``start`` up to, and without, ``stop``."""

    table: Table
    start: int
    stop: int

    @property
    def n_rows(self) -> int:
        return self.stop - self.start


class Window(NamedTuple):
    """T x N complete ``rows``, and the N x N correlation of the held-out rows, which may be singular.

    Windows with the same ``group`` come from one table or one period, so their scores depend on each other.
    """

    rows: Array
    held_out: Array
    group: int = 0


@dataclass(frozen=True)
class Splits:
    """Reference data in three splits that share no row.

    ``by`` is "time" or "table", and ``parts`` holds the rows of "train", "validation" and "test". A window has
    ``window`` rows of up to ``n_features`` series.
    """

    reference: Reference
    by: str
    parts: dict[str, list[Part]]
    n_features: int
    window: int
    forecast: bool

    @property
    def horizon(self) -> int:
        """How many of the rows that follow a window it is scored on."""
        return _MONTH if self.forecast else self.window

    def draw(self, rng: Generator, n_samples: int, n_features: int) -> Window:
        """Return a random window of the training split. Rows whose order means nothing are shuffled first."""
        parts = self.parts["train"]
        odds = np.array([part.n_rows for part in parts])
        for _ in range(100):
            part = parts[rng.choice(len(parts), p=odds / odds.sum())]
            length = min(n_samples, part.n_rows - SHORTEST_WINDOW)
            if self.forecast or part.table.is_time_series:
                first = part.start + int(rng.integers(max(part.n_rows - length - self.horizon, 0) + 1))
                positions = np.arange(first, min(first + length + self.horizon, part.stop))
            else:
                positions = part.start + rng.permutation(part.n_rows)[: length + _MOST_HELD_OUT]
            if window := _cut(rng, part.table.values[positions], length, n_features):
                return window
        raise self._too_gappy("train")

    def walk(self, split: str, most: int, n_features: int | None = None) -> list[Window]:
        """Return up to ``most`` windows, spread over a split, each scored on rows of its own that follow it."""
        rng = np.random.default_rng(0)
        n_features = n_features or self.n_features
        places = list(self.places(split))
        repeats = int(np.clip(min(self.reference.n_features // n_features, most // len(places)), 1, _MOST_SUBSETS))
        windows = []
        for part, first, group in places[:: math.ceil(len(places) / most)] * repeats:
            rows = part.table.values[first : min(first + self.window + self.horizon, part.stop)]
            if window := _cut(rng, rows, self.window, n_features):
                windows.append(window._replace(group=group))
        if not windows:
            raise self._too_gappy(split)
        return windows

    def places(self, split: str) -> Iterator[tuple[Part, int, int]]:
        """Yield each window's part, first row and group. Split by time, a group is a period as long as a window."""
        needed = self.window + max(self.horizon // 4, SHORTEST_WINDOW)
        group = 0
        for part in self.parts[split]:
            for offset in range(0, part.n_rows - needed + 1, self.horizon):
                yield part, part.start + offset, group + (offset // self.window if self.by == "time" else 0)
            group += part.n_rows

    def _too_gappy(self, split: str) -> CorrPipelineError:
        return CorrPipelineError(
            f"The {split} split of the reference data has no window of {self.window} rows in which two series vary "
            f"and are at least {_LEAST_COVERAGE:.0%} observed. Use data with fewer gaps."
        )


def split_reference(reference: Reference, n_features: int, window: int | None, forecast: bool) -> Splits:
    """Give the earliest data to training and the latest to the test: whole tables if there are many, or else rows.

    Raises:
        CorrPipelineError: if the data has fewer than ``n_features`` series, or too few rows for the window.
    """
    tables = reference.tables
    if (widest := max(len(table.series) for table in tables)) < n_features:
        raise CorrPipelineError(
            f"The reference data has {widest} usable series, too few to tune for N = {n_features}. "
            f"Set n_features (--size) to at most {widest}."
        )
    if n_features > MAX_TUNED_SERIES:
        raise CorrPipelineError(
            f"The pair network is tuned for at most {MAX_TUNED_SERIES:,} series, not {n_features:,}. "
            "Set a smaller n_features (--size)."
        )
    by = "table" if len(tables) >= _MANY_TABLES else "time"
    if by == "table":
        parts = {s: [Part(t, 0, len(t.values)) for t in tables[slice(*_ends(len(tables), s))]] for s in SPLITS}
    else:
        parts = {split: [Part(table, *_ends(len(table.values), split)) for table in tables] for split in SPLITS}
    if window is None:
        fits = int(np.median([part.n_rows for part in parts["test"]])) // (2 if by == "table" else 10)
        window = max(min(_YEAR if forecast else max(2 * n_features, 40), fits), SHORTEST_WINDOW)
    usable = {split: [part for part in parts[split] if part.n_rows >= window + SHORTEST_WINDOW] for split in SPLITS}
    splits = Splits(reference, by, usable, n_features, window, forecast)
    groups = {split: len({group for *_, group in splits.places(split)}) for split in SPLITS}
    if groups["test"] < _LEAST_GROUPS or not all(groups.values()):
        raise CorrPipelineError(
            f"The reference data is too short for windows of {window} rows. Split by {by}, its {reference.n_rows:,} "
            f"rows give {groups['test']} separate windows to the gate, which needs {_LEAST_GROUPS}, and "
            f"{groups['validation']} to validation. Give more data, or a shorter window (--window)."
        )
    return splits


def _ends(count: int, split: str) -> tuple[int, int]:
    test = count - math.ceil(_TEST_SHARE * count)
    edges = 0, test - math.ceil(_VALIDATION_SHARE * count), test, count
    return edges[SPLITS.index(split)], edges[SPLITS.index(split) + 1]


def _cut(rng: Generator, values: Array, n_samples: int, n_features: int) -> Window | None:
    """Make a window of the first rows and hold out the rest, for a random choice of the series that are usable."""
    halves = values[:n_samples], values[n_samples:]
    usable = np.ones(values.shape[1], dtype=bool)
    for half in halves:
        low = np.fmin.reduce(half)
        high = np.fmax.reduce(half)
        usable &= (np.mean(~np.isnan(half), axis=0) >= _LEAST_COVERAGE) & (high - low > 1e-9 * np.abs(high))
    chosen = rng.permutation(np.flatnonzero(usable))[:n_features]
    if len(chosen) < 2:
        return None
    rows, held = (np.nan_to_num(half[:, chosen] - np.nanmean(half[:, chosen], axis=0)) for half in halves)
    held = standardise(held)[0]
    return Window(rows, held.T @ held)
