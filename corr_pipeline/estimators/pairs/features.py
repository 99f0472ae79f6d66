"""What the pair network sees at the start of a pass: how the current estimate C and the sample S look, pair by pair.

Changing the sign of series i changes the sign of every *odd* feature of its pairs, as it does their correlation, and
leaves *even* features as they are. Most features are multiplied by √T, so that noise has the same size at every T.
Stored weights depend on the order of the features.

Everything here is NumPy with a leading batch axis, in training too: no gradient flows through the features. Shapes
are written for B problems of N series, with P pairs.
"""

from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.pairs.problem import N_SERIES_FEATURES, Problem
from corr_pipeline.estimators.pairs.views import Eigenbasis, View, Views, diagonal, in_eigenbasis, views_of
from corr_pipeline.estimators.triangle import fold, pack

N_ODD = 16
N_EVEN = 10
N_SERIES = N_SERIES_FEATURES + 9
N_MODE = 9


class PairFeatures(NamedTuple):
    """The inputs of one pass. The estimate is C = V diag(w) V', with eigenvalues w."""

    odd: Array  # B x N_ODD x P
    even: Array  # B x N_EVEN x P
    series: Array  # B x N x N_SERIES
    modes: Array  # B x N x N_MODE: functions of each eigenvalue
    neighbours: Array  # B x N: how many eigenvalues are of about the same size as each
    values: Array  # B x N: w
    root: Array  # B x N x N, in double precision: V √w
    residual: Array  # B x N x N: the sample in the estimate's whitened eigenbasis, less the identity
    bases: Array  # B x 3 x N x N: each carries a map over pairs of series into that basis


class _Pairs(NamedTuple):
    """B x P measures of each pair, from which both its odd and its even features are made."""

    correlation: Array
    slack: Array  # 1 − r², to which the sampling error of a correlation r is proportional
    common: Array  # the part of the correlation that the top mode explains
    side: Array  # from −1 to 1: whether the two series load on the top mode with the same sign
    without_top: Array  # this and the next two are the pair's correlation in each view, as the network reads it
    local: Array
    partial: Array


def describe(problem: Problem, estimate: Array) -> PairFeatures:
    """Return the features of a batch of problems, at their current B x N x N estimates."""
    basis = in_eigenbasis(problem, estimate)
    views = views_of(basis)
    root_t = np.sqrt(problem.n_samples)
    pairs = _measure_pairs(estimate, views, root_t)
    # C⁻¹ (S − C) C⁻¹, up to the series' scales: the direction in which the likelihood of the rows rises.
    half_gradient = views.partial.factor @ basis.residual
    gradient = half_gradient @ views.partial.factor.mT
    modes, neighbours = _mode_features(basis, root_t)
    return PairFeatures(
        odd=_odd_features(problem, basis, views, pairs, half_gradient, gradient),
        even=_even_features(problem, views, pairs),
        series=_series_features(problem, estimate, views, diagonal(gradient)),
        modes=modes,
        neighbours=neighbours,
        values=basis.values,
        root=basis.root,
        residual=basis.residual,
        bases=_bases(basis, views),
    )


def _squash(x: Array) -> Array:
    """Linear near zero, a square root further out, and at most 7."""
    x = x.clip(-50, 50)
    x /= np.sqrt(1 + np.abs(x))
    return x


def _centred(values: Array) -> Array:
    return values - values.sum(axis=-1, keepdims=True) / values.shape[-1]


def _sums(values: Array) -> Array:
    """For each pair, the sum of its two series' values."""
    return pack(values[..., None] + values[..., None, :])


def _gaps(values: Array) -> Array:
    """For each pair, the distance between its two series' values."""
    return np.abs(pack(values[..., None] - values[..., None, :]))


def _measure_pairs(estimate: Array, views: Views, root_t: Array) -> _Pairs:
    correlation = pack(estimate)
    common = pack(views.loadings[..., None] * views.loadings[..., None, :])
    return _Pairs(
        correlation=correlation,
        slack=np.maximum(1 - np.square(correlation), 1e-9).astype(np.float32),
        common=common,
        side=common / (np.abs(common) + 0.03),
        without_top=_squash(root_t / 2 * views.without_top.correlations()),
        local=_squash(root_t * views.local.correlations()),
        partial=_squash(-root_t * views.partial.correlations()),
    )


def _odd_features(
    problem: Problem, basis: Eigenbasis, views: Views, pairs: _Pairs, half_gradient: Array, gradient: Array
) -> Array:
    """Each pair's correlation in several views, and what the sample and its robust version add to those."""
    root_t = np.sqrt(problem.n_samples)
    sample_excess = (pack(problem.sample) - pairs.correlation).astype(np.float32)
    logarithm = (basis.vectors * np.log(basis.values)[:, None]) @ basis.vectors.mT
    channels = [
        2 * pairs.correlation,
        _squash(root_t / 3 * pairs.correlation.astype(np.float32) / np.sqrt(pairs.slack)),
        _squash(root_t * sample_excess / pairs.slack),
        2 * pairs.common,
        pairs.side,
        pairs.without_top,
        _squash(root_t * views.without_top.shown(basis.residual)),
        pairs.local,
        _squash(root_t * views.local.shown(basis.residual)),
        pairs.partial,
        _squash(root_t * pack(gradient)),
        _squash(root_t / 2 * fold(half_gradient @ views.without_top.factor.mT)),  # the gradient of the regressions
        _squash(root_t / 2 * pack(logarithm)),
    ]
    if basis.robust_residual is None:
        channels += [np.zeros_like(pairs.slack)] * 3
    else:
        channels += [
            _squash(root_t * pack(problem.robust - problem.sample) / pairs.slack),
            _squash(root_t * views.local.shown(basis.robust_residual)),
            _squash(root_t * views.partial.shown(basis.robust_residual)),
        ]
    return np.stack(channels, axis=1, dtype=np.float32)


def _relative_precision(views: Views) -> Array:
    """How much better than the average one each series is explained by all the others."""
    return _squash(_centred(np.log(views.partial.variances)))


def _log_variance_without_top(views: Views) -> Array:
    return np.maximum(np.log(views.without_top.variances), -12)


def _even_features(problem: Problem, views: Views, pairs: _Pairs) -> Array:
    """How noisy each pair is, whether its links agree with the top mode, and how alike its two series are."""
    strength = np.abs(views.loadings)
    precision = _relative_precision(views)
    channels = [
        -np.log(pairs.slack) / 3,
        problem.noise,
        pairs.side * pairs.without_top,
        pairs.side * pairs.local,
        pairs.side * pairs.partial,
        _gaps(3 * strength),
        _sums(2 * _centred(strength)),
        _gaps(precision),
        _sums(precision),
        _sums(_log_variance_without_top(views) / 5),
    ]
    return np.stack(channels, axis=1, dtype=np.float32)


def _series_features(problem: Problem, estimate: Array, views: Views, own_gradient: Array) -> Array:
    """The problem's own features of each series, and how the estimate ties that series to the others."""
    root_t = np.sqrt(problem.n_samples)
    strength = np.abs(views.loadings)
    columns = [
        2 * strength,
        _squash(root_t * _centred(strength) / (1.05 - strength**2) / 2),
        np.log(views.partial.variances) / 4,
        _relative_precision(views),
        _log_variance_without_top(views) / 3,
        3 * views.local.variances - 1,
        _squash(2 * own_gradient),
        _squash(root_t * _centred(own_gradient)),
        np.log(np.vecdot(estimate, estimate)) / 2,
    ]
    return np.concatenate([problem.series, np.stack(columns, axis=-1, dtype=np.float32)], axis=-1)


def _mode_features(basis: Eigenbasis, root_t: Array) -> tuple[Array, Array]:
    """Functions of the eigenvalue alone, so that tied eigenvalues, whose eigenvectors are arbitrary, share them.

    The second result counts the eigenvalues of about the same size as each.
    """
    logs = np.log(basis.values)
    n_features = logs.shape[-1]
    nearness = np.maximum(1 - np.square(2 * (logs[..., None] - logs[..., None, :])), 0)
    count = nearness.sum(axis=-1)

    def smoothed(residual: Array | None) -> Array:
        return np.zeros_like(count) if residual is None else np.vecdot(nearness, diagonal(residual)[:, None]) / count

    excess = smoothed(basis.residual)
    columns = [
        logs.clip(-20, 6) / 4,
        _centred(logs).clip(-15, 15) / 3,
        np.maximum(logs - logs[..., -1:], -18) / 4 + 1,
        2 * np.sqrt(basis.values / n_features),
        np.maximum(np.log(count / n_features), -6) / 2 + 1,
        2 / count,
        _squash(3 * excess),
        _squash(3 * smoothed(basis.robust_residual)),
        _squash(root_t / 4 * excess),
    ]
    return np.stack(columns, axis=-1), count


def _bases(basis: Eigenbasis, views: Views) -> Array:
    """A map over pairs may change the matrix itself, its stronger modes, or its inverse."""
    strong_modes = View.of(basis.vectors, 1 / (basis.values + views.ridge))
    inverse = basis.vectors * np.sqrt(basis.values)[:, None] * np.sqrt(views.partial.variances)[..., None]
    inverse /= (1 + np.square(inverse).sum(axis=-2, keepdims=True) / 8) ** 0.75  # which spares the strong modes
    return np.stack([views.partial.factor, strong_modes.factor, inverse], axis=1)
