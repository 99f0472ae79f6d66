"""What the universal network sees: one row of features for each eigenvalue.

Every feature is either bounded or measured in units of the sampling noise, and sizes saturate, so that a matrix far
larger or a history far longer than any in training looks like one that was there.

With n = T − 1 and c(z) = 1 + (1/n) Σ λⱼ / (z − λⱼ), random matrix theory ties the sample to the population τ through
w = z / c(z): Σ λⱼ / (z − λⱼ) ≈ Σ τⱼ / (w − τⱼ). The starting values and the probes both come from that equation.
"""

import math
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array, Sample, row_blocks

_GROUPS = {
    "candidates": 4,  # alternatives to the starting value, which the output may blend in
    "transform": 6,  # the real and imaginary parts of c(z) at three bandwidths
    "gaps": 6,  # distances to the neighbouring eigenvalues
    "start": 1,
    "share": 1,  # the root of the eigenvalue's share of the trace
    "ranks": 6,
    "sizes": 8,  # functions of N and T, the same for every eigenvalue
    "tails": 4,  # see cleaning.observe.tails
}
_EDGES = list(accumulate(_GROUPS.values(), initial=0))
CANDIDATES, _TRANSFORM, _GAPS, _START, _SHARE, _RANKS, _SIZES, TAILS = (slice(*edges) for edges in pairwise(_EDGES))
RANK_LOGIT = slice(_RANKS.start + 1, _RANKS.start + 2)
N_FEATURES = _EDGES[-1]
N_CANDIDATES = _GROUPS["candidates"]
N_TAIL_FEATURES = _GROUPS["tails"]
N_PROBES = 16
_LARGEST_SIZE = 1000
_PROBE_QUANTILES = (np.arange(N_PROBES) + 0.5) / N_PROBES
_PROBE_ANGLES = np.resize([0.25, 0.6], N_PROBES)


class Inputs(NamedTuple):
    """NumPy arrays or torch tensors, with any leading batch axes."""

    tokens: Any  # N x N_FEATURES
    start: Any  # N: the log of an analytic estimate of the oracle
    noise: Any  # 1: the unit of every correction, which vanishes as T grows
    probes: Any  # 3 x N_PROBES, complex: w, the left side of the equation, and a weight that evens out its noise


def _transform(values: Array, widths: Array, dof: float) -> np.ndarray:
    """c(z) − 1 at z = λₖ (1 + i widths[b, k]), for each row b of relative widths."""
    real, imaginary = np.empty((2, *widths.shape), dtype=np.float32)
    values = values * 1e6  # the result is free of scale, and at this one every square fits single precision
    single = values.astype(np.float32)
    squares = np.square(widths * values, dtype=np.float32)
    for rows in row_blocks(len(values), len(values), cells=max(10_000, 8 * len(values))):
        gap = (values[rows, None] - values).astype(np.float32)
        kernel = np.square(gap) + squares[:, rows, None]
        np.reciprocal(kernel, out=kernel)
        gap *= single
        real[:, rows] = np.vecdot(kernel, gap)
        imaginary[:, rows] = kernel @ single
    return (real - 1j * widths * values * imaginary) / dof


def _null_value(values: Array, floor: float, n_features: int, dof: float) -> float:
    """The oracle on the null space: tr(CG) / tr(G) for the resolvent G just left of zero."""
    gap = floor + 1e-6 * values[0]
    rest = np.sum(gap / (gap + values)) / dof
    return gap * (1 - rest) / (rest * (n_features / dof - 1 + rest))


def _probes(values: Array, spread: float, dof: float) -> np.ndarray:
    n = len(values)
    centres = np.exp(np.interp(_PROBE_QUANTILES * (n - 1), np.arange(n), np.log(values)))
    z = centres * (1 + 1j * spread * (1 + 8 / n) * _PROBE_ANGLES)
    inverse = np.reciprocal(z[:, None] - values)
    terms = inverse * values
    total = terms.sum(axis=1)
    c = 1 + total / dof
    slope = (c + z * np.einsum("ij,ij->i", terms, inverse) / dof) / c**2
    return np.array([z / c, total, z.imag * np.abs(slope * c / z)], dtype=np.complex64)


def _gaps(logs: Array, spread: float, dof: float) -> Array:
    """Distances to two neighbours on each side, against the bulk's spacing and against a lone eigenvalue's noise."""
    n = len(logs)
    padded = np.concatenate([[-np.inf, -np.inf], logs, [np.inf, np.inf]])
    gaps = np.array([logs - padded[1:-3], padded[3:-1] - logs, logs - padded[:-4], padded[4:] - logs])
    return np.tanh(np.concatenate([gaps[:2] * (n / spread / 15), gaps * (math.sqrt(dof) / 10)], dtype=np.float32))


@lru_cache(maxsize=16)
def _ranks(n_features: int, nulls: int) -> Array:
    """Each token's place among all of them, and among those that are not null."""
    position = np.arange(n_features) + 0.5
    rank = n_features - nulls
    quantile = position / n_features
    ranks = np.zeros((6, n_features), dtype=np.float32)
    ranks[0] = 3 * quantile - 1.5
    ranks[1] = np.log(quantile / (1 - quantile)).clip(-7, 7) / 2.5
    ranks[2] = 2 / (1 + position[::-1])
    ranks[3, nulls:] = 2 / (1 + position[:rank])
    ranks[4, :nulls] = 1
    ranks[5, nulls:] = 3 * position[:rank] / rank - 1.5
    return ranks


def describe(sample: Sample) -> Inputs:
    """The network's inputs for eigenvalues that sum to N."""
    n_features = sample.n_features
    nulls = sample.n_nulls
    dof = round(sample.dof) if nulls else max(sample.dof, n_features)
    values = np.maximum(sample.eigenvalues[nulls:], 1e-12)
    rank = len(values)
    q = n_features / dof
    noise = math.sqrt(q / (1 + q))
    spread = math.sqrt(min(q, 1 / q))
    size = min(rank, _LARGEST_SIZE)

    # Near q = 1 the least eigenvalues crowd towards zero, where a relative width would average none of them.
    floor = spread**16 * values[math.isqrt(rank) - 1]
    widths = spread * np.array([[1.5 * size ** (-2 / 3)], [size ** (-1 / 3)], [0.8]])
    widths = np.maximum(widths, 1e-7) * (1 + np.array([[0.1], [1], [1]]) * floor / values)
    excess = _transform(values, widths, dof)
    # Im(z − w) / Im(c) is the oracle averaged over the kernel, so it has no bias where the population is flat.
    smoothed = values * ((1 + 1j * widths) * excess / (1 + excess)).imag / excess.imag
    fine, middle, coarse = np.log(np.maximum(smoothed, 1e-12))
    logs = np.log(values)

    start = np.empty(n_features)
    start[nulls:] = middle
    if nulls:
        start[:nulls] = np.log(_null_value(values, floor * spread * size ** (-1 / 3), n_features, dof))

    tokens = np.zeros((N_FEATURES, n_features), dtype=np.float32)
    candidates = tokens[CANDIDATES]
    candidates[0] = -start / noise
    candidates[1:, nulls:] = np.array([fine - middle, coarse - middle, logs - middle]) / noise
    tokens[_TRANSFORM, nulls:] = np.concatenate([excess.real, excess.imag]) * (2 / q**0.5)
    unbounded = tokens[: _TRANSFORM.stop]
    np.arcsinh(unbounded.clip(-20, 20), out=unbounded)
    tokens[_GAPS, nulls:] = _gaps(logs, spread, dof)
    tokens[_START] = start.clip(-7, 6) / 2
    tokens[_SHARE] = np.sqrt(np.maximum(sample.eigenvalues, 0) / n_features) * 2
    tokens[_RANKS] = _ranks(n_features, nulls)
    # Var(λ) − q estimates the population's variance, and is known to about 2q / N where that is zero.
    dispersion = (values @ values / n_features - 1) / ((n_features - 1) / dof) - 1
    sizes = [
        2 * noise - 1,
        2 * spread - 1,
        math.log(min(max(q, 0.004), 25)) / 2,
        math.log(min(n_features, _LARGEST_SIZE) / 60) / 1.5,
        3 / math.sqrt(n_features),
        3 / math.sqrt(dof),
        2 / math.sqrt(1 + abs(dof - n_features)),
        math.asinh(min(dispersion, 100) * size / 2) / 4 - 1,
    ]
    tokens[_SIZES] = np.array(sizes)[:, None]
    if sample.tail_features is not None:
        tokens[TAILS] = sample.tail_features.T
    return Inputs(tokens.T, start.astype(np.float32), np.array([noise], dtype=np.float32), _probes(values, spread, dof))
