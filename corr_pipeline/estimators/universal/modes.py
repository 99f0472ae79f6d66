"""What the rows say about each mode, that is, each sample eigenvector with its time series.

For independent Gaussian rows the eigenvalues are all there is to know. In other rows, a mode may rest on one wild day,
belong to one series that jumped, or change so slowly that it was seen only a few times.
"""

from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array, Sample

_NULL = 1e-9


class Modes(NamedTuple):
    """One value for each of the N eigenvalues. Null modes have no time series, and get the values of Gaussian rows."""

    kurtosis: Array  # of the mode's time series, over a Gaussian's
    leverage: Array  # the mean leverage of the rows that carry the mode, over that of all rows
    row_size: Array  # their mean squared length, over that of all rows
    series_kurtosis: Array  # the mean log kurtosis of the series that carry it, over a Gaussian's
    localisation: Array  # N Σ v⁴ / 3 of the eigenvector v: large where a few series carry it
    persistence: Array  # the autocorrelation of its time series at lag one
    error: Array  # the standard error of the log eigenvalue for independent rows, from the influence function
    left_out: Array  # the variance along the eigenvector that rows would have if each were left out in turn


def _left_out(values: Array, squares: Array, n_features: int) -> Array:
    """Leave-one-out variances, smoothed over neighbouring eigenvalues, with no further decomposition.

    With hₜ(z) = xₜ'(z − S)⁻¹xₜ for row xₜ, the same form for the matrix without that row is hₜ / (1 + hₜ). Classical
    shrinkage formulas replace each hₜ by their mean, which holds only if no row is much larger than the others.
    """
    n_samples, rank = squares.shape
    q = n_features / (n_samples - 1)
    z = values * (1 + 1j * np.sqrt(min(q, 1 / q)) * min(rank, 1000) ** (-1 / 3))
    kernel = (values[:, None] / (z - values[:, None]) * (n_samples / (n_samples - 1))).astype(np.complex64)
    forms = (squares @ kernel.view(np.float32)).view(np.complex64)
    return (z * np.mean(forms / (1 + forms), axis=0)).imag / forms.imag.mean(axis=0)


def describe_modes(sample: Sample) -> Modes:
    """The statistics of each mode. None of them depends on the order or the signs of the series."""
    ones = np.ones(sample.n_features)
    error = np.sqrt(2 / sample.n_samples) * (1 - sample.eigenvalues / sample.n_features).clip(0.01)
    modes = Modes(ones, ones, ones, 0 * ones, ones, 0 * ones, error, np.nan * ones)  # those of Gaussian rows
    if sample.observations is None or sample.vectors is None:
        return modes
    rank = min(sample.vectors.shape[1], np.count_nonzero(sample.eigenvalues > _NULL))
    rows, vectors = sample.independent_rows, sample.vectors[:, -rank:]
    values, n_samples = sample.eigenvalues[-rank:], len(rows)
    scores = (rows @ vectors).astype(np.float32)
    scores /= np.sqrt(np.einsum("ij,ij->j", scores, scores))
    squares, weights, cells = np.square(scores), np.square(vectors, dtype=np.float32), np.square(rows, dtype=np.float32)
    leverage = squares @ (values / (values + 0.5 * np.median(values)))
    size = squares @ np.minimum(values, np.quantile(values, 0.9))
    influence = squares - cells @ weights
    persistence = np.einsum("ij,ij->j", scores[1:], scores[:-1]) * (sample.dependence.order == "serial")
    if sample.dependence.power is not None:  # the rows are frequencies, but a series' tails show in time
        persistence = np.cos(np.pi * np.arange(n_samples) / n_samples) @ squares
        cells = np.square(sample.observations, dtype=np.float32)
    measured = Modes(
        kurtosis=np.einsum("ij,ij->j", squares, squares) * (n_samples / 3),
        leverage=leverage @ squares / leverage.mean(),
        row_size=size @ squares / size.mean(),
        series_kurtosis=np.log(np.einsum("ij,ij->j", cells, cells) * (n_samples / 3)) @ weights,
        localisation=np.einsum("ij,ij->j", weights, weights) * (sample.n_features / 3),
        persistence=persistence,
        error=np.sqrt(np.einsum("ij,ij->j", influence, influence)) + 1e-6,
        left_out=_left_out(values, squares, sample.n_features),
    )
    return Modes(*(np.concatenate([null[:-rank], part]) for null, part in zip(modes, measured, strict=True)))
