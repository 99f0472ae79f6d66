"""Whether a prior was made from the rows that it is to help, so that it would count them twice.

Whitened by the truth, the matrix of n independent rows of N series lies at a squared distance of about N (N − 1) / n
from it, and further from any other matrix that does not depend on those rows. Heavy tails and memory only add to that.
"""

import numpy as np
import scipy

from corr_pipeline.cleaning.inputs.prior import Prior
from corr_pipeline.errors import Caution
from corr_pipeline.estimators.base import Array

_CLOSE = 0.8  # of the squared distance that chance gives. Two samples that share half their rows have 0.5.
_P_VALUE = 1e-4
_SAME = 0.01  # of it, between two estimates. One more row in a few hundred moves an estimate by less.


def objection(prior: Prior, estimate: Array, seen: Array, n_samples: float, step: int) -> str | None:
    """Return why the prior must not be used, or None.

    Args:
        prior: for M series.
        estimate, seen: their M x M matrices from the rows alone, cleaned and raw.
        n_samples: the most independent rows that ``seen`` may be worth.
        step: only every so many series are compared.
    """
    some = np.s_[::step, ::step]
    whitening = np.linalg.inv(np.linalg.cholesky((estimate[some] + prior.correlation[some]) / 2))

    def square(matrix: Array) -> float:
        return float(np.sum((whitening @ matrix[some] @ whitening.T) ** 2))

    trace = float(np.sum(whitening @ seen[some] * whitening))
    size = square(seen)
    of_one_row = max(trace**2 - size, 1e-300)
    n_directions = trace**2 / size
    dof = n_directions * (n_directions - 1) / 2

    # Cleaning removes most of the noise that would give the rows away, so a result's own sample tells far more.
    theirs = prior.correlation if prior.sample is None else prior.sample
    closeness = square(seen - theirs) / (of_one_row * (1 / n_samples + 1 / prior.n_samples))
    if closeness < _CLOSE and scipy.special.chdtr(dof, closeness * dof) < _P_VALUE:
        text = "The prior was not used: it is closer to the sample than chance allows, as if made from the same rows."
        return Caution(text, "Give a prior that was estimated from other rows.")
    if prior.sample is None and square(estimate - prior.correlation) < _SAME * of_one_row / n_samples:
        return "The prior was not used: it says what the rows say by themselves, as one made from the same rows would."
    return None
