"""The baselines that take a few lines: none at all, clipping, and linear shrinkage."""

import numpy as np

from corr_pipeline.estimators.base import Estimate, Sample


def unchanged(sample: Sample) -> Estimate:
    return Estimate.from_eigenvalues(sample.eigenvalues)


def clipped(sample: Sample) -> Estimate:
    """Replace all up to the Marchenko–Pastur edge by its mean (Laloux, Cizeau, Bouchaud and Potters, 1999)."""
    values = sample.eigenvalues
    noise = values <= values.mean() * (1 + np.sqrt(sample.as_independent().q)) ** 2
    return Estimate.from_eigenvalues(np.where(noise, values[noise].mean(), values))


def linear(sample: Sample) -> Estimate:
    """Shrink towards a multiple of the identity (Ledoit and Wolf, 2004).

    The intensity needs the rows' fourth moment. Without observations, its Gaussian expectation stands in.
    """
    values = sample.eigenvalues
    n_samples = sample.n_samples
    trace = values.sum()
    squares = np.sum(values**2)
    if sample.observations is None:
        error = (trace**2 + squares) / (sample.dof + 2)
    else:
        norms = np.einsum("ij,ij->i", sample.observations, sample.observations)
        error = (np.mean((norms * trace / norms.mean()) ** 2) - squares) / n_samples
    distance = np.sum((values - values.mean()) ** 2)
    intensity = np.clip(error * sample.dependence.inflation / distance, 0, 1) if distance > 0 else 1.0
    return Estimate.from_eigenvalues(values + intensity * (values.mean() - values))
