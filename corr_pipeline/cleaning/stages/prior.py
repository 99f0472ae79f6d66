"""Mixing in a prior matrix, as far as the rows bear it out.

The result is a A + p P + s S, for the estimate so far A, the prior P and the sample matrix S. The last is there since
a prior takes over some of the shrinking that A has done. The shares sum to one, and are those under which each row is
likeliest when it is left out (Hoffbeck and Landgrebe 1996).

That needs no further cleaning. A is taken to follow its rows as k S + (1 − k) M would for a fixed M, so that leaving a
row out changes the mixture by a matrix of rank one. A good estimate is neither too wide nor too narrow for unseen rows,
and that settles k.

A prior that earns a share also tells the shape of the noise. So a part of the result comes from cleaning the rows'
eigenvalues after whitening them by P, which shrinks towards P whatever does not stand out from it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from corr_pipeline.cleaning.forms import Dense, Matrix
from corr_pipeline.cleaning.observe.sample import derived, root
from corr_pipeline.cleaning.stages.base import Config, Fit
from corr_pipeline.cleaning.stages.eigenvalues import first_estimate
from corr_pipeline.cleaning.stages.overlap import objection
from corr_pipeline.estimators.base import Array, Sample
from corr_pipeline.rescaling import unit_diagonal

_MOST_SERIES = 1000  # on which the shares are learnt, since each try costs N³
_MOST_PRIOR = 0.99  # of the whole, since the prior may be singular
_MOST_SAMPLE = 0.9  # of the rest, since the sample may be too
_MOST_WHITENED = 0.45  # the share of the whitened estimate; chosen on real sets of groups, as is the next
_WHITENED_PER_PRIOR = 5
_WIDEST = 3  # mean variance of the whitened rows, beyond which the prior is too nearly singular to whiten by


def run(sample: Sample, fit: Fit[Matrix], config: Config) -> Fit[Matrix]:
    if config.prior is None or len(config.prior.positions) < 2:
        return fit
    prior = config.prior.correlation
    covered = config.prior.positions
    step = math.ceil(len(covered) / _MOST_SERIES)
    rows = HeldOut.of(sample, covered)
    seen = fit.before.sample_correlation().dense(covered) if sample.filling else rows.rows.T @ rows.rows
    parts = np.array([fit.matrix.dense(covered), prior, seen])
    # Filled gaps have less noise than observations, so they count as if there were more rows.
    n_samples = max(rows.dof, len(rows.rows)) / (sample.filling.shared**2 if sample.filling else 1)
    if note := objection(config.prior, parts[0], seen, n_samples, step):
        return fit.noting(note)
    rows = replace(rows, rows=rows.rows[:, ::step])
    shares = rows.best_shares(parts[:, ::step, ::step])
    prior_share = float(shares[1])
    mixed = np.tensordot(shares, parts, 1)
    share = min(_WHITENED_PER_PRIOR * prior_share, _MOST_WHITENED)
    if share and not sample.filling and (whitened := _towards(prior, covered, sample, config)) is not None:
        # That estimate holds some of the prior already, so the prior gives way to it more than the others do.
        mixed += share * ((whitened + whitened.T) / 2 - mixed + prior_share / 2 * (parts[0] - prior))
    fit = fit.after(Dense(unit_diagonal(extended(mixed, covered, fit.matrix))), "prior")
    note = f"The prior makes up {prior_share:.0%} of the estimate, the share that best predicts left-out rows."
    return replace(fit, prior_share=prior_share).noting(note)


def _towards(prior: Array, covered: np.ndarray, sample: Sample, config: Config) -> Array | None:
    """Return P^½ C P^½, for the cleaned covariance C of the rows times P^−½, or None if P does not suit them."""
    values, vectors = np.linalg.eigh(prior)
    halves = np.sqrt(np.maximum(values, 1e-12))
    white = root(sample, covered) @ (vectors / halves) @ vectors.T
    lengths = np.linalg.norm(white, axis=0)
    if np.mean(lengths**2) > _WIDEST or not lengths.all():
        return None
    colouring = (vectors * halves) @ vectors.T * lengths
    cleaned = first_estimate(derived(sample, white), config.estimator).matrix
    return colouring @ cleaned.times(colouring.T)


@dataclass(frozen=True)
class HeldOut:
    """Scores estimates by each of a sample's rows in turn, as if that row had not been seen.

    Attributes:
        rows: T x N nearly independent rows, with columns of unit length.
        sizes: each one's expected share of the variance, or None if the rows only stand for a matrix.
        dof: how many independent rows of equal size they count as, after demeaning.
    """

    rows: Array
    sizes: Array | None
    dof: float

    @classmethod
    def of(cls, sample: Sample, positions: np.ndarray) -> "HeldOut":
        dof = max(sample.effective_n_samples - 1, 2)
        power = sample.dependence.power
        if sample.observations is None:
            return cls(root(sample, positions), None, dof)
        rows = sample.independent_rows[:, positions]
        sizes = np.ones(len(rows)) if power is None else power
        return cls(rows / np.linalg.norm(rows, axis=0), sizes / sizes.sum(), dof)

    def _whitened(self, estimate: Array) -> tuple[Array, float]:
        """Return L⁻¹ X' for the rows X and the Cholesky factor L of an estimate, and its log-determinant."""
        factor = np.linalg.cholesky(estimate)
        log_det = 2 * np.log(factor.diagonal()).sum()
        return scipy.linalg.solve_triangular(factor, self.rows.T, lower=True, check_finite=False), log_det

    def terms(self, estimate: Array, sample: Array, k: float) -> tuple[float, float]:
        """Return the means of x'C⁻¹x and of log det C over the rows x, where C is the estimate without that row.

        The estimate holds a share k of the ``sample`` matrix S. With n = ``dof`` and for x of unit variance,
        C = estimate + k (S − xx') / (n − 1).
        """
        white, log_det = self._whitened(estimate + k / (self.dof - 1) * sample)
        lengths = np.einsum("ij,ij->j", white, white)
        sizes = self.sizes
        if sizes is None:  # all rows are taken as alike
            lengths = lengths.sum(keepdims=True)
            sizes = np.ones(1)
        copies = 1 / (sizes @ sizes) / (self.dof - 1)  # about one, unless a dependence was only stated
        left = np.maximum(1 - k * lengths * copies, 1e-3)  # Sherman–Morrison
        return float(np.sum(lengths / left)), log_det + float(sizes @ np.log(left))

    def best_shares(self, parts: Array) -> Array:
        """Return the shares of A, P and S, which are the 3 x N x N ``parts``."""

        def excess(k: float) -> float:
            return self.terms(parts[0], parts[2], k)[0] - parts.shape[1]

        k = 0.0 if excess(0) >= 0 else 1.0 if excess(1) <= 0 else scipy.optimize.brentq(excess, 0, 1, xtol=3e-3)

        def shares(point: Array) -> Array:
            prior, sample = point
            return np.array([(1 - prior) * (1 - sample), prior, (1 - prior) * sample])

        def loss(point: Array) -> float:
            each = shares(point)
            terms = self.terms(np.tensordot(each, parts, 1), parts[2], each[0] * k + each[2])
            return sum(terms) * self.dof / parts.shape[1]

        # Without the rows, heavy tails go unseen, and S would seem safer than it is.
        bounds = [(0, _MOST_PRIOR), (0, _MOST_SAMPLE * (self.sizes is not None))]
        options = {"eps": 1e-6, "ftol": 1e-9, "gtol": 0.02, "maxfun": 45}
        best = scipy.optimize.minimize(loss, np.array([0.3, 0]), method="L-BFGS-B", bounds=bounds, options=options)
        return shares(best.x)


def extended(block: Array, covered: np.ndarray, matrix: Matrix) -> Array:
    """Put a block in the place of the ``covered`` series, and keep the others' regression on them and its residuals."""
    if len(block) == len(whole := matrix.dense()):
        return block
    before = whole[np.ix_(covered, covered)]
    slopes = np.linalg.solve(before, whole[covered])
    return whole + slopes.T @ (block - before) @ slopes
