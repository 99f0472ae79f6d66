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
from corr_pipeline.estimators.universal.modes import Modes, describe_modes
from corr_pipeline.estimators.universal.network import Architecture, block, embed, linear

_FEW_SERIES, _FEW_ROWS = 12, 16
_STEEP = 0.01  # the median eigenvalue over the mean, nulls aside; chosen on simulated samples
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


def _sampling_error(sample: Sample, modes: Modes, start: Array) -> Array:
    """How far a log eigenvalue may be off: its own noise, the repulsion by its neighbours, and its in-sample bias."""
    ordered = np.sort(start)
    neighbours = ordered.searchsorted(start + 1) - ordered.searchsorted(start - 1)
    noise = np.sqrt(3 * np.maximum(modes.kurtosis, 0.7) * neighbours / sample.effective_n_samples)
    return np.minimum(noise + modes.leverage * sample.n_features / sample.effective_n_samples, 4)


def describe(sample: Sample, first: features.Inputs, blind: Estimate) -> Inputs:
    """The inputs, given what the population network saw (``first``) and estimated (``blind``) of the sample."""
    values, modes, n_features = sample.eigenvalues, describe_modes(sample), sample.n_features
    serial = sample.dependence.order == "serial" and sample.observations is not None
    by_lags = serial and sample.dependence.power is None  # as the weights of format 2 expect
    start = _log(cross_validated.estimate(sample).eigenvalues if by_lags else blind.eigenvalues)
    spectrum, per_mode = _log(blind.spectrum), Dependence(sample.n_samples / sample.n_samples_per_mode)
    # With no structure, the eigenvalues' variance would be N / T. Linear shrinkage removes that much of it.
    dispersion = np.var(values) * (sample.effective_n_samples - 1) / (n_features - 1) + 1e-9
    candidates = [
        _log((qis.estimate(replace(sample, dependence=per_mode)) if serial and not by_lags else blind).eigenvalues),
        spectrum,
        np.where(values > 1e-9, _log(values), start),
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
    unit, estimates = inputs.unit[..., 0], []
    for slot in range(2):
        first = slot * _HEAD
        blend = (head[..., first + 1 : first + _HEAD] * inputs.candidates).sum(-1)
        logs = inputs.start[..., slot] + 2 * unit * xp.tanh(0.1 * head[..., first] + 0.25 * blend / unit)
        estimates.append(logs - xp.log(xp.exp(logs).mean(-1))[..., None])
    factors = xp.exp(head[..., 2 * _HEAD :].clip(-6, 2))
    widths = inputs.widths[..., :2] * factors[..., :2] + 0.5 * inputs.widths[..., 2:] * factors[..., 2:]
    return Outputs(estimates[0], estimates[1], widths)
