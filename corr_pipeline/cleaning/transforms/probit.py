"""Polychoric correlations given confounds, which shift each item's latent variable (Muthén 1984).

Each item gets an ordered probit regression on the confounds. An answer then says that the regression's error lay
between two bounds, and the error's mean there is the answer's residual. Two items' residuals correlate by a power
series in their errors' correlation ρ (Mehler's formula), which is solved for ρ. That takes a few matrix products, where
the likelihood would take a bivariate normal integral for every row of every pair.
"""

from typing import NamedTuple

import numpy as np
import scipy

from corr_pipeline.cleaning.observe.confounds import Basis, Confounds
from corr_pipeline.cleaning.transforms.polychoric import BOUND, Items, Polychoric, normal_density
from corr_pipeline.estimators.base import Array, row_blocks

_FAR = 30.0  # stands for an infinite bound
_N_TERMS = 16  # of the power series. The rest move a correlation of 0.9 by about 0.003.
_N_HALVINGS = 20
_LEAST_RELIABILITY = 0.02  # of an item whose answers the confounds all but settle


class Probits(NamedTuple):
    """The regressions of N items with at most K answers.

    Attributes:
        shifts: the T x N latent means.
        bounds: N x (K + 1). Answer a is given between bounds a and a + 1.
    """

    shifts: Array
    bounds: Array

    def cells(self, answers: np.ndarray) -> tuple[Array, Array]:
        """Return the T x N lower and upper bounds on the errors. A gap has those of the first answer."""
        answers = np.maximum(answers, 0)
        items = np.arange(answers.shape[1])
        return self.bounds[items, answers] - self.shifts, self.bounds[items, answers + 1] - self.shifts


def _mass(low: Array, high: Array) -> Array:
    """Return the normal probability between two bounds, from the tail in which it does not round away."""
    side = np.where(low > 0, -1, 1)
    return np.maximum(np.abs(scipy.special.ndtr(side * high) - scipy.special.ndtr(side * low)), 1e-200)


def _mean(low: Array, high: Array) -> Array:
    return (normal_density(low) - normal_density(high)) / _mass(low, high)


def _fit(answers: np.ndarray, start: Array, basis: Basis) -> Probits:
    """Maximise the likelihood of some items at once, from their N x (K − 1) thresholds without confounds.

    The first threshold stays, since the basis has a constant. The logs of the steps between the others are free, in
    units that give each parameter about the same curvature.
    """
    n_items, n_thresholds = start.shape
    is_used = np.arange(n_thresholds) < answers.max(axis=0)[:, None]
    steps = np.diff(start) * is_used[:, 1:]
    weights = basis.root**2 * (answers >= 0)
    places = (np.maximum(answers, 0) + np.arange(n_items) * (n_thresholds + 2)).ravel()

    def by_bound(values: Array, offset: int) -> np.ndarray:
        return np.bincount(places + offset, values.ravel(), n_items * (n_thresholds + 2)).reshape(n_items, -1)

    unit = (by_bound(weights, 0)[:, 1:-2] + 1) ** -0.5

    def unpacked(point: Array) -> tuple[Probits, Array]:
        coordinates, logs = np.split(point, [basis.size * n_items])
        stretched = steps * np.exp(np.minimum(logs.reshape(steps.shape) * unit, 5))
        thresholds = np.where(is_used, np.c_[start[:, :1], stretched].cumsum(axis=1), np.inf)
        shifts = basis.values(coordinates.reshape(-1, n_items))
        return Probits(shifts, np.pad(thresholds, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))), stretched

    def loss(point: Array) -> tuple[float, Array]:
        probits, stretched = unpacked(point)
        low, high = probits.cells(answers)
        mass = _mass(low, high)
        at_low = normal_density(low) / mass
        at_high = normal_density(high) / mass
        of_shifts = basis.coordinates((at_high - at_low) * (answers >= 0))
        of_thresholds = (by_bound(weights * at_low, 0) - by_bound(weights * at_high, 1))[:, 1:-1]
        of_steps = of_thresholds[:, ::-1].cumsum(axis=1)[:, ::-1][:, 1:] * stretched * unit
        return -float(np.sum(weights * np.log(mass))), np.r_[of_shifts.ravel(), of_steps.ravel()]

    options = {"maxiter": 200, "gtol": 1e-3, "ftol": 1e-10}
    origin = np.zeros(basis.size * n_items + steps.size)
    return unpacked(scipy.optimize.minimize(loss, origin, jac=True, method="L-BFGS-B", options=options).x)[0]


def fit_probits(items: Items, confounds: Confounds, weights: Array) -> Probits:
    basis = confounds.basis(weights)
    blocks = row_blocks(len(items.thresholds), len(weights), cells=1 << 14)
    fits = [_fit(items.answers[:, block], items.thresholds[block], basis) for block in blocks]
    return Probits(np.hstack([fit.shifts for fit in fits]), np.vstack([fit.bounds for fit in fits]))


def _hermite_coefficients(bounds: Array) -> Array:
    """Expand the residual, as a step function of the error with T x N x (K + 1) bounds, in Hermite's polynomials.

    Return ``_N_TERMS`` x T x N coefficients. The first is the residual's variance.
    """
    jumps = np.diff(_mean(bounds[..., :-1], bounds[..., 1:]))
    thresholds = bounds[..., 1:-1].clip(-_FAR, _FAR)
    before = np.zeros_like(thresholds)
    term = jumps * normal_density(thresholds)
    coefficients = []
    for order in range(1, _N_TERMS + 1):
        coefficients.append(term.sum(axis=-1) / np.sqrt(order))
        before, term = term, (thresholds * term - np.sqrt(order - 1) * before) / np.sqrt(order)
    return np.array(coefficients)


def _solved(series: Array, target: Array) -> Array:
    """Return the ρ at which rising power series, whose coefficients start with that of ρ itself, meet the target."""
    rho = np.zeros_like(target)
    for halving in range(1, _N_HALVINGS + 1):
        value = rho * np.polynomial.polynomial.polyval(rho, series, tensor=False)
        rho += np.sign(target - value) * BOUND / 2**halving
    return rho


def _normalised(products: Array, squares: Array) -> Array:
    """Divide N x N sums over shared rows by the roots of both series' sums of ``squares`` over the same rows."""
    return products / np.sqrt(squares * squares.T + 1e-30)


def conditional_polychoric(items: Items, confounds: Confounds, weights: Array) -> Polychoric:
    probits = fit_probits(items, confounds, weights)
    observed = items.answers >= 0
    weighted = observed * weights[:, None]
    n_items = observed.shape[1]
    series = np.zeros((_N_TERMS, n_items, n_items), np.float32)
    variances = np.empty(observed.shape)
    for rows in row_blocks(len(observed), probits.bounds.size, cells=1 << 20):
        coefficients = _hermite_coefficients(probits.bounds - probits.shifts[rows, :, None])
        variances[rows] = coefficients[0]
        for total, each in zip(series, coefficients * np.sqrt(weighted[rows]), strict=True):
            total += each.T @ each
    series *= _normalised(np.ones((n_items, n_items)), (variances * weighted).T @ observed)
    # Where two rare answers never meet, any negative ρ fits. One row's worth of pull towards zero settles it.
    series[0] += 1 / (weighted.T @ observed + 1)

    residuals = _mean(*probits.cells(items.answers)) * observed
    seen = _normalised((residuals * weighted).T @ residuals, (residuals**2 * weighted).T @ observed)
    matrix = _solved(series, (seen + seen.T) / 2)
    series *= np.arange(1, _N_TERMS + 1)[:, None, None]
    slopes = np.polynomial.polynomial.polyval(matrix, series, tensor=False)
    efficiency = (slopes * (1 - matrix**2)) ** 2 / np.maximum(1 - seen**2, 1e-6)
    np.fill_diagonal(matrix, 1)
    reliability = np.maximum(np.average(variances, axis=0, weights=weighted), _LEAST_RELIABILITY)
    return Polychoric(matrix, efficiency, reliability, np.where(observed, residuals, np.nan))
