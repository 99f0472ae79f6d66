"""Cleaning the eigenvectors too: the pair network corrects the first estimate, pair by pair."""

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
    """Run the pair network, and take as much of its correction as the recipe and the number of rows allow."""
    if sample.n_features == 1:
        return fit
    settings = config.recipe.pairs
    problem = pair_problem(sample, fit)
    n_relations = count_relations(fit.estimate.eigenvalues) if settings.sets_relations_aside else 0
    aside = set_aside(problem, fit.estimate.eigenvalues, n_relations) if n_relations else None
    corrected = _corrected(aside.problem if aside else problem, config)
    cleaned = aside.restored(corrected.matrix) if aside else corrected.matrix

    familiar = max(settings.familiar_rows, settings.familiar_rows_per_series * sample.n_features)
    share = min(familiar / sample.effective_n_samples, settings.largest_correction)
    if share < 1:
        cleaned = share * cleaned + (1 - share) * problem.start
    is_definite = _is_definite(cleaned - max(sample.resolution, FLOOR) * np.eye(len(cleaned)))
    matrix: Matrix = Dense(cleaned) if is_definite else Factored.of_matrix(cleaned, sample.resolution)
    steps = ["pairs", "set aside"] if aside else ["pairs"]
    return fit.after(matrix, *steps, *corrected.guards)


class _Corrected(NamedTuple):
    """The network's answer, and the names of the guards that changed it."""

    matrix: Array
    guards: list[str]


def _corrected(problem: Problem, config: Config) -> _Corrected:
    """Return the last of the network's estimates before any that the sample contradicts."""
    assert config.weights is not None
    settings = config.recipe.pairs
    answer = problem.start
    guards = []
    for corrected in pairs.estimates(problem, config.weights, settings.settled):
        if not _is_plausible(corrected, problem, settings.plausible_margin):
            guards.append("plausibility")
            break
        answer = corrected
    if settings.top_mode_drift is not None:
        from corr_pipeline.legacy.top_mode import with_top_mode_held

        held = with_top_mode_held(answer, problem, settings.top_mode_drift)
        if held is not answer:
            guards.append("top mode")
        answer = held
    return _Corrected(unit_diagonal(answer), guards)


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
