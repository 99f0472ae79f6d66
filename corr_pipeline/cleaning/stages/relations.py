"""Relations between series, such as a constant total or an index beside its members.

A relation shows as an eigenvalue far below all the others, and the rows measure it well. Two things would spoil it:

- The pair network measures every error relative to the eigenvalues, so the slightest departure from an exact relation
  would drown all else that it sees. It is therefore given a little noise along those, and they are put back afterwards.
- Any shrinkage bends a relation's weights a little, which can multiply the variance along it, such as a tracking error.
  The stage ``run`` takes the estimate back towards the relations as far as the rows demand.
"""

from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.factored import FLOOR
from corr_pipeline.cleaning.forms import Dense, Matrix
from corr_pipeline.cleaning.stages.base import Config, Fit
from corr_pipeline.estimators.base import Array, Sample
from corr_pipeline.estimators.pairs.problem import Problem
from corr_pipeline.rescaling import unit_diagonal

_TINY = 1e-3
_NOISE = 5e-3
_ROUNDS = 20
# How far below the next eigenvalue a few relations must lie, and many: smooth curves have wide gaps of their own.
_GAP_OF_FEW = 60
_GAP_OF_MANY = 3000
_SPARE_ROWS = 20  # with fewer rows beyond the number of series, chance gives wide gaps
_STANDARD_ERRORS = 2
# A relation among a few series may be luck if it has never erred or the rows are not Gaussian. One among many is not.
_EXACT = 3e-5
_MANY = 8
_MOST_IF_ODD = 2  # relations in rows that are not Gaussian. Of more, one among a few series passes for one among many.


def count_relations(eigenvalues: Array) -> int:
    """How many of the cleaned eigenvalues, which are in the order of the sample's, belong to relations."""
    counts = np.arange(1, len(eigenvalues))
    below = np.maximum.accumulate(eigenvalues)[:-1]
    gaps = np.where(3 * counts <= len(eigenvalues) + 1, _GAP_OF_FEW, _GAP_OF_MANY)
    return int(counts[(below < _TINY) & (eigenvalues[1:] > gaps * below)].max(initial=0))


class SetAside(NamedTuple):
    """A ``problem`` with N x N ``noise`` in place of N x k ``relations``, along which it had these ``variances``."""

    problem: Problem
    relations: Array
    variances: Array
    noise: Array

    def restored(self, answer: Array) -> Array:
        """Put the relations back into an answer to the problem."""
        scale = np.sqrt(1 + np.diag(self.noise))
        return _restored(answer * np.outer(scale, scale), self.relations, self.variances)


def hidden(matrix: Array, relations: Array, noise: Array) -> Array:
    """Return the correlation matrix with the noise in place of whatever it has along the relations."""
    across = np.eye(len(matrix)) - relations @ relations.T
    return unit_diagonal(across @ matrix @ across + noise)


def set_aside(problem: Problem, eigenvalues: Array, count: int) -> SetAside:
    """Hide the relations of the first ``count`` cleaned ``eigenvalues`` from the pair network."""
    relations = np.linalg.eigh(problem.sample)[1][:, :count]
    noise = min(eigenvalues[count] / 20, _NOISE) * (relations @ relations.T)
    sample = unit_diagonal(problem.sample + noise)
    robust = sample if problem.robust is problem.sample else unit_diagonal(problem.robust + noise)
    start = hidden(problem.start, relations, noise)
    noisy = problem._replace(sample=sample, start=start, robust=robust)
    return SetAside(noisy, relations, eigenvalues[:count], noise)


def _restored(matrix: Array, relations: Array, variances: Array) -> Array:
    """Return a correlation matrix near this one, with these variances along N x k orthonormal ``relations``.

    Every series in a relation gives way about equally. An orthogonal projection would move an index and hardly its
    members, and restoring the unit diagonal would then undo it.
    """
    moves = relations / np.sqrt(np.sum(relations**2, axis=1, keepdims=True) + (0.3 / len(matrix)) ** 2)
    moves = np.linalg.solve(moves.T @ relations, moves.T).T
    along = (moves * variances) @ moves.T
    for _ in range(_ROUNDS):  # rescaling to a unit diagonal bends the relations a little, and less with each round
        matrix = matrix - moves @ (relations.T @ matrix)
        matrix = unit_diagonal(matrix - (matrix @ relations) @ moves.T + along)
    return matrix


def run(sample: Sample, fit: Fit[Matrix], config: Config) -> Fit[Matrix]:
    settings = config.recipe.relations
    decomposition = fit.before.decomposition
    n_samples = sample.n_samples_per_pair
    spare = n_samples - sample.n_features
    if decomposition.n_implicit or spare < _SPARE_ROWS:
        return fit
    values = np.maximum(decomposition.eigenvalues[: sample.n_features // 3 + 1], FLOOR)
    # In a tail of ever smaller eigenvalues, chance opens gaps, and restoring the least would spoil the next.
    is_clear = values[1:] > np.maximum(settings.clear_gap * values[:-1], _TINY)
    count = np.flatnonzero(is_clear).max(initial=-1) + 1
    weights = np.abs(decomposition.vectors[:, :count])
    many = np.count_nonzero(weights > 0.01 * weights.max(axis=0), axis=0) >= _MANY
    trusted = many | (values[:count] > _EXACT) if sample.gaussian else many & (count <= _MOST_IF_ODD)
    if not (chosen := np.flatnonzero(trusted)).size:
        return fit
    relations = decomposition.vectors[:, chosen]
    # A regression on N series leaves 1 − N / T of the true residual variance.
    variances = values[chosen] * (n_samples / spare) ** settings.overfit_power
    excess = np.mean(np.sum(relations * fit.matrix.times(relations), axis=0) / variances) - 1
    if excess <= (allowed := _STANDARD_ERRORS * np.sqrt(2 / spare)):
        return fit
    entries = fit.matrix.dense()
    share = (allowed / excess) ** settings.fade_power
    return fit.after(Dense(share * entries + (1 - share) * _restored(entries, relations, variances)), "relations")
