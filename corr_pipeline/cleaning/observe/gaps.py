"""Cleaning observations with gaps, by expectation–maximisation.

Each round fills the gaps with their conditional means, cleans the completed data as a sample of T rows, and adds back
the covariance that those means lack. Filled cells carry no news, so the cleaning pulls on a short series round after
round until its own observations balance it: each series ends up shrunk as hard as its own length calls for.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from corr_pipeline.cleaning.decomposition import decompose, standardise
from corr_pipeline.cleaning.forms import scaled
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.stages.eigenvalues import first_estimate
from corr_pipeline.estimators.base import Array, Estimator, Filling, Sample

_MOST_FACTORS = 30
_FEW_GAPS = 8  # in a row. Such rows are solved in batches, and the others once for each pattern of gaps.
_TOLERANCE = 5e-4  # of the filled cells' movement in a round, in standard deviations
_ROUNDS = (3, 60)
_WORK = 4e10  # in rough floating-point operations: a couple of seconds


class Gaps:
    """Where T x N data is ``missing``, and each row's share of the variance (they sum to one)."""

    def __init__(self, missing: np.ndarray, shares: Array) -> None:
        self.missing = missing
        self.shares = shares
        alike: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(missing.any(axis=1)).tolist():
            alike.setdefault(missing[row].tobytes(), []).append(row)
        # Rows that miss the same columns, and those columns.
        self.patterns = [(rows, np.flatnonzero(missing[rows[0]])) for rows in alike.values()]


def impute_exactly(deviations: Array, gaps: Gaps, precision: Array) -> tuple[Array, Array]:
    """Complete deviations from the mean, which are zero in the gaps. Also give the N x N covariance that they lack."""
    pull = deviations @ precision
    completed = deviations.copy()
    unexplained = np.zeros(precision.size)
    counts = gaps.missing.sum(axis=1)
    for count in np.unique(counts[(counts > 0) & (counts <= _FEW_GAPS)]):
        rows = np.flatnonzero(counts == count)
        columns = np.nonzero(gaps.missing[rows])[1].reshape(len(rows), count)
        blocks = columns[:, :, None] * len(precision) + columns[:, None, :]
        covariances = np.linalg.inv(precision.take(blocks))
        cells = rows[:, None], columns
        completed[cells] = -(covariances @ pull[cells][:, :, None])[:, :, 0]
        np.add.at(unexplained, blocks.ravel(), (gaps.shares[rows, None, None] * covariances).ravel())
    for alike, lacking in gaps.patterns:
        if len(lacking) > _FEW_GAPS:
            block = lacking[:, None] * len(precision) + lacking
            holes = np.array(alike)[:, None], lacking
            covariance = np.linalg.inv(precision.take(block))
            completed[holes] = -pull[holes] @ covariance
            unexplained[block] += gaps.shares[alike].sum() * covariance
    return completed, unexplained.reshape(precision.shape)


def impute_by_factors(deviations: Array, gaps: Gaps, loadings: Array, own: Array) -> tuple[Array, Array]:
    """The same under the covariance BB' + diag(own), at a cost linear in N. Gives the lacking variances alone."""
    n_factors = loadings.shape[1]
    products = (loadings[:, :, None] * loadings[:, None, :]).reshape(len(loadings), -1)
    information = (~gaps.missing / own) @ products
    uncertainty = np.linalg.inv(np.eye(n_factors) + information.reshape(-1, n_factors, n_factors))
    factors = (uncertainty @ (deviations @ (loadings / own[:, None]))[:, :, None])[:, :, 0]
    weights = gaps.missing.T * gaps.shares
    common = np.einsum("ij,ij->i", weights @ uncertainty.reshape(len(deviations), -1), products)
    return np.where(gaps.missing, factors @ loadings.T, deviations), common + own * weights.sum(axis=1)


def _schedule(gaps: Gaps) -> tuple[bool, int]:
    """Whether exact conditional means are affordable, and how many rounds to run. It depends on the gaps alone.

    Filled cells agree perfectly with the matrix that filled them, so rounds also entrench its noise: run to the end,
    EM fits a short series exactly. It is allowed as many rounds as the shortest has observations for each series.
    """
    n_samples, n_features = gaps.missing.shape
    rank = min(n_samples, n_features)
    cleaning = 6.0 * n_samples * n_features * rank + 12.0 * rank**3 + 600.0 * n_samples * n_features + 1e8
    filling = sum(4.0 * len(columns) ** 3 + 600.0 * len(columns) ** 2 + 1e6 for _, columns in gaps.patterns)
    filling += 4.0 * n_features**3
    exact = filling < max(_WORK / _ROUNDS[0], cleaning)
    affordable = _WORK / (cleaning + exact * filling)
    safe = np.sum(~gaps.missing, axis=0).min() / n_features
    return exact, int(np.clip(min(affordable, safe), *_ROUNDS))


def _leading_factors(vectors: Array, eigenvalues: Array, scale: Array) -> Array:
    """Loadings of the leading modes, beyond the level of the rest."""
    count = max(1, min(_MOST_FACTORS, vectors.shape[1] // 4))
    level = eigenvalues[:-count].mean() if len(eigenvalues) > count else eigenvalues[0]  # one series has no factor
    strength = np.maximum(eigenvalues[-count:] - level, 0)
    return vectors[:, -count:] * np.sqrt(strength) * scale[:, None]


def _first_factors(deviations: Array, gaps: Gaps) -> Array:
    """A start that gaps do not pull towards zero, since EM would take many rounds to undo that for a short series."""
    found = decompose(standardise(deviations)[0])
    loadings = _leading_factors(found.vectors, found.eigenvalues, np.mean(~gaps.missing, axis=0) ** -0.5)
    signal = found.eigenvalues[-loadings.shape[1] :] > (1 + np.sqrt(len(loadings) / len(deviations))) ** 2
    loadings *= signal
    return loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True) / 0.95, 1)


def fill_gaps(
    values: Array,
    weights: Array,
    as_sample: Callable[[Array, Filling], Sample],
    estimator: Estimator,
    notes: Notes,
    weighted_mean: bool,
) -> tuple[Sample, Array, Array]:
    """Return the sample, means and standard deviations of T x N values with NaN, whose rows have these weights.

    A forecast's weights leave the means alone. Those of a survey give a ``weighted_mean``.
    """
    gaps = Gaps(np.isnan(values), weights / weights.sum())
    location = np.nanmean(values, axis=0)
    unit = np.nanstd(values, axis=0)
    completed = np.where(gaps.missing, 0, (values - location) / unit)
    exact, rounds = _schedule(gaps)
    loadings = _first_factors(completed, gaps)
    mean = np.zeros(len(unit))
    own = 1 - np.sum(loadings**2, axis=1)
    precision = None
    # A column's noise sits in its observed cells alone. Scaling it up makes the noise alike in every column.
    rescaling = np.maximum(gaps.shares @ ~gaps.missing, 0.05) ** -0.5
    rescaling /= np.sqrt(np.mean(rescaling**2))
    observed_share = ~gaps.missing @ rescaling**2
    present = np.sum(~gaps.missing, axis=1, dtype=float)
    n_pairs = len(unit) * (len(unit) - 1)
    shared = float(np.sum(present * (present - 1)) / n_pairs if n_pairs else present.sum())  # rows, by a mean pair
    filling = Filling(observed_share / observed_share.mean(), shared / len(values), missing=gaps.missing)
    for _ in range(rounds):
        before = completed[gaps.missing]
        deviations = np.where(gaps.missing, 0, completed - mean)
        if precision is None:
            completed, lacking = impute_by_factors(deviations, gaps, loadings, own)
            unexplained = np.diag(lacking) if exact else lacking
        else:
            completed, unexplained = impute_exactly(deviations, gaps, precision)
            lacking = np.diag(unexplained)
        completed += mean
        mean = gaps.shares @ completed if weighted_mean else completed.mean(axis=0)
        rows = (completed - mean) * np.sqrt(len(values) * gaps.shares)[:, None]
        if weighted_mean:
            length = np.linalg.norm(rows, axis=0)
            rows, spread = rows / length, length / np.sqrt(len(rows) * (1 - gaps.shares @ gaps.shares))
        else:
            rows, _, spread = standardise(rows)
        sample = as_sample(rows * rescaling, filling)
        variance = spread**2 + lacking
        if precision is not None and np.std(completed[gaps.missing] - before) < _TOLERANCE:
            break
        start = first_estimate(sample, estimator)
        if exact:
            precision = np.linalg.inv(scaled(start.matrix.dense(), spread) + unexplained + np.diag(1e-6 * variance))
        else:
            loadings = _leading_factors(start.matrix.vectors, start.estimate.eigenvalues, start.matrix.scale * spread)
            own = np.maximum(variance - np.sum(loadings**2, axis=1), 1e-3 * variance)

    notes.add(
        f"Missing cells: {gaps.missing.sum():,} of {values.size:,}. All observed values were used; "
        f"a pair of series shares {int(shared)} of the {len(values)} rows on average."
    )
    if not exact:
        notes.add(f"At this size, the gaps were estimated from the {loadings.shape[1]} leading factors alone.")
    filling = replace(filling, lacking=unexplained / (np.outer(spread, spread) if exact else spread**2))
    return replace(sample, filling=filling), location + unit * mean, unit * np.sqrt(variance)
