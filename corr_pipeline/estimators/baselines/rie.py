"""The rotationally invariant estimator (Bun, Bouchaud and Potters, 2017)."""

import numpy as np

from corr_pipeline.estimators.base import Array, Estimate, Sample, row_blocks


def _raw(sample: Sample) -> tuple[Array, np.ndarray]:
    """ξ = λ / |1 − q + q z g(z)|² at z = λ − i/√N, and those points z."""
    values = sample.eigenvalues
    n = sample.n_features
    q = sample.q
    z = values - 1j * max(q, 1) / np.sqrt(n)  # beyond q = 1, the eigenvalues that are not null spread out by q
    total = np.concatenate([(1 / (z[rows, None] - values)).sum(axis=1) for rows in row_blocks(n, n)])
    # An eigenvalue's own term would swamp an isolated one, such as the market mode.
    stieltjes = (total - 1 / (z - values)) / n
    return values / np.abs(1 - q + q * z * stieltjes) ** 2, z


def estimate_uncorrected(sample: Sample) -> Estimate:
    """The formula alone. It is biased low at the small eigenvalues, and leaves the null ones at zero."""
    return Estimate.from_eigenvalues(_raw(sample.as_independent())[0])


def estimate(sample: Sample) -> Estimate:
    """With the authors' correction: undo the bias that the formula has on a Marchenko–Pastur law of the same edge.

    The correction is written for q < 1. Beyond that it starts from the least eigenvalue that is not null, and the null
    ones get their known limit, 1 / ((q − 1) mean(1 / λ)); the trace is then restored, sparing the largest
    eigenvalue, since the excess is the bulk's.
    """
    sample = sample.as_independent()
    cleaned, z = _raw(sample)
    nulls = sample.n_nulls
    q = sample.q
    values = np.maximum(sample.eigenvalues[nulls:], 1e-12)
    z = z[nulls:]
    # At q = 1 the law's edge is zero, and the least eigenvalue is of the order of 1 / N² instead.
    variance = values[0] / max((1 - np.sqrt(q)) ** 2, sample.n_features**-2.0)
    lower = variance * (1 - np.sqrt(q)) ** 2
    upper = variance * (1 + np.sqrt(q)) ** 2
    stieltjes = (z + variance * (q - 1) - np.sqrt(z - lower) * np.sqrt(z - upper)) / (2 * q * variance * z)
    cleaned[nulls:] *= np.maximum(1, variance * np.abs(1 - q + q * z * stieltjes) ** 2 / values)
    if nulls:
        cleaned[:nulls] = len(values) / (nulls * np.mean(1 / values))
        cleaned[-1] = min(cleaned[-1], values[-1])
        cleaned[:-1] *= (values.sum() - cleaned[-1]) / cleaned[:-1].sum()
    return Estimate.from_eigenvalues(cleaned)
