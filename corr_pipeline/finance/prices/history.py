"""The table of prices or returns that each check reads and mends, and the measurements that the checks share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.cleaning.notes import Caution
from corr_pipeline.estimators.base import Array
from corr_pipeline.phrases import first_few, quoted

Position = int | np.integer

CHECK_THE_SOURCE = "Check those values, and correct them in the source."
FILL_THE_GAP = "Fill in the missing prices if you can."
_MOST_NAMED = 20
_FALSE_RUNS = 1e-3  # the number of runs in a whole table that chance may be expected to pass off as faults


@dataclass
class History:
    """Prices or returns, oldest first. A check replaces ``values`` and never writes to them, since the user owns them.

    Attributes:
        values: an array of shape (n_samples, n_features), with NaN for gaps.
        index, labels: the pandas indexes of the rows and the series, or None for a bare array.
        holds: "prices", "log returns" if they were taken here, or "returns" if they may be log or simple ones.
        unit: the number that stands for a return of 100%, which is 100 for returns in percent.
        keep_moves: whether the returns will be earned by a portfolio, so that no real move may be set aside.
        adjust_splits: whether to take a jump that looks like a split for one.
        notes: a sentence for each kind of fault that was found.
    """

    values: Array
    index: Any = None
    labels: Any = None
    holds: str = "returns"
    unit: float = 1.0
    keep_moves: bool = False
    adjust_splits: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def dates(self) -> Any:
        """The rows' ``DatetimeIndex``, or None if they have no dates."""
        return as_dates(self.index)

    def series(self, column: Position) -> str:
        """Name a series as the user knows it."""
        return f"series {column}" if self.labels is None else quoted(self.labels[column])

    def date(self, row: Position) -> str:
        """Name a row by its date, or else by its label or its position from zero."""
        if self.index is None:
            return f"row {row}"
        label = str(self.index[row])
        return f"row {label[:40]!r}" if self.dates is None else label.removesuffix(" 00:00:00")

    def place(self, row: Position, column: Position) -> str:
        """Name a cell."""
        return f"{self.series(column)} on {self.date(row)}"

    def onsets(self, cells: np.ndarray) -> list[str]:
        """Name each series in which a mask marks any cell, with the first such row."""
        return [f"{self.series(k)} from {self.date(cells[:, k].argmax())}" for k in np.flatnonzero(cells.any(axis=0))]

    def note(self, finding: str, places: Iterable[str], rest: str = "", *, remedy: str | None = None) -> None:
        """Add a warning that lists the places where a fault was found, unless there are none.

        ``rest`` ends its text. ``remedy`` says what to do, where the text does not.
        """
        if places := list(places):
            self.notes.append(Caution(f"{finding}: {first_few(places, _MOST_NAMED)}. {rest}".rstrip(), remedy))

    def blank(self, cells: np.ndarray) -> None:
        """Turn the cells that a mask marks into gaps."""
        if cells.any():
            self.values = np.where(cells, np.nan, self.values)

    def keep_rows(self, rows: np.ndarray) -> None:
        """Keep the rows that a mask marks. Those of a bare array are still named by their original positions."""
        self.index = (np.arange(len(rows)) if self.index is None else self.index)[rows]
        self.values = self.values[rows]

    def log_moves(self, returns: Array) -> dict[str, Array]:
        """Give the log of the price's ratio under each possible reading of some returns, "log" and "simple"."""
        returns = returns / self.unit
        if self.holds == "log returns" or np.fmin.reduce(returns, initial=0) < -1:
            return {"log": returns}
        return {"log": returns, "simple": np.log1p(np.where(returns > -1, returns, np.nan))}

    def jumping_series(self, least: float) -> Iterator[tuple[int, Array, float]]:
        """Yield the position, returns and usual deviation of each series with a return above ``least`` in size."""
        reach = np.fmax(np.fmax.reduce(self.values), -np.fmin.reduce(self.values))
        for column in np.flatnonzero(reach > least * self.unit):
            returns = self.values[:, column]
            if np.count_nonzero(moves(returns)) >= 8:
                yield int(column), returns, usual_deviation(returns) / self.unit


def moves(returns: Array) -> np.ndarray:
    """Mark the returns that are neither zero nor missing."""
    return (returns > 0) | (returns < 0)


def usual_deviation(returns: Array) -> float:
    """Estimate one series' standard deviation as 1.48 times its median move, which neither jumps nor zeros disturb."""
    sizes = np.abs(returns[moves(returns)])
    return 1.48 * float(np.median(sizes)) if len(sizes) else np.nan


def between_first_and_last(flags: np.ndarray) -> np.ndarray:
    """Mark the cells of each column from its first true flag to its last."""
    return np.logical_or.accumulate(flags) & np.logical_or.accumulate(flags[::-1])[::-1]


def runs(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first position of each run of true flags in a vector, and the position after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def unlikely_runs(flags: np.ndarray, shortest: int, n_cells: int) -> list[tuple[int, int]]:
    """Find the runs of at least ``shortest`` true flags that chance does not explain, as (start, stop) pairs.

    If a share p of the flags outside a run is true, a table of ``n_cells`` holds about n_cells * p ** length such runs
    by chance. Long runs are left out of p, or one of them would hide another.
    """
    starts, stops = runs(flags)
    lengths = stops - starts
    scattered = lengths[lengths < 2 * shortest].sum()
    others = scattered - np.where(lengths < 2 * shortest, lengths, 0)
    share = (others + 1) / (others + np.count_nonzero(~flags) + 2)
    found = (lengths >= shortest) & (lengths * np.log(share) < np.log(_FALSE_RUNS / n_cells))
    return list(zip(starts[found].tolist(), stops[found].tolist(), strict=True))


def changes(levels: Array) -> Array:
    """Subtract from each level the last one of its series. Of T rows this leaves T - 1, with NaN for the gaps."""
    steps = np.empty_like(levels[1:])
    last = levels[:1].copy()
    for row, current in enumerate(levels[1:]):
        steps[row] = current - last
        np.copyto(last, current, where=~np.isnan(current))
    return steps
