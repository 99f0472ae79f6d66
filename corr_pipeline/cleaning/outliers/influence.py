"""The default's warning where a few values decide the result.

Three tests follow each other, each dearer than the last, so a sound table pays for a few passes over its values alone:
whether the tails are heavy at all, whether the far values matter, and whether those that do not fit the rest matter.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.inputs.checks import Columns, Panel
from corr_pipeline.cleaning.notes import Notes, name
from corr_pipeline.cleaning.outliers.search import FEWEST_ROWS, search
from corr_pipeline.cleaning.outliers.tails import quantiles, spread
from corr_pipeline.cleaning.outliers.transform import described
from corr_pipeline.estimators.base import Array

_HEAVY_MEAN = 3.7  # kurtosis of the series. A Gaussian's is 3.
_HEAVY_ONE = 8.0
_EVEN_SERIES = 40  # that are searched in a wide table, evenly spaced
_HEAVIEST_SERIES = 8  # that are searched too
_FAR = 3.5  # spreads
_LARGE_ROW = 1.8  # times the median row
_LEAST_CHANGE = 0.09  # root mean square, of the correlations. It must also exceed their sampling error.
_MEAN_SHARE = 0.25  # of the series' variances, which the values must hold too
_ONE_SHARE = 0.8  # or of one series' variance
_LEAST_INFLATION = 4.0  # of one series' standard deviation, which decides its correlations whatever the others do


class _Effect(NamedTuple):
    """By how much some values move the correlations, and each series' standard deviation with them over without."""

    change: float
    inflation: Array
    moves_all: bool

    @property
    def decides(self) -> bool:
        return self.moves_all or bool(self.inflation.max() > _LEAST_INFLATION)


def note_decisive_values(panel: Panel, notes: Notes) -> bool:
    """Warn if values that ``robust=True`` would set aside decide the correlations, or one series'. Tell if they do."""
    if len(panel.values) < FEWEST_ROWS or panel.values.shape[1] < 2:
        return False
    kurtosis = _kurtosis(_residuals(panel.values, panel), panel)
    if kurtosis.mean() < _HEAVY_MEAN and kurtosis.max() < _HEAVY_ONE:
        return False

    part = _narrowed(panel, kurtosis)
    if not _effect(part, _far_values(part)).decides:
        return False

    verdict = search(part.values, part.confounds)
    effect = _effect(part, verdict.cells | verdict.rows[:, None])
    if not effect.decides:
        return False
    if effect.moves_all:
        consequence = f"They move the correlations by about {effect.change:.2f}."
    else:
        inflated = effect.inflation > _LEAST_INFLATION
        verdict = verdict._replace(cells=verdict.cells & inflated)
        series = name(part.columns.names, int(effect.inflation.argmax()))
        consequence = f"They hold {1 - effect.inflation.max() ** -2:.0%} of the variance of series {series}."
    if part is not panel:
        consequence += f" Only {len(part.unit)} of the series were searched."
    notes.warn(
        f"A few extreme values that do not fit the rest decide the result: {described(part, verdict)}. {consequence} "
        "If they are errors, pass `robust=True` to set them aside.",
        "If they are real, `measure='normal_scores'` limits their pull.",
    )
    return True


def _residuals(values: Array, panel: Panel) -> Array:
    """Return the values less their means and, roughly, their regression on the confounds. Gaps become zero."""
    if gaps := panel.has_gaps or values is not panel.values:
        seen = ~np.isnan(values)
        values = np.where(seen, values, 0)
        residuals = (values - values.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
    else:
        residuals = values - values.mean(axis=0)
    if panel.confounds is None:
        return residuals
    residuals -= panel.confounds.basis().fitted(residuals)
    return residuals * seen if gaps else residuals


def _kurtosis(residuals: Array, panel: Panel) -> Array:
    """Return each series' kurtosis. The residuals are overwritten."""
    squares = np.square(residuals, out=residuals)
    counts = np.sum(~np.isnan(panel.values), axis=0) if panel.has_gaps else len(squares)
    return counts * np.einsum("ij,ij->j", squares, squares) / (squares.sum(axis=0) ** 2 + 1e-300)


def _narrowed(panel: Panel, kurtosis: Array) -> Panel:
    """Return a panel of a few dozen series, among them those with the heaviest tails."""
    if len(kurtosis) <= _EVEN_SERIES + _HEAVIEST_SERIES:
        return panel
    even = np.linspace(0, len(kurtosis) - 1, _EVEN_SERIES).astype(int)
    chosen = np.union1d(even, np.argsort(kurtosis)[-_HEAVIEST_SERIES:])
    columns = Columns(panel.columns.names[chosen], panel.columns.kept[chosen], {})
    return replace(panel, values=panel.values[:, chosen], unit=panel.unit[chosen], columns=columns)


def _far_values(panel: Panel) -> np.ndarray:
    """Mark the cells that lie far out, and the rows that are large, whether they fit the rest or not."""
    values = panel.values if panel.confounds is None else _residuals(panel.values, panel)
    deviations = np.abs(values - quantiles(values, (0.5,)))
    # In a series that is mostly zero, the other values are measured against each other.
    scores = deviations / (spread(np.where(deviations == 0, np.nan, deviations)) + 1e-300)
    sizes = np.nan_to_num(np.minimum(scores, _FAR)).mean(axis=1, keepdims=True)
    return (scores > _FAR) | (sizes > _LARGE_ROW * quantiles(sizes, (0.5,)))


def _effect(panel: Panel, blanks: np.ndarray) -> _Effect:
    """Compare the sample with and without some cells."""
    given, given_norms = _correlation(panel.values, panel)
    mended, mended_norms = _correlation(np.where(blanks, np.nan, panel.values), panel)
    change = float(np.sqrt(np.sum((given - mended) ** 2) / (given.size - len(given))))
    inflation = given_norms / mended_norms
    shares = 1 - inflation**-2
    hold_much = shares.mean() > _MEAN_SHARE or shares.max() > _ONE_SHARE
    moves_all = hold_much and change > max(_LEAST_CHANGE, len(blanks) ** -0.5)
    return _Effect(change, inflation, bool(moves_all))


def _correlation(values: Array, panel: Panel) -> tuple[Array, Array]:
    """Return the weighted sample correlation, with the means in the gaps, and the norms of the residuals."""
    rows = _residuals(values, panel)
    if panel.weights is not None:
        rows *= np.sqrt(panel.weights)[:, None]
    scatter = rows.T @ rows
    norms = np.sqrt(scatter.diagonal()) + 1e-150
    correlation = scatter / np.outer(norms, norms)
    np.fill_diagonal(correlation, 1)
    return correlation, norms
