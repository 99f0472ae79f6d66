"""The quickest test of whether a symmetric matrix is positive definite."""

import numpy as np

from corr_pipeline.estimators.base import Array


def is_definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
