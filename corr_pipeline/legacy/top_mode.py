"""The guard on the top mode that the pair network needs in weights formats 2 and 3."""

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.pairs.problem import Problem
from corr_pipeline.rescaling import unit_diagonal


def with_top_mode_held(estimate: Array, problem: Problem, drift: float) -> Array:
    """The estimate, with its variance along the start's top eigenvector kept near the start's or the sample's.

    That variance sets the general level of the correlations, which the sample measures well. With hundreds of series,
    small corrections to all the other modes can add up to a shift of several standard errors in it. It may
    move by ``drift`` of them.
    """
    start = problem.start
    n_features = len(estimate)
    top = start[np.vecdot(start, start).argmax()]
    for _ in range(30):  # the power method
        top = start @ top
        top /= np.linalg.norm(top)
    level = top @ start @ top
    variance = top @ estimate @ top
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
