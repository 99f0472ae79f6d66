"""What the pair network is given, once: the sample matrix, a first estimate, and what the rows say beyond them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array, Dependence, Sample, cosine_rows
from corr_pipeline.estimators.influence import correlation_variances
from corr_pipeline.estimators.triangle import pack

N_SERIES_FEATURES = 17
N_PATCH_FEATURES = 2  # the last of those, which the weights of format 2 lack
_LARGEST_SIZE = 400  # features of N saturate here, so that a larger matrix looks like one seen in training


class Problem(NamedTuple):
    """One sample of N series, or a batch of them along a leading axis."""

    sample: Array  # N x N: the sample correlation matrix
    start: Array  # N x N: the correlation matrix with cleaned eigenvalues, which the network corrects
    robust: Array  # N x N: a second view of the rows, less swayed by tails and memory; the sample if there is none
    noise: Array  # P: the log of each correlation's sampling variance, over that of Gaussian rows
    series: Array  # N x N_SERIES_FEATURES
    n_samples: Array  # 1: the effective number of independent Gaussian rows


def stack(problems: Sequence[Problem]) -> Problem:
    """A batch of problems of one size."""
    return Problem(*(np.stack(parts) if len(parts) > 1 else parts[0][None] for parts in zip(*problems, strict=True)))


def _standardised(rows: Array) -> Array:
    rows = rows - rows.mean(axis=0)
    return rows / np.sqrt(np.einsum("ij,ij->j", rows, rows) + 1e-30)


def _variance_ratios(rows: Array, sample: Array) -> Array:
    """T Var(r) / (1 − r²)² for each pair, from the influence function xy − r (x² + y²) / 2 of a correlation r."""
    r = sample.astype(np.float32)
    squares = np.square(rows)
    fourth = np.einsum("ij,ij->j", squares, squares)
    floor = 1e-5 * (fourth[:, None] + fourth)  # near r = ±1 the variance is rounding error
    return pack((correlation_variances(rows, r) + floor) * len(rows) / (np.square(1 - r * r) + floor * len(rows)))


def _whitened(rows: Array, dependence: Dependence, autocorrelation: Array) -> Array:
    """The rows with their memory taken out. One filter for all series keeps every linear relation between them."""
    if dependence.power is not None:
        gain = np.sqrt(1 - dependence.whitened_power)[:, None]
        return _standardised(cosine_rows(gain * cosine_rows(rows), inverse=True))
    return _standardised(rows[1:] - np.median(autocorrelation) * rows[:-1]) if dependence.order == "serial" else rows


def _robust(rows: Array) -> Array:
    """The correlation of the rows once outlying cells are pulled in, and all rows weigh alike."""
    rows = rows / np.mean(np.abs(rows), axis=0)
    pulled_in = rows / np.sqrt(1 + np.square(rows / 5))
    size = (np.einsum("ij,ij->i", pulled_in, pulled_in) + 6) ** -0.5
    rows = rows * size[:, None]
    limit = 4 * np.mean(np.abs(rows), axis=0)
    rows = _standardised(rows.clip(-limit, limit))
    return rows.T @ rows


def make_problem(sample: Sample, matrix: Array, start: Array) -> Problem:
    """The problem of correcting ``start``, given the sample's N x N correlation ``matrix``."""
    n_features = len(matrix)
    n_samples = sample.effective_n_samples
    serial = sample.dependence.order == "serial"
    robust = matrix
    noise = np.zeros(n_features * (n_features - 1) // 2, dtype=np.float32)
    kurtosis = skewness = ties = autocorrelation = np.zeros(n_features)
    tails = 1.0
    reads_rows = sample.observations is not None and (serial or not sample.gaussian)
    if reads_rows:
        assert sample.observations is not None
        exact = _standardised(sample.observations)
        rows = exact.astype(np.float32)
        half = len(exact) // 2
        squares = np.square(rows)
        kurtosis = np.log(np.einsum("ij,ij->j", squares, squares) * len(rows) / 3)
        skewness = np.log1p(np.abs(np.einsum("ij,ij->j", squares, rows)) * math.sqrt(len(rows)))
        ties = np.mean(rows[:half] == rows[::-1][:half], axis=0)
        if serial:
            autocorrelation = np.einsum("ij,ij->j", rows[1:], rows[:-1])
        robust = _robust(_whitened(exact, sample.dependence, autocorrelation))
        noise = np.log(_variance_ratios(rows, matrix) + 0.05)
        tails = float(np.clip(np.exp(noise.mean()), 1, max(n_samples / 6, 1)))
    size = min(n_features, _LARGEST_SIZE)
    overall = [
        math.log(min(n_samples, 20_000) / 100) / 1.5,
        math.log(size / 50),
        math.log(min(max(n_features / n_samples, 0.004), 16)) / 1.5,
        3 / math.sqrt(n_features),
        4 / math.sqrt(n_samples),
        math.log(sample.dependence.inflation),
        2 * math.log(tails),
        float(reads_rows),
        serial + sample.reddening,
        float(sample.forecast),
    ]
    own = [kurtosis, skewness, 2 * ties, 2 * autocorrelation, -np.log(1.01 - autocorrelation) / 2]
    is_component = np.arange(n_features) < sample.n_components
    patch = [np.full(n_features, math.sqrt(min(sample.selection, 4))), 2 * is_component]
    series = np.vstack([own, np.outer(overall, np.ones(n_features)), patch]).T.astype(np.float32)
    counted = np.array([sample.n_samples_per_mode / tails], dtype=np.float32)
    return Problem(matrix, start, robust, noise, series, counted)
