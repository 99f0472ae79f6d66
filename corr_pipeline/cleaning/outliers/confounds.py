"""What the confounds explain of each series, by a regression that bad values cannot bend."""

import numpy as np

from corr_pipeline.cleaning.observe.confounds import Confounds
from corr_pipeline.cleaning.outliers.tails import spread
from corr_pipeline.estimators.base import Array

_HUBER = 2.0  # spreads, beyond which a residual pulls no harder
_LAST_STEPS = 4  # that are taken at the final bound
_MOST_STEPS = 40


def explained(values: Array, confounds: Confounds) -> Array:
    """Return Huber's regression of T x N values with gaps on the confounds and a constant.

    It starts as least squares, which follows a small group however far it lies from the others. The bound on a
    residual's pull is then halved, step by step, so that the fit lets go of the bad values and keeps the groups.
    """
    basis = confounds.basis()
    fitted = np.zeros_like(values)
    bound = np.fmax.reduce(np.abs(values))
    steps_left = _LAST_STEPS
    for _ in range(_MOST_STEPS):
        pull = np.nan_to_num(np.clip(values - fitted, -bound, bound))
        fitted += basis.fitted(pull)
        least = _HUBER * spread(values - fitted)
        steps_left -= bool((bound <= 2 * least).all())
        if not steps_left:
            break
        bound = np.maximum(bound / 2, least)
    return fitted
