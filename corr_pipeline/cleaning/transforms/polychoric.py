"""The polychoric correlation: that of the normal variables which, cut at thresholds, would give two items' answers.

This is the two-step estimate of Olsson (1979). Each item's thresholds τ come from its own shares of answers. Each
pair's ρ then maximises Σₐᵦ nₐᵦ log Pₐᵦ(ρ), where nₐᵦ counts the rows that answer a and b, and Pₐᵦ is the bivariate
normal probability of that cell. For yes or no answers it is the tetrachoric correlation.
"""

from typing import NamedTuple

import numpy as np
import scipy

from corr_pipeline.estimators.base import Array, row_blocks

BOUND = 0.999
_FAR = 8.0  # a threshold beyond which a normal variable has no mass that matters
_TOLERANCE = 1e-4
_MOST_STEPS = 30


def normal_density(x: Array) -> Array:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


class Polychoric(NamedTuple):
    """The latent correlations of N items.

    Attributes:
        matrix: N x N, each entry from the weighted rows that have both answers. It may be indefinite.
        efficiency: for each entry, (1 − ρ²)² / T over its variance: the share of a latent row that a row is worth.
        reliability: the N shares of the latent variances that the answers hold.
        scores: the T x N latent means given the answers, with NaN for gaps.
    """

    matrix: Array
    efficiency: Array
    reliability: Array
    scores: Array


class Items(NamedTuple):
    """N items of at most K answers each.

    Attributes:
        answers: T x N ranks of the answers, from zero, with -1 for a gap.
        thresholds: N x (K - 1), ascending. An item with fewer answers has its last ones far out.
        means: N x K, the latent variable's mean given each answer.
        reliability: N variances of those means, which is the share of the latent variance that the answers hold.
    """

    answers: np.ndarray
    thresholds: Array
    means: Array
    reliability: Array

    @classmethod
    def of(cls, answers: np.ndarray, weights: Array) -> "Items":
        shares = np.stack([weights @ (answers == answer) for answer in range(answers.max() + 1)], axis=1)
        shares /= shares.sum(axis=1, keepdims=True)
        thresholds = scipy.special.ndtri(shares.cumsum(axis=1)[:, :-1].clip(0, 1)).clip(-_FAR, _FAR)
        thresholds[np.abs(thresholds) < 1e-9] = 1e-9  # Owen's formula divides by them
        density = np.pad(normal_density(thresholds), ((0, 0), (1, 1)))
        means = np.divide(-np.diff(density), shares, out=np.zeros_like(shares), where=shares > 1e-12)
        return cls(answers, thresholds, means, np.sum(shares * means**2, axis=1))

    @property
    def scores(self) -> Array:
        """The T x N latent means given the answers, with NaN for gaps."""
        return np.where(self.answers < 0, np.nan, np.take_along_axis(self.means.T, self.answers, axis=0))


def _cells(corners: Array) -> Array:
    """Turn a distribution function at P x (K + 1) x (K + 1) corners into the mass of the cells between them."""
    return np.diff(np.diff(corners, axis=1), axis=2)


def _probabilities(first: Array, second: Array, rho: Array) -> tuple[Array, Array]:
    """Return the P x K x K probabilities of the cells of P pairs, and their derivatives in ρ."""
    h = first[:, :, None]
    k = second[:, None, :]
    rho = rho[:, None, None]
    root = np.sqrt(1 - rho**2)
    margins = (scipy.special.ndtr(h), scipy.special.ndtr(k))
    tails = scipy.special.owens_t(h, (k - rho * h) / (h * root)) + scipy.special.owens_t(k, (h - rho * k) / (k * root))
    edges = ((0, 0), (1, 1), (1, 1))
    below = np.pad((margins[0] + margins[1] - (h * k < 0)) / 2 - tails, edges)  # Owen (1956)
    below[:, 1:-1, -1:], below[:, -1:, 1:-1], below[:, -1, -1] = *margins, 1
    density = np.exp(-(h**2 - 2 * rho * h * k + k**2) / (2 * root**2)) / (2 * np.pi * root)
    return np.maximum(_cells(below), 1e-14), _cells(np.pad(density, edges))


def _most_likely(shares: Array, first: Array, second: Array, rho: Array) -> tuple[Array, Array]:
    """Maximise the likelihood of P tables of shares from a start ``rho``, by Newton's steps within a bracket.

    Return the estimates, and the Fisher information that one row has on each.
    """
    expected = np.zeros(len(rho))
    low = np.full(len(rho), -BOUND)
    high = np.full(len(rho), BOUND)
    active = np.arange(len(rho))
    for _ in range(_MOST_STEPS):
        now = rho[active]
        mass, slope = _probabilities(first[active], second[active], now)
        ratio = slope / mass
        score = np.sum(shares[active] * ratio, axis=(1, 2))
        # Far from the answer, or where the model fits badly, the expected information is too small.
        expected[active] = np.sum(slope * ratio, axis=(1, 2))
        information = np.maximum(expected[active], np.sum(shares[active] * ratio**2, axis=(1, 2)))
        low[active] = np.where(score > 0, now, low[active])
        high[active] = np.where(score < 0, now, high[active])
        step = now + score / (information + 1e-300)
        rho[active] = np.where((low[active] <= step) & (step <= high[active]), step, (low + high)[active] / 2)
        if not (active := active[np.abs(rho[active] - now) > _TOLERANCE]).size:
            break
    return rho, expected


def _without_empty_corner(counts: Array) -> Array:
    """Move half a row into the empty cell of each 2 x 2 table, which would give ρ = ±1, and keep its margins.

    Where chance alone would put less than a row there, half of that is moved.
    """
    total = counts.sum(axis=(1, 2))
    corner = counts[:, :2, :2]
    expected = corner.sum(axis=2, keepdims=True) * corner.sum(axis=1, keepdims=True) / (total[:, None, None] + 1e-300)
    signs = np.array([[1, -1], [-1, 1]])
    moved = np.where(corner == 0, np.minimum(expected, 1) / 2, 0) * signs
    shift = (moved.max(axis=(1, 2)) + moved.min(axis=(1, 2))) * np.isclose(corner.sum(axis=(1, 2)), total)
    corner += shift[:, None, None] * signs
    return counts


def polychoric(items: Items, weights: Array) -> Polychoric:
    n_samples, n_items = items.answers.shape
    n_answers = items.means.shape[1]
    matrix = np.zeros((n_items, n_items))
    efficiency = np.zeros((n_items, n_items))
    for block in row_blocks(n_items, n_items * n_answers**2, cells=1 << 20):
        later = items.answers[:, block.start :]
        size = min(block.stop, n_items) - block.start
        tables = np.zeros((size * n_answers, later.shape[1] * n_answers))
        for rows in row_blocks(n_samples, tables.shape[1], cells=1 << 22):
            chosen = (later[rows, :, None] == np.arange(n_answers)).reshape(-1, tables.shape[1]).astype(float)
            tables += (chosen[:, : len(tables)].T * weights[rows]) @ chosen
        i, j = np.triu_indices(size, 1, later.shape[1])
        counts = _without_empty_corner(tables.reshape(size, n_answers, -1, n_answers)[i, :, j])
        i = i + block.start
        j = j + block.start
        shares = counts / (counts.sum(axis=(1, 2), keepdims=True) + 1e-300)
        start = np.einsum("pa,pab,pb->p", items.means[i], shares, items.means[j])  # exact to first order in ρ
        start = np.clip(start / (items.reliability[i] * items.reliability[j]), -0.9, 0.9)
        matrix[i, j], information = _most_likely(shares, items.thresholds[i], items.thresholds[j], start)
        efficiency[i, j] = efficiency[j, i] = information * (1 - matrix[i, j] ** 2) ** 2
    return Polychoric(matrix + matrix.T + np.eye(n_items), efficiency, items.reliability, items.scores)
