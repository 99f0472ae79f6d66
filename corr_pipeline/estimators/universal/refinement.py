"""The refinement network, which corrects the population network wherever that one's assumptions fail.

The population network reads the eigenvalues alone, as if they came from many independent Gaussian rows. This smaller
network also reads the rows, and runs when they have heavy tails or other odd shapes, depend on each other, or are few.
It also runs on a steep spectrum, such as that of smooth curves, which the population network's training hardly has.

Its target is the Pearson correlation of the process that made the rows, tails included. It may move a log eigenvalue by
at most twice that eigenvalue's own sampling error, as measured from the rows' fourth moments. That error tends to zero
for any law with a finite variance, so the result tends to the sample's whatever the weights are.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from corr_pipeline.estimators.backend import Backend
from corr_pipeline.estimators.base import Array, Dependence, Estimate, Sample
from corr_pipeline.estimators.baselines import cross_validated, qis
from corr_pipeline.estimators.universal import features
from corr_pipeline.estimators.universal.network import Architecture, block, embed, linear

_FEW_SERIES = 12
_FEW_ROWS = 16
_STEEP = 0.01  # the median eigenvalue over the mean, nulls aside; chosen on simulated samples
_NULL = 1e-9
_N_CANDIDATES = 6
_N_FEATURES = features.N_FEATURES + _N_CANDIDATES + 22
_HEAD = 1 + _N_CANDIDATES


class Inputs(NamedTuple):
    """NumPy arrays or torch tensors, with any leading batch axes and a row for each eigenvalue."""

    tokens: Any  # N x _N_FEATURES
    start: Any  # N x 2: the log spectrum and the log eigenvalues, before the correction
    candidates: Any  # N x _N_CANDIDATES: other estimates of the log eigenvalues, less the start
    unit: Any  # N x 1: the sampling error of the log eigenvalue, which bounds the correction
    widths: Any  # N x 3: the population network's band below and above, and the eigenvalue's own standard error


class Outputs(NamedTuple):
    """The log spectrum and log eigenvalues (N each), and the band's widths below and above the log spectrum (N x 2)."""

    spectrum: Any
    eigenvalues: Any
    widths: Any


class Modes(NamedTuple):
    """What the rows say about each of the N modes, that is, each sample eigenvector with its time series.

    A mode may rest on one wild day, belong to one series that jumped, or change so slowly that it was seen only a few
    times. Null modes have no time series, and get the values of Gaussian rows.
    """

    kurtosis: Array  # of the mode's time series, over a Gaussian's
    leverage: Array  # the mean leverage of the rows that carry the mode, over that of all rows
    row_size: Array  # their mean squared length, over that of all rows
    series_kurtosis: Array  # the mean log kurtosis of the series that carry it, over a Gaussian's
    localisation: Array  # N Σ v⁴ / 3 of the eigenvector v: large where a few series carry it
    persistence: Array  # the autocorrelation of its time series at lag one
    error: Array  # the standard error of the log eigenvalue for independent rows, from the influence function
    left_out: Array  # the variance along the eigenvector that rows would have if each were left out in turn


def is_needed(sample: Sample) -> bool:
    """Whether the population network's assumptions fail for this sample."""
    small = sample.n_features <= _FEW_SERIES or sample.n_samples <= _FEW_ROWS
    values = sample.eigenvalues[sample.n_nulls :]
    steep = values[len(values) // 2] * len(values) < _STEEP * sample.n_features
    return not sample.forecast and (small or steep or not sample.gaussian or sample.dependence.inflation > 1)


def shapes(architecture: Architecture) -> dict[str, tuple[int, ...]]:
    return architecture.shapes(_N_FEATURES, 2 * _HEAD + 4)


def _log(values: Array) -> Array:
    return np.log(np.maximum(values, 1e-10))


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


def _describe_modes(sample: Sample) -> Modes:
    """The statistics of each mode. None of them depends on the order or the signs of the series."""
    ones = np.ones(sample.n_features)
    error = np.sqrt(2 / sample.n_samples) * (1 - sample.eigenvalues / sample.n_features).clip(0.01)
    modes = Modes(ones, ones, ones, 0 * ones, ones, 0 * ones, error, np.nan * ones)  # those of Gaussian rows
    if sample.observations is None or sample.vectors is None:
        return modes
    rank = min(sample.vectors.shape[1], np.count_nonzero(sample.eigenvalues > _NULL))
    rows = sample.independent_rows
    vectors = sample.vectors[:, -rank:]
    values = sample.eigenvalues[-rank:]
    n_samples = len(rows)
    scores = (rows @ vectors).astype(np.float32)
    scores /= np.sqrt(np.einsum("ij,ij->j", scores, scores))
    squares = np.square(scores)
    weights = np.square(vectors, dtype=np.float32)
    cells = np.square(rows, dtype=np.float32)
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


def _sampling_error(sample: Sample, modes: Modes, start: Array) -> Array:
    """How far a log eigenvalue may be off: its own noise, the repulsion by its neighbours, and its in-sample bias."""
    ordered = np.sort(start)
    neighbours = ordered.searchsorted(start + 1) - ordered.searchsorted(start - 1)
    noise = np.sqrt(3 * np.maximum(modes.kurtosis, 0.7) * neighbours / sample.effective_n_samples)
    return np.minimum(noise + modes.leverage * sample.n_features / sample.effective_n_samples, 4)


def describe(sample: Sample, first: features.Inputs, blind: Estimate) -> Inputs:
    """The inputs, given what the population network saw (``first``) and estimated (``blind``) of the sample."""
    values = sample.eigenvalues
    modes = _describe_modes(sample)
    n_features = sample.n_features
    serial = sample.dependence.order == "serial" and sample.observations is not None
    by_lags = serial and sample.dependence.power is None  # as the weights of format 2 expect
    start = _log(cross_validated.estimate(sample).eigenvalues if by_lags else blind.eigenvalues)
    spectrum = _log(blind.spectrum)
    per_mode = Dependence(sample.n_samples / sample.n_samples_per_mode)
    # With no structure, the eigenvalues' variance would be N / T. Linear shrinkage removes that much of it.
    dispersion = np.var(values) * (sample.effective_n_samples - 1) / (n_features - 1) + 1e-9
    candidates = [
        _log((qis.estimate(replace(sample, dependence=per_mode)) if serial and not by_lags else blind).eigenvalues),
        spectrum,
        np.where(values > _NULL, _log(values), start),
        np.where(modes.left_out > 0, _log(np.nan_to_num(modes.left_out)), start),
        _log(1 + (values - 1) * np.clip(1 - 1 / dispersion, 0, 1)),
        _log(qis.estimate(Sample(values, sample.n_samples)).eigenvalues),
    ]
    offsets = (np.array(candidates) - start).clip(-5, 5)
    unit = _sampling_error(sample, modes, start)
    noise = math.sqrt(2 / sample.n_samples)
    by_mode = [
        np.log(modes.kurtosis),
        np.arcsinh((modes.kurtosis - 1) / (3 * noise)) / 2,
        2 * np.log(modes.leverage),
        2 * np.log(modes.row_size),
        modes.series_kurtosis,
        np.log(modes.localisation),
        2 * modes.persistence,
        -np.log(1.01 - modes.persistence) / 2,
        np.log(modes.error / noise).clip(-4, 4),
        np.log(unit) / 2,
        start.clip(-9, 6) / 3,
    ]
    overall = [
        math.log(sample.dependence.inflation),
        serial + sample.reddening,
        float(not sample.gaussian),
        float(np.log(modes.kurtosis).mean()),
        float(np.log(modes.row_size).mean()) * 4,
        float(modes.series_kurtosis.mean()),
        float(modes.persistence.mean()) * 2,
        math.asinh((dispersion - 1) * 4) / 3,
        math.log(min(sample.n_samples, 20_000) / 100) / 2,
        math.log(min(sample.effective_n_samples, 20_000) / 100) / 2,
        math.log(min(max(n_features / sample.n_samples, 0.004), 25)) / 2,
    ]
    shared = np.outer(overall, np.ones(n_features))
    tokens = np.vstack([first.tokens.T, np.arcsinh(4 * offsets / unit), by_mode, shared])
    if sample.tail_features is not None:
        tokens[features.TAILS] = sample.tail_features.T
    assert blind.spectrum_low is not None and blind.spectrum_high is not None
    # In the cosine basis, a mode's error includes its memory.
    slowing: Any = 1.0 if serial else sample.dependence.inflation
    if by_lags:
        slowing = (1 + modes.persistence**2) / (1.02 - modes.persistence**2)
    error = modes.error * np.sqrt(slowing)
    widths = [spectrum - _log(blind.spectrum_low), _log(blind.spectrum_high) - spectrum, error]
    parts = (tokens, [spectrum, start], offsets, [unit], widths)
    return Inputs(*(np.array(part, dtype=np.float32).T for part in parts))


def forward(backend: Backend, architecture: Architecture, weights: Mapping[str, Any], inputs: Inputs) -> Outputs:
    xp = backend.xp
    state, affinity = embed(backend, architecture, weights, inputs.tokens)
    for index in range(sum(architecture.stages)):
        state = block(backend, weights, index, state, affinity)
    head = linear(weights, "head", state)
    unit = inputs.unit[..., 0]
    estimates = []
    for slot in range(2):
        first = slot * _HEAD
        blend = (head[..., first + 1 : first + _HEAD] * inputs.candidates).sum(-1)
        logs = inputs.start[..., slot] + 2 * unit * xp.tanh(0.1 * head[..., first] + 0.25 * blend / unit)
        estimates.append(logs - xp.log(xp.exp(logs).mean(-1))[..., None])
    factors = xp.exp(head[..., 2 * _HEAD :].clip(-6, 2))
    widths = inputs.widths[..., :2] * factors[..., :2] + 0.5 * inputs.widths[..., 2:] * factors[..., 2:]
    return Outputs(estimates[0], estimates[1], widths)
