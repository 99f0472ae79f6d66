"""Finding the cells and rows that do not fit the rest of a table.

Each cell is predicted from the rest of its row. A cell is bad if its residual lies beyond the tail of its series'
residuals. A row is bad if most of its cells are missed by far more than those of other rows. A large row may fit well:
on the day of a crash, every series foretells the others. Only changes can crash, though. Where the series lie far
from zero, a row far beyond the tail of all others is bad too, as are a total and the bright first scan of a run.

Bad values would bend the regression that is to expose them. So it is first fitted to the calmest rows, without their
far cells, and then again to all that fitted it well. Judging cells by their predictions follows Rousseeuw and Van den
Bossche (2018), "Detecting deviating data cells".
"""

from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.observe.confounds import Confounds
from corr_pipeline.cleaning.outliers.confounds import explained
from corr_pipeline.cleaning.outliers.levels import HEAVIEST, Levels, find_levels
from corr_pipeline.cleaning.outliers.prediction import FURTHEST, Predictor
from corr_pipeline.cleaning.outliers.tails import REACH, limit, lone_limit, quantiles, spread, surprise
from corr_pipeline.estimators.base import Array

FEWEST_ROWS = 10  # with fewer values, a series does not show what is usual for it

_FEWEST_CELLS = 5  # with fewer, a row is judged cell by cell alone
_CORE = 0.75  # the least share of the rows that the regression is fitted to
_MOST_BAD = 0.2  # of the rows. More are a group of their own, and the search starts again with them.
_VISIBLE = 2.5  # spreads from the centre or from the expected value. A cell within that must be far more surprising.
_LEAST_CELL_SURPRISE = 7.5
_LEAST_ROW_SURPRISE = 5.0
_ROW_TAIL = 0.8  # the heaviest shape of the misfits' tail. It is light, since a large row that is lost costs little.
_CLOSEST_FIT = 0.2  # spreads. Sound rows break tighter relations often, and that moves no correlation.
_SLACK = 0.05  # of the expected value, which is added to a cell's noise
_USUAL_MISFIT = 1.3  # up to which a row's cells get no allowance
_CORE_MISFIT = 1.5  # times the median
_BAD_MISFIT = 2.0  # times the median, at least
_HUGE_ROW = 7.0  # spreads, in the typical cell: the least size at which a row that fits is bad for its size
_MOST_HUGE = 0.1  # of the rows. More that fit are a group.
_MIDDLE = (0.2, 0.7)  # the quantiles of a row's absolute residuals between which they are averaged
_GAUSSIAN_MIDDLE = 0.62  # that average, for standard Gaussian residuals


class Verdict(NamedTuple):
    """What a search found in T x N values.

    Attributes:
        rows: marks the bad rows.
        cells: marks the bad cells of the other rows.
        expected: what the rest of its row foretells of each cell.
        group: marks rows that were kept though they do not fit the others, since they are too many to be errors.
    """

    rows: np.ndarray
    cells: np.ndarray
    expected: Array
    group: np.ndarray


def search(values: Array, confounds: Confounds | None = None) -> Verdict:
    """Judge T x N values, with NaN for gaps and no constant series, beyond what the ``confounds`` explain."""
    origin = quantiles(values, (0.5,))[0]
    deviations = values - origin
    unit, levels = find_levels(np.abs(deviations))
    are_changes = bool(np.mean(np.abs(origin) < unit) > 0.5)
    table = (np.clip(deviations, -1e6 * unit, 1e6 * unit) / unit).astype(np.float32)
    if confounds is not None:
        fitted = explained(table, confounds)
        table -= fitted
        origin = origin + unit * fitted

    judge = _Judge(table, levels, are_changes)
    judge.refit(final=False)
    judge.refit(final=True)
    group = np.zeros(len(table), bool)
    if np.mean(~judge.sound) > _MOST_BAD:
        group = ~judge.sound
        judge.sound = judge.core = np.ones(len(table), bool)
        judge.refit(final=False)
        judge.refit(final=True)
    mostly_bad = 2 * judge.cells.sum(axis=1) > np.maximum(judge.n_cells, 2)
    rows = ~judge.sound | mostly_bad
    return Verdict(rows, judge.cells & ~rows[:, None], origin + unit * judge.expected, group & ~rows)


class _Judge:
    """The state of a search through a T x N table.

    Attributes:
        sound: the rows that are not bad, so far.
        core: those of them that fit well, to which the next regression is fitted.
        cells: the bad cells, so far.
        expected: what the rest of its row foretells of each cell.
        n_cells: how many values each row has.
    """

    def __init__(self, table: Array, levels: Levels, are_changes: bool) -> None:
        self._table = table
        self._levels = levels
        self._are_changes = are_changes
        self._gaps = np.isnan(table)
        self._judged = ~self._gaps & ~levels.ordinary & (np.sum(~self._gaps, axis=0) >= FEWEST_ROWS)
        self.n_cells = np.sum(~self._gaps, axis=1)
        self._centre = np.zeros_like(levels.shortest)
        self._scale = np.ones_like(levels.shortest)
        sizes = np.nansum(np.minimum(np.abs(self._standardise(slice(None))), 2), axis=1) / np.maximum(self.n_cells, 1)
        self.core = self.sound = sizes <= quantiles(sizes[:, None], (_CORE,)).item()
        self.cells = np.zeros(table.shape, bool)
        self.expected = np.zeros_like(table)

    def _standardise(self, rows: np.ndarray | slice) -> Array:
        """Return the table in units of some rows' spread. A series that is hardly seen in them keeps its units."""
        part = self._table[rows]
        centre = quantiles(part, (0.5,))[0]
        scale = np.fmax(spread(part - centre), self._levels.shortest / 2)
        measured = (2 * np.sum(~np.isnan(part), axis=0) >= FEWEST_ROWS) & (scale > 0)
        self._centre = np.where(measured, centre, self._centre)
        self._scale = np.where(measured, scale, self._scale)
        return (self._table - self._centre) / self._scale

    def refit(self, final: bool) -> None:
        """Fit the regression to the core, and judge every cell and row anew. Only the ``final`` verdict is strict."""
        scores = self._standardise(self.sound)
        far = np.abs(scores) > REACH
        shortest = np.maximum(self._levels.shortest / self._scale, _CLOSEST_FIT)
        predictor, variance = self._fit(scores, self._gaps | (self.cells if final else far))
        noise = np.sqrt(np.maximum(variance, (shortest / 2) ** 2) + _CLOSEST_FIT**2)

        # A bad cell spoils the predictions of its whole row, so the likely ones are left out, and then those found.
        cells = far & (np.abs(scores - predictor.expected(scores, self._gaps)) > np.abs(scores) / 2)
        for _ in range(2 if final else 1):
            expected = predictor.expected(scores, self._gaps | cells)
            residuals = scores - expected
            misfit = self._misfit(residuals / noise)
            allowance = np.maximum(misfit / _USUAL_MISFIT, 1)[:, None] + _SLACK * np.abs(expected) / noise
            surprises = surprise(residuals / allowance, ~cells & self.sound[:, None], shortest, self._levels.heaviest)
            cells = self._bad_cells(np.where(self._judged, surprises, 0), scores, expected, final)
        self.cells = cells
        self.expected = self._centre + self._scale * expected
        self._judge_rows(misfit, expected)

    def _fit(self, scores: Array, blanks: np.ndarray) -> tuple[Predictor, Array]:
        """Return the regression on the core, with the last predictions in its blanks, and its errors' variances."""
        mended = np.where(blanks, (self.expected - self._centre) / self._scale, scores).clip(-FURTHEST, FURTHEST)
        predictor = Predictor(mended, self.core)
        counted = ~blanks & self.core[:, None]
        squares = (mended - predictor.expected(mended, np.zeros_like(blanks))) ** 2 * counted
        return predictor, squares.sum(axis=0) / np.maximum(counted.sum(axis=0, dtype=squares.dtype), 1)

    def _misfit(self, residuals: Array) -> Array:
        """Return each row's typical standardised residual, which a few bad cells do not move. It is near 1 if sound."""
        sizes = np.abs(residuals)
        np.minimum(sizes, 1, out=sizes, where=self._levels.ordinary)
        sums = np.cumsum(np.sort(sizes, axis=1), axis=1)
        first, last = np.rint(np.multiply.outer(_MIDDLE, self.n_cells)).astype(int)
        rows = np.arange(len(sums))
        middle = (sums[rows, last - 1] - sums[rows, first - 1]) / np.maximum(last - first, 1)
        return np.where(self.n_cells >= _FEWEST_CELLS, middle / _GAUSSIAN_MIDDLE, 1).astype(residuals.dtype)

    def _bad_cells(self, surprises: Array, scores: Array, expected: Array, final: bool) -> np.ndarray:
        """Mark the surprising cells that are also far out. Of the others, a row's most surprising one may be bad."""
        visible = np.abs(scores) > np.maximum(np.abs(expected), _VISIBLE)
        visible |= np.abs(scores - expected) > _VISIBLE
        n_judged = int(self.n_cells[self.sound].sum())
        least = _LEAST_CELL_SURPRISE
        if final:
            least = limit(surprises[visible & self.sound[:, None]], n_judged, least)
        hidden = (surprises > 2 * lone_limit(n_judged)) & (surprises >= np.fmax.reduce(surprises, axis=1)[:, None])
        return hidden | (visible & (surprises >= least))

    def _judge_rows(self, misfit: Array, expected: Array) -> None:
        """Find the rows whose misfit lies beyond the tail of the others', and those that fit well."""
        size = quantiles(np.abs(expected.T), (0.5,))[0]
        misfit = (misfit / (1 + size**2 / 4) ** 0.25)[:, None]  # a row that is foretold to be large may be noisier
        median, calm = quantiles(misfit, (0.5, _CORE))[:, 0]
        usual = max(median, 1)
        chance = 1 + 2 / np.maximum(self.n_cells, 1) + 12 / len(misfit)  # few cells or rows measure a misfit roughly
        bad = misfit > np.maximum(_BAD_MISFIT * usual * chance, calm)[:, None]
        while bad.any():  # each row that is cleared lengthens the tail, which may clear more
            surprises = surprise(misfit, ~bad, _CLOSEST_FIT, _ROW_TAIL) * bad
            still_bad = surprises >= limit(surprises, len(misfit), _LEAST_ROW_SURPRISE)
            if still_bad.sum() == bad.sum():
                break
            bad = still_bad
        huge = size[:, None] > _HUGE_ROW
        if not self._are_changes and 0 < huge.mean() <= _MOST_HUGE:
            bad |= huge & (surprise(size[:, None], ~huge, _CLOSEST_FIT, HEAVIEST) > lone_limit(len(size)))
        self.sound = ~bad[:, 0]
        self.core = self.sound & (misfit[:, 0] <= max(_CORE_MISFIT * usual, calm))
