"""The one gate between a sample and an estimator, and between the estimator and a result."""

from dataclasses import replace

import numpy as np

from corr_pipeline.cleaning.decomposition import rounding_level
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Estimate, Estimator, Sample

FLOOR = 1e-8  # of an eigenvalue: enough for a Cholesky factor at any size that we take


def shrink(sample: Sample, estimator: Estimator, blur: float = 0.0) -> Estimate:
    """The estimator's output, made finite, positive, and equal across the null space, whose basis is arbitrary.

    ``blur`` is the error of the sample's eigenvalues themselves, below which none of the cleaned ones is believed.
    """
    values, notes = sample.eigenvalues, []
    n_zero = int(values.searchsorted(rounding_level(values)))
    rank = sample.n_features - n_zero
    if sample.n_nulls and sample.dof / 2 < rank < sample.dof:
        notes.append(f"The matrix has rank {rank}, as if rows were repeated, so {rank + 1} observations were counted.")
        sample = replace(sample, n_samples=rank + 1)
    estimate = estimator(sample)
    if not np.isfinite(estimate.eigenvalues.sum() + estimate.spectrum.sum()):
        raise CorrPipelineError("The estimator's output is not finite for this data. Use another method or model.")
    eigenvalues = np.maximum(estimate.eigenvalues, blur)
    if n_zero:
        eigenvalues[:n_zero] = eigenvalues[:n_zero].mean()
    if n_floored := np.count_nonzero(eigenvalues < FLOOR):
        notes.append(
            f"The estimate is singular in {n_floored} direction(s). Their eigenvalues were raised to {FLOOR:g} to keep "
            "the matrix definite, and its inverse is unreliable along them. Some series are combinations of others, "
            "n_samples is overstated, or the method needs more observations than series."
        )
    band = estimate.spectrum_low, estimate.spectrum_high
    return Estimate(np.maximum(eigenvalues, FLOOR), estimate.spectrum, *band, (*notes, *estimate.notes))
