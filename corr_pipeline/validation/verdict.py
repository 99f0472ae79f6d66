"""Whether cleaning a table helped, measured against the raw sample for the table's page.

Both are fitted to the same rows and scored on others. If the method wins, it is fitted again to ever fewer of those
rows, down to an eighth, until it falls behind. The crossing tells how many rows cleaning saves. That is interpolated
between measured losses, so it assumes nothing about how the raw sample would do with rows that the table lacks.
"""

from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy import stats

from corr_pipeline.api import clean_quietly, resolve_model, usable_panel
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.losses import marginal_terms
from corr_pipeline.reports.held_out import Gain, HeldOut
from corr_pipeline.reports.series import evenly_spaced
from corr_pipeline.validation.scores import cross_validate_quietly
from corr_pipeline.validation.splits import Split, neighbours_depend, split_rows

_MOST_ROWS = 5000
_MOST_SERIES = 150
_DIVISORS = (1, 2, 3, 4, 6, 8)
_FEWEST_FITTED = 8  # rows
# The margin of a clear difference in loss is kept between these. A loss that blows up takes its error with it.
_MARGINS = (0.005, 0.5)
# With these, the plain rows are not what the matrix describes, or the fits would need more than the rows.
_NOT_TESTED = (
    "forecast",
    "prior",
    "confounds",
    "categories",
    "sample_weight",
    "effective_n_samples",
    "measure",
    "robust",
)


def held_out_evidence(table: Any, method: str, **options: Any) -> HeldOut | str:
    """Return the evidence for a cleaning's page, or a sentence on why there is none. ``options`` are ``clean``'s."""
    for name in _NOT_TESTED:
        if _is_set(options.pop(name, None)):
            return f"The test on held-out rows does not cover a cleaning with `{name}`."
    options = {name: value for name, value in options.items() if value is not None}
    judged = "dae" if method == "linear" else method  # linear shrinkage is the table's reference
    methods = [judged, "dae", "qis", "linear", "sample"]
    try:
        # In standard units, the table scores the correlations alone, as the gain does.
        scores = cross_validate_quietly(table, methods, most=(_MOST_ROWS, _MOST_SERIES), units="standard", **options)
        gain = None if method == "sample" else gain_over_sample(table, method, **options)
    except CorrPipelineError as error:  # such as for too few rows, or a model of one size
        return str(error)
    return HeldOut(scores, judged, gain)


def _is_set(option: object) -> bool:
    if isinstance(option, str | list):
        return option not in ("pearson", [])
    return option is not None and option is not False


def gain_over_sample(table: Any, method: str, *, model: Any = None, **options: Any) -> Gain:
    """Measure a method against the raw sample, on the last rows and on evenly spaced series of a large table."""
    values = usable_panel(table, Notes(), **options).values
    values = values[-_MOST_ROWS:, evenly_spaced(values.shape[1], _MOST_SERIES)]
    values = usable_panel(values, Notes(), mend_prices=False).values
    rows = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
    n_features = rows.shape[1]
    splits, _ = split_rows(rows)
    n_fitted = len(splits[0].fitted)

    own = {"method": method, "mend_prices": False}
    if method == "dae":
        own = {**options, **own, "model": resolve_model(model, n_features)[0]}
    sample = _losses(rows, splits, {"method": "sample", "mend_prices": False})
    cleaned = _losses(rows, splits, own)
    outcome = _outcome(cleaned - sample)
    if outcome != "better":
        return Gain(outcome, n_features, n_fitted, n_fitted)

    in_order = neighbours_depend(rows)
    divisors = [divisor for divisor in _DIVISORS if n_fitted // divisor >= _FEWEST_FITTED] or [1]
    ahead = cleaned.mean()
    for last, divisor in pairwise(divisors):
        fewer = [Split(_thinned(split.fitted, divisor, in_order), split.scored) for split in splits]
        try:
            loss = _losses(rows, fewer, own).mean()
        except CorrPipelineError:  # so few rows of a table with gaps may leave nothing to clean
            return Gain(outcome, n_features, n_fitted, round(n_fitted / last), fewer_may_do=True)
        if loss >= sample.mean():
            crossing = np.interp(sample.mean(), [ahead, loss], [last, divisor])  # a loss is about linear in 1 / rows
            return Gain(outcome, n_features, n_fitted, round(n_fitted / crossing))
        ahead = loss
    return Gain(outcome, n_features, n_fitted, round(n_fitted / divisors[-1]), fewer_may_do=True)


def _thinned(fitted: np.ndarray, divisor: int, in_order: bool) -> np.ndarray:
    """Keep a share of the rows. Skipping dependent rows would lose little, so of those keep the middle stretch."""
    if not in_order:
        return fitted[::divisor]
    n_kept = len(fitted) // divisor
    start = (len(fitted) - n_kept) // 2
    return fitted[start : start + n_kept]


def _losses(rows: Array, splits: list[Split], options: dict[str, Any]) -> Array:
    """Return the Gaussian loss per value of each scored run of standardised rows, under a fit with these options."""
    losses = []
    for split in splits:
        fit = clean_quietly(rows[split.fitted], **options)
        matrix = np.eye(rows.shape[1])  # a series that the fit dropped is taken to be uncorrelated
        matrix[np.ix_(fit.kept, fit.kept)] = fit.correlation
        precision = np.linalg.inv(matrix)
        log_determinant = np.linalg.slogdet(matrix)[1]
        for run in split.scored:
            distances, corrections = marginal_terms(rows[run], precision)
            n_values = max(int(np.count_nonzero(~np.isnan(rows[run]))), 1)
            losses.append(np.sum(distances + corrections + log_determinant) / (2 * n_values))
    return np.array(losses)


def _outcome(differences: Array) -> Literal["better", "level", "worse"]:
    """Judge the method's losses minus the sample's, by the 95% interval of their mean."""
    margin = np.clip(stats.t.ppf(0.975, len(differences) - 1) * stats.sem(differences), *_MARGINS)
    if differences.mean() < -margin:
        return "better"
    return "worse" if differences.mean() > margin else "level"
