"""Cleaning the eigenvectors too: the pair network corrects the first estimate, pair by pair.

Two guards check what it does on input unlike its training, such as far more series.
"""

from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.factored import FLOOR, Factored
from corr_pipeline.cleaning.forms import Dense, Matrix
from corr_pipeline.cleaning.stages.base import Config, Fit
from corr_pipeline.cleaning.stages.relations import count_relations, set_aside
from corr_pipeline.estimators import pairs
from corr_pipeline.estimators.base import Array, Sample
from corr_pipeline.estimators.pairs.problem import Problem, make_problem
from corr_pipeline.rescaling import unit_diagonal


def pair_problem(sample: Sample, fit: Fit[Matrix]) -> Problem:
    """Return what the pair network is given, in use and in training alike."""
    decomposition = fit.before.decomposition
    values = decomposition.eigenvalues
    definite = np.maximum(np.abs(values), sample.resolution) if sample.resolution else values
    matrix = Factored.correlation(decomposition, definite, fit.before.extra).dense()
    problem = make_problem(sample, matrix, fit.matrix.dense())
    if problem.robust is problem.sample or sample.filling is None or (lacking := sample.filling.lacking) is None:
        return problem
    # The robust view is of the filled rows, and must get what they lack, as the sample matrix has.
    return problem._replace(robust=unit_diagonal(problem.robust + (np.diag(lacking) if lacking.ndim == 1 else lacking)))


def run(sample: Sample, fit: Fit[Matrix], config: Config) -> Fit[Matrix]:
    """Run the pair network, and take all of its correction unless the recipe or the number of rows says otherwise."""
    if sample.n_features == 1:
        return fit
    guards = config.recipe.pairs
    problem = pair_problem(sample, fit)
    eigenvalues = fit.estimate.eigenvalues
    n_relations = count_relations(eigenvalues) if guards.sets_relations_aside else 0
    if n_relations:
        aside = set_aside(problem, eigenvalues, n_relations)
        corrected = _corrected(aside.problem, config)
        cleaned = aside.restored(corrected.matrix)
    else:
        corrected = _corrected(problem, config)
        cleaned = corrected.matrix
    familiar = max(guards.familiar_rows, guards.familiar_rows_per_series * sample.n_features)
    if (share := min(familiar / sample.effective_n_samples, guards.largest_correction)) < 1:
        cleaned = share * cleaned + (1 - share) * problem.start
    is_definite = _is_definite(cleaned - max(sample.resolution, FLOOR) * np.eye(len(cleaned)))
    matrix: Matrix = Dense(cleaned) if is_definite else Factored.of_matrix(cleaned, sample.resolution)
    steps = ["pairs", "set aside"] if n_relations else ["pairs"]
    return fit.after(matrix, *steps, *corrected.guards).noting(*corrected.notes)


class _Corrected(NamedTuple):
    """The network's answer, the names of the guards that changed it, and what to tell the user of them."""

    matrix: Array
    guards: list[str]
    notes: list[str]


def _corrected(problem: Problem, config: Config) -> _Corrected:
    """Return the last of the network's estimates before any that the sample contradicts."""
    assert config.weights is not None
    answer = problem.start
    guards = []
    notes = []
    for done, corrected in enumerate(pairs.estimates(problem, config.weights)):
        if not _is_plausible(corrected, problem, config.recipe.pairs.plausible_margin):
            guards.append("plausibility")
            notes.append(
                f"The pair network's pass {done + 1} claimed a relation that the rows contradict, and was "
                f"discarded. The result is that of {f'pass {done}' if done else 'cleaning the eigenvalues'}."
            )
            break
        answer = corrected
    held = _with_top_mode_held(answer, problem, config.recipe.pairs.top_mode_drift)
    if held is not answer:
        guards.append("top mode")
    return _Corrected(unit_diagonal(held), guards, notes)


def _is_definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _is_plausible(estimate: Array, problem: Problem, margin: float) -> bool:
    """Whether an estimate E could have produced the sample S.

    If E is the true matrix, the largest eigenvalue of E⁻¹S is near (1 + √(N / T))², the edge of the Marchenko–Pastur
    law. An estimate far past that claims a nearly exact relation which the rows contradict. Heavy tails and memory move
    the edge, so the same eigenvalue for the network's start replaces it, if that is larger.
    """
    edge = (1 + (len(estimate) / problem.n_samples[0]) ** 0.5) ** 2
    if _is_definite(margin * edge * estimate - problem.sample):
        return True
    values, vectors = np.linalg.eigh(problem.start)
    whitening = vectors / np.sqrt(np.maximum(values, 1e-15))
    edge = np.linalg.eigvalsh(whitening.T @ problem.sample @ whitening)[-1]
    return _is_definite(margin * edge * estimate - problem.sample)


def _with_top_mode_held(estimate: Array, problem: Problem, drift: float) -> Array:
    """The estimate, with its variance along the start's top eigenvector kept near the start's or the sample's.

    That variance sets the general level of the correlations, which the sample measures well. With hundreds of series,
    small corrections to all the other modes can add up to a shift of several standard errors in it. It may
    move by ``drift`` of them.
    """
    start, n_features = problem.start, len(estimate)
    top = start[np.vecdot(start, start).argmax()]
    for _ in range(30):  # the power method
        top = start @ top
        top /= np.linalg.norm(top)
    level, variance = top @ start @ top, top @ estimate @ top
    slack = drift * level * (1 - level / n_features) * (2 / problem.n_samples[0]) ** 0.5
    measured = top @ problem.sample @ top
    target = np.clip(variance, min(level, measured) - slack, max(level, measured) + slack)
    for _ in range(6):  # restoring the unit diagonal undoes a part of each stretch
        if not abs(variance - target) > 1e-3 * slack or max(variance, target) >= n_features:
            break
        stretch = (target / variance * (n_features - variance) / (n_features - target)) ** 0.5 - 1
        estimate = estimate + stretch * np.outer(top, top @ estimate)
        estimate += stretch * np.outer(estimate @ top, top)
        estimate = unit_diagonal(estimate)
        variance = top @ estimate @ top
    return estimate
