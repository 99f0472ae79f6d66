"""The guards on the pair network of weights formats 2 and 3, which could go astray on input unlike their training."""

from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators import pairs
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.definite import is_definite
from corr_pipeline.estimators.pairs.problem import Problem
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.rescaling import unit_diagonal

_PLAUSIBLE_MARGIN = 3.0  # times the variance that noise explains, along any direction
_TOP_MODE_DRIFT = 1.5  # standard errors


class Guarded(NamedTuple):
    """The network's answer, the names of the guards that changed it, and what to tell the user of them."""

    matrix: Array
    guards: list[str]
    notes: list[str]


def guarded(problem: Problem, weights: Weights) -> Guarded:
    """Return the last of the network's estimates before any that the sample contradicts."""
    answer = problem.start
    guards = []
    notes = []
    for done, corrected in enumerate(pairs.estimates(problem, weights)):
        if not _is_plausible(corrected, problem, _PLAUSIBLE_MARGIN):
            guards.append("plausibility")
            notes.append(
                f"The pair network's pass {done + 1} claimed a relation that the rows contradict, and was "
                f"discarded. The result is that of {f'pass {done}' if done else 'cleaning the eigenvalues'}."
            )
            break
        answer = corrected
    held = _with_top_mode_held(answer, problem, _TOP_MODE_DRIFT)
    if held is not answer:
        guards.append("top mode")
    return Guarded(unit_diagonal(held), guards, notes)


def _is_plausible(estimate: Array, problem: Problem, margin: float) -> bool:
    """Whether an estimate E could have produced the sample S.

    If E is the true matrix, the largest eigenvalue of E⁻¹S is near (1 + √(N / T))², the edge of the Marchenko–Pastur
    law. An estimate far past that claims a nearly exact relation which the rows contradict. Heavy tails and memory move
    the edge, so the same eigenvalue for the network's start replaces it, if that is larger.
    """
    edge = (1 + (len(estimate) / problem.n_samples[0]) ** 0.5) ** 2
    if is_definite(margin * edge * estimate - problem.sample):
        return True
    values, vectors = np.linalg.eigh(problem.start)
    whitening = vectors / np.sqrt(np.maximum(values, 1e-15))
    edge = np.linalg.eigvalsh(whitening.T @ problem.sample @ whitening)[-1]
    return is_definite(margin * edge * estimate - problem.sample)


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
