"""A page's tables of pairs: those that moved most, the strongest partial correlations, and the links."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.errors import CorrPipelineError, DataWarning
from corr_pipeline.reports import cleaning_figures as figures
from corr_pipeline.reports.changes import Changes
from corr_pipeline.reports.page import Cell, Grid, decimal, percent
from corr_pipeline.reports.series import MOST_COMPARED, series_keys, series_names

_LEVEL_OF_EDGES = 0.9
_MOST_DRAWN = 40  # series around the circle
_MOST_LISTED = 1000  # links
_N_STRONGEST = 10


class Intervals:
    """The intervals of one result at one level. Each kind is computed once, and only for a modest number of series."""

    def __init__(self, cleaned: Cleaned, level: float) -> None:
        self.cleaned = cleaned
        self.level = level
        self._found: dict[bool, np.ndarray | None] = {}

    def of(self, pairs: np.ndarray, *, partial: bool) -> np.ndarray | None:
        """Return the P x 2 ends for the P x 2 positions of some pairs, or None if there are no intervals."""
        if partial not in self._found:
            self._found[partial] = self._compute(partial)
        ends = self._found[partial]
        return None if ends is None else ends[:, pairs[:, 0], pairs[:, 1]].T

    def _compute(self, partial: bool) -> np.ndarray | None:
        if len(self.cleaned.kept) > MOST_COMPARED:
            return None
        try:
            return np.array(self.cleaned.interval(self.level, partial=partial))
        except CorrPipelineError:  # such as for a forecast
            return None


class Links(NamedTuple):
    """What the page shows of the links. ``labels`` are those of the series in the figure, clockwise.

    For any ``caveats``, the false discovery rate does not hold.
    """

    n_links: int
    n_linked: int
    labels: list[str]
    table: Grid
    figure: bytes
    caveats: list[str]


def _with_intervals(grid: Grid, ends: np.ndarray | None, level: float) -> Grid:
    if ends is None:
        return grid
    intervals = [Cell(f"{decimal(low)} to {decimal(high)}") for low, high in ends]
    rows = [(label, [*cells, interval]) for (label, cells), interval in zip(grid.rows, intervals, strict=True)]
    return Grid([*grid.headings, f"{percent(level)} interval"], rows)


def _pair_name(cleaned: Cleaned, pair: np.ndarray) -> str:
    return " and ".join(series_names(cleaned, pair))


def moved_most(moved: Changes, intervals: Intervals, before: str, after: str) -> Grid:
    """Return the table of the pairs that moved most. ``before`` and ``after`` head its two columns."""
    rows = [(pair.names, [Cell(decimal(pair.before)), Cell(decimal(pair.after))]) for pair in moved.pairs]
    grid = Grid(["Pairs that moved most", before, after], rows)
    if not rows:
        return grid
    ends = intervals.of(np.array([pair.positions for pair in moved.pairs]), partial=False)
    return _with_intervals(grid, ends, intervals.level)


def strongest_partial(cleaned: Cleaned, intervals: Intervals) -> Grid:
    """Return the table of the strongest partial correlations."""
    matrix = np.asarray(cleaned.partial_correlation)
    upper = np.triu_indices(len(matrix), 1)
    pairs = np.column_stack(upper)[np.argsort(-np.abs(matrix[upper]))[:_N_STRONGEST]]
    rows = [(_pair_name(cleaned, pair), [Cell(decimal(matrix[tuple(pair)]))]) for pair in pairs]
    grid = Grid(["Strongest pairs", "Partial correlation"], rows)
    return _with_intervals(grid, intervals.of(pairs, partial=True), intervals.level)


def links(cleaned: Cleaned, intervals: Intervals, fdr: float, *, partial: bool) -> Links | str:
    """Return the links that ``Cleaned.edges`` finds, strongest first, or a sentence on why there are none."""
    n_features = len(cleaned.kept)
    if n_features > MOST_COMPARED:
        return f"With over {MOST_COMPARED:,} series they are slow to find, so this page does not look for them."
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the page says it instead
            edges = cleaned.edges(fdr, partial=partial)
    except CorrPipelineError as error:
        return str(error)
    caveats = edges.attrs["caveats"]
    if edges.empty:
        return f"None was found when at most {percent(fdr)} of those listed may be false. More rows may show some."

    edges = edges.sort_values("estimate", key=np.abs, ascending=False, kind="stable")
    keys = pd.Index(series_keys(cleaned, np.arange(n_features)), tupleize_cols=False)
    pairs = np.column_stack([keys.get_indexer(pd.Index(edges[end])) for end in ("first", "second")])

    listed = edges[:_MOST_LISTED]
    rows = [
        (_pair_name(cleaned, pair), [Cell(decimal(estimate)), _q_value(q_value)])
        for pair, estimate, q_value in zip(pairs, listed["estimate"], listed["q_value"], strict=False)
    ]
    grid = Grid(["Link", "Partial correlation" if partial else "Correlation", "q value"], rows)
    ends = None if intervals.level == _LEVEL_OF_EDGES else intervals.of(pairs[:_MOST_LISTED], partial=partial)
    if ends is None:
        table = _with_intervals(grid, listed[["low", "high"]].to_numpy(), _LEVEL_OF_EDGES)
    else:
        table = _with_intervals(grid, ends, intervals.level)

    strength = np.zeros((n_features, n_features))
    strength[pairs[:, 0], pairs[:, 1]] = edges["estimate"]
    strength += strength.T
    drawn = np.array([*dict.fromkeys(pairs.flat)][:_MOST_DRAWN])
    drawn = drawn[figures.similar_side_by_side(1 - np.abs(strength[np.ix_(drawn, drawn)]))]
    labels = series_names(cleaned, drawn)
    figure = figures.circle(labels, strength[np.ix_(drawn, drawn)])
    return Links(len(edges), len(np.unique(pairs)), labels, table, figure, caveats)


def _q_value(value: float) -> Cell:
    return Cell(f"{value:.3f}" if value >= 0.001 else "under 0.001")
