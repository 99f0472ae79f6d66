"""The far tail of a correlation between unrelated series whose values are skewed, rare or spiky.

Two rare events that meet once give a large correlation, and do so far more often than a normal law allows. Over all
orders of one series' rows, the correlation's skewness and excess kurtosis are about the products of the series' own,
over √T and over T. The law that is matched to those is a difference of two Poisson counts, which is nearly exact for
rare events and tends to the normal one. Its tail is the saddlepoint's (Daniels 1954).
"""

import numpy as np

from corr_pipeline.estimators.base import Array

_SMALLEST_JUMP = 1e-3  # standard deviations; the formulas are 0 / 0 for the normal law itself


def normal_equivalent(size: Array, skewness: Array, excess_kurtosis: Array) -> Array:
    """Return the normal deviates that are as rare as positive ``size``, in laws of unit variance with these shapes.

    A tail that is lighter than the normal one is taken as normal.
    """
    skewness = np.maximum(skewness, 0)
    jump = np.sqrt(np.maximum(excess_kurtosis, skewness**2) + _SMALLEST_JUMP**2)
    lean = skewness / jump  # 0 if jumps go both ways alike, and 1 if they only go up
    # The cumulant function of the law, in jumps, is (cosh s − 1 + lean (sinh s − s)) / jump².
    target = size * jump + lean
    s = np.log((target + np.sqrt(target**2 + 1 - lean**2)) / (1 + lean))
    exponent = s * size * jump - (np.cosh(s) - 1 + lean * (np.sinh(s) - s))
    return np.minimum(np.sqrt(2 * np.maximum(exponent, 0)) / jump, size)
