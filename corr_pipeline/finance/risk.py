"""The risk of a book of assets under a cleaned covariance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.labels import labelled_rows
from corr_pipeline.cleaning.notes import name, names
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array

_QUANTILE = 1.645  # of a 90% interval
_FORECAST_ERROR = 0.25  # the deviation of log(true / forecast volatility), measured on real panels: see docs/markets.md


@dataclass(frozen=True, eq=False)
class Risk:
    """The risk of one row's return, in the returns' unit. With a benchmark, all but ``beta`` is of the difference.

    Attributes:
        volatility: √(w'Cw) for the weights w and the covariance C. With a benchmark, this is the tracking error.
        low, high: a 90% interval for the true volatility, if the weights were not optimised on this very matrix.
        contributions: wᵢ (Cw)ᵢ / √(w'Cw) for each kept series, as a Series if they have labels. They add up to it.
        beta: the book's on the benchmark, or None without one.
        weights: w, shaped like ``contributions``: the book's weights less the benchmark's.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> returns = np.random.default_rng(0).normal(0, 0.01, (1000, 4))
        >>> round(cp.clean(returns).risk([0.25, 0.25, 0.25, 0.25]).volatility, 3)
        0.005

    References:
        Tasche (2008), "Capital allocation to business units and sub-portfolios: the Euler principle".
    """

    volatility: float
    low: float
    high: float
    contributions: Any
    beta: float | None
    weights: Any

    def __repr__(self) -> str:
        beta = "" if self.beta is None else f", beta={self.beta:.3f}"
        return f"Risk(volatility={self.volatility:.4g}, low={self.low:.4g}, high={self.high:.4g}{beta})"


def book_risk(estimation: Estimation, weights: Any, benchmark: Any = None) -> Risk:
    """Do the work of ``Cleaned.risk``, with no N x N array."""
    columns = estimation.series
    held = match_weights(weights, columns, "weights")
    against = np.zeros_like(held) if benchmark is None else match_weights(benchmark, columns, "benchmark")
    active = held - against
    scale = estimation.scale[:, None]
    with_active, with_benchmark = (scale * estimation.fit.matrix.times(scale * np.column_stack([active, against]))).T
    if benchmark is not None and not against.any():
        raise CorrPipelineError("The benchmark's weights are all zero, so nothing has a beta on it.")
    volatility = float(np.sqrt(max(active @ with_active, 0)))
    low, high = volatility * _interval(estimation, active)
    beta = None if benchmark is None else float(held @ with_benchmark / (against @ with_benchmark))
    contributions = labelled_rows(columns, active * with_active / (volatility or 1), "contribution")
    return Risk(volatility, float(low), float(high), contributions, beta, labelled_rows(columns, active, "weight"))


def _interval(estimation: Estimation, weights: Array) -> Array:
    """Return the interval's two ends over the volatility, taking their log for normal.

    n rows of kurtosis κ give that log a variance of (κ − 1) / 4n. A forecast adds its own error. It aims at the mean
    variance, which a few storms lift above the median, so its interval is centred lower.
    """
    kurtosis = 3.0
    sample = estimation.sample  # None once the rows have been left behind
    if sample and not (sample.gaussian or sample.forecast) and sample.observations is not None and weights.any():
        exposures = weights * estimation.scale
        squares = (sample.observations @ (exposures / np.abs(exposures).max())) ** 2
        kurtosis = max(np.mean(squares**2) / (np.mean(squares) ** 2 + 1e-300), 3)
    error = _FORECAST_ERROR**2 if estimation.horizon else 0
    spread = np.sqrt((kurtosis - 1) / (4 * max(estimation.effective_n_samples - 1, 1)) + error)
    return np.exp(_QUANTILE * spread * np.array([-1, 1]) - error)


def _as_weights(given: Any, what: str) -> tuple[list[Any] | None, Array]:
    """Return the labels and values of a Series or mapping, of a sequence (no labels), or of one label that has all."""
    if isinstance(given, Mapping) or (hasattr(given, "keys") and getattr(given, "ndim", 0) == 1):
        labels = list(given.keys())
        entries = [value for _, value in given.items()]
    elif isinstance(given, str | int | np.integer):
        labels = [given]
        entries = [1.0]
    else:
        labels = None
        entries = given
    try:
        values = np.asarray(entries, dtype=float)
    except (TypeError, ValueError) as error:
        raise CorrPipelineError(f"The {what} must be numbers: {error}.") from None
    if values.ndim != 1 or not values.size:
        raise CorrPipelineError(f"The {what} must be one number for each asset, not an array of shape {values.shape}.")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise CorrPipelineError(f"The {what} of {names(labels, bad, 10)} must be a number, not missing or infinite.")
    if labels is not None and len(last := {label: place for place, label in enumerate(labels)}) < len(labels):
        twice = [place for place, label in enumerate(labels) if last[label] != place]
        raise CorrPipelineError(f"These are in the {what} more than once: {names(labels, twice, 10)}. Add them up.")
    return labels, values


def match_weights(given: Any, columns: Columns, what: str) -> Array:
    """Return a weight for each kept series. One that is not named has none. Errors call the weights ``what``."""
    labels, values = _as_weights(given, what)
    kept = columns.kept
    dropped = columns.dropped
    if labels is None:
        if len(values) == len(kept):
            return values
        if len(values) != (n_given := len(kept) + len(dropped)):
            raise CorrPipelineError(f"There are {n_given} series, and {len(values)} numbers in the {what}.")
        matched = values[kept]
        opening = "At least one of these is"
        lost = list(dropped) if np.delete(values, kept).any() else []
    else:
        known = {*columns.names, *dropped}
        by_label = dict(zip(labels, values, strict=True))
        if unknown := [row for row, label in enumerate(labels) if label not in known]:
            raise CorrPipelineError(f"These are in the {what} and not among the series: {names(labels, unknown, 10)}.")
        matched = np.array([by_label.get(label, 0.0) for label in columns.names])
        opening = "These are"
        lost = [label for label in labels if label in dropped and by_label[label]]
    if lost:
        listed = ", ".join(f"{name(lost, row)} ({dropped[label]})" for row, label in enumerate(lost[:10]))
        raise CorrPipelineError(
            f"{opening} in the {what}, but the cleaning dropped them, so their risk is unknown: {listed}. "
            "Leave out cash, and give the others more history or a proxy."
        )
    return matched
