"""Each method's Gaussian loss on rows that it has not seen, with standard errors."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from corr_pipeline.api import Model, clean_quietly, resolve_model, usable_panel, warn_of
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators import estimator
from corr_pipeline.estimators.base import Array
from corr_pipeline.losses import marginal_terms
from corr_pipeline.parallel import map_in_order
from corr_pipeline.validation.splits import Split, split_rows

DEFAULT_METHODS = ("dae", "qis", "linear", "sample")
FEWEST_ROWS = 20
_BLOCK = 1000  # series that are scored together
_NEGLIGIBLE = 0.005  # nats per series
_BLOWN_UP = 2  # nats per series. A loss that blows up takes its standard error with it.
_WHAT_IS_SCORED = {
    "own": "Rows were scored in their own units, so each fit's means and variances count as well as its correlations.",
    "standard": "Rows were standardised before they were scored, so only the correlations count.",
}

Units = Literal["own", "standard"]


class _Trial(NamedTuple):
    """One fit to score: the options of ``clean``, and the rows."""

    options: dict[str, Any]
    split: Split


def cross_validate(
    data: Any,
    methods: Iterable[str] = DEFAULT_METHODS,
    *,
    model: Model = None,
    eigenvectors: str = "auto",
    mend_prices: bool | str = "auto",
    n_jobs: int | None = None,
    units: Units = "own",
    row_order: str = "auto",
    variances: str = "clean",
    robust: bool = False,
) -> pd.DataFrame:
    """Score cleaning methods on held-out rows of a table.

    The loss is (x'C⁻¹x + log det C) / 2N, averaged over rows x that the cleaned covariance C has not seen: their
    negative Gaussian log-likelihood in nats per series, less a constant. Lower is better. The constant is such that the
    whole table's means and variances, with no correlations, score 0.5. Rows that depend on each other are detected,
    and kept apart by a gap.

    Args:
        data: a T x N array or DataFrame of at least 20 rows, in their own order. NaN marks a gap.
        methods: any that ``clean`` takes.
        model, eigenvectors, variances: as in ``clean``, for the method "dae".
        mend_prices: as in ``clean``.
        n_jobs: how many fits to run at once, as in joblib and under any of its backends.
        units: "own" scores the rows as they are, by each fit's means and covariance. "standard" standardises them by
            the whole table, and scores the correlations alone.
        row_order: as in ``clean``, for every fit. With "none", the rows are dealt into folds whatever their memory.
        robust: set aside the whole table's bad values first, as ``clean`` does, so that none is fitted or scored.

    Returns:
        A row for each method. ``loss`` has a ``standard_error``, most of which all methods share. So compare them by
        ``difference``, the loss less that of linear shrinkage, and its ``difference_error``. ``verdict`` is "better"
        or "worse" than linear shrinkage if the 95% interval of the difference says so, and else "level".
        ``attrs["notes"]`` says how the rows were split and scored, and what was dropped. ``attrs["units"]`` is
        ``units``.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> rows = np.random.default_rng(0).standard_normal((60, 30))
        >>> cp.cross_validate(rows, methods=["sample", "linear"]).verdict.to_dict()
        {'sample': 'worse', 'linear': 'level'}

    References:
        Nadeau and Bengio (2003), "Inference for the generalization error", for the standard errors.
    """
    table = cross_validate_quietly(**locals())
    warn_of(table.attrs["notes"])
    return table


def cross_validate_quietly(
    data: Any,
    methods: Iterable[str],
    *,
    model: Model = None,
    most: tuple[int, int] | None = None,
    n_jobs: int | None = None,
    units: Units = "own",
    row_order: str = "auto",
    robust: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """``cross_validate`` without its warnings.

    For a report, ``most`` limits the rows and series that are used. The notes then leave out what a cleaning tells.
    """
    methods = _checked(methods, model)
    if units not in tuple(_WHAT_IS_SCORED):
        raise CorrPipelineError(f"`units` is 'own' or 'standard', not {units!r}.")
    reading = Notes()
    notes = Notes()
    values = _part(usable_panel(data, reading, row_order=row_order, robust=robust, **options).values, most, notes)
    if len(values) < FEWEST_ROWS or values.shape[1] < 2:
        raise CorrPipelineError(
            f"Cross-validation needs at least {FEWEST_ROWS} rows and 2 series, and the data has {len(values)} and "
            f"{values.shape[1]} that are usable."
        )
    weights, lines = resolve_model(model, values.shape[1])
    standard = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
    splits, how = split_rows(standard, in_order=row_order != "none")
    notes.add(*lines, how, _WHAT_IS_SCORED[units])
    if values.shape[1] > _BLOCK:
        notes.add(f"All series were cleaned together, and then scored in blocks of up to {_BLOCK:,} neighbours.")

    scored_methods = list(dict.fromkeys([*methods, "linear"]))
    trials = []
    for method in scored_methods:
        own = {**options, "model": weights} if method == "dae" else {}
        own |= {"method": method, "mend_prices": False, "row_order": row_order}
        trials += [_Trial(own, split) for split in splits]
    scores = map_in_order(partial(_score_trial, values, units), trials, n_jobs)
    totals = {method: np.vstack([next(scores) for _ in splits]) for method in scored_methods}

    overlap = sum(len(run) for split in splits for run in split.scored) / len(splits[0].fitted)
    table = _summary(totals, overlap).loc[methods]
    table.attrs["notes"] = [*reading.lines, *notes.lines] if most is None else notes.lines
    table.attrs["units"] = units
    return table


def _checked(methods: Iterable[str], model: Model) -> list[str]:
    """Return the methods, each once, and refuse bad ones before any work is done."""
    names = list(methods) if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
    if not names:
        raise CorrPipelineError("`methods` is empty. Name at least one, such as 'dae'.")
    for name in names:
        estimator(name)
    if model is not None and "dae" not in names:
        raise CorrPipelineError("`model` applies to the method 'dae' alone, which is not among the methods.")
    return list(dict.fromkeys(names))


def _part(values: Array, most: tuple[int, int] | None, notes: Notes) -> Array:
    if most is None:
        return values
    n_samples, n_features = values.shape
    if n_samples > most[0]:
        notes.add(f"To save time, only the last {most[0]:,} of the {n_samples:,} rows were used.")
    if n_features > most[1]:
        notes.add(
            f"To save time, only {most[1]:,} evenly spaced series of the {n_features:,} were used. With all of "
            "them, the methods may differ more."
        )
    columns = np.linspace(0, n_features - 1, min(n_features, most[1])).round().astype(int)
    return usable_panel(values[-most[0] :, columns], Notes(), mend_prices=False).values


def _score_trial(values: Array, units: Units, trial: _Trial) -> Array:
    """Return the summed loss and the count of values for each run of rows. A row is scored on the series that it has.

    A series that the fit dropped, as too short or constant in its rows, is left out for every method alike.
    """
    fitted, runs = trial.split
    cleaned = clean_quietly(values[fitted], **trial.options)
    usable = values[:, cleaned.kept]
    spread = np.nanstd(usable, axis=0)
    location = cleaned.location if units == "own" else np.nanmean(usable, axis=0)
    scale = cleaned.scale if units == "own" else spread

    unseen = (usable[np.concatenate(runs)] - location) / scale
    seen = ~np.isnan(unseen)
    losses = _correlation_losses(cleaned, unseen) + seen @ np.log(scale / spread)
    return np.add.reduceat(np.c_[losses, seen.sum(axis=1)], np.cumsum([0, *map(len, runs[:-1])]))


def _correlation_losses(cleaned: Cleaned, rows: Array) -> Array:
    """Return the loss of each standardised row of the kept series, under the cleaned correlation matrix."""
    losses = np.zeros(len(rows))
    for block in np.array_split(np.arange(len(cleaned.kept)), -(-len(cleaned.kept) // _BLOCK)):
        matrix = cleaned.correlation_of(cleaned.kept[block])
        distances, corrections = marginal_terms(rows[:, block], np.linalg.inv(matrix))
        has_values = ~np.isnan(rows[:, block]).all(axis=1)
        losses += (distances + corrections + np.linalg.slogdet(matrix)[1]) * has_values / 2
    return losses


def _summary(totals: dict[str, Array], overlap: float) -> pd.DataFrame:
    """Return the table. A standard error is that of a ratio of sums over the runs, so the rows of a run may depend.

    The fits are noisy too, and share their rows. So each variance is multiplied by one plus ``overlap``, the number of
    scored rows over that of one fit (Nadeau and Bengio's correction).
    """
    reference, counts = totals["linear"].T
    if (n_runs := np.count_nonzero(counts)) < 2:
        raise CorrPipelineError("Too few held-out rows have values for the series that the other rows could fit.")

    def mean_and_error(sums: Array) -> tuple[float, float]:
        mean = sums.sum() / counts.sum()
        widening = np.sqrt((1 + overlap) * n_runs / (n_runs - 1))
        return mean, np.linalg.norm(sums - mean * counts) / counts.sum() * widening

    table = pd.DataFrame(
        [(*mean_and_error(runs[:, 0]), *mean_and_error(runs[:, 0] - reference)) for runs in totals.values()],
        index=pd.Index(list(totals), name="method"),
        columns=["loss", "standard_error", "difference", "difference_error"],
    )
    margin = np.clip(stats.t.ppf(0.975, n_runs - 1) * table.difference_error, _NEGLIGIBLE, _BLOWN_UP)
    verdicts = np.select([table.difference < -margin, table.difference > margin], ["better", "worse"], "level")
    return table.assign(verdict=verdicts)
