"""Quadratic-inverse shrinkage (Ledoit and Wolf, 2022)."""

import numpy as np

from corr_pipeline.estimators.base import Estimate, Sample, row_blocks


def estimate(sample: Sample) -> Estimate:
    """Shrink with a smoothed Stieltjes transform of the eigenvalues that are not null, and keep the trace."""
    sample = sample.as_independent()
    n = sample.n_features
    nulls = sample.n_nulls
    q = n / round(sample.dof)
    values = np.maximum(sample.eigenvalues[nulls:], 1e-12)
    z = values * (1 - 1j * (min(q, 1 / q) ** 2 / n) ** 0.35)
    blocks = row_blocks(len(values), len(values))
    transform = values * np.concatenate([(1 / (z[rows, None] - values)).mean(axis=1) for rows in blocks])
    cleaned = values / np.abs(transform if nulls else 1 - q + q * transform) ** 2
    if nulls:
        cleaned = np.r_[np.full(nulls, 1 / ((q - 1) * np.mean(1 / values))), cleaned]
    return Estimate.from_eigenvalues(cleaned * sample.eigenvalues.sum() / cleaned.sum())
