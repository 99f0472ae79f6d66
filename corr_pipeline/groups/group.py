"""What a cohort keeps of each group: its sample correlations and their noise, but none of its rows."""

import numpy as np

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.estimators.base import Array, Sample


class Group:
    """One group's evidence.

    Attributes:
        columns: its N series.
        names: their labels or positions, as the text by which they are matched.
        correlation: the N x N sample matrix, with any gaps filled.
        scale: the N standard deviations.
        variance: the N x N sampling variances of its entries.
        noise: the mean of those.
        top_variance: the variance of its largest eigenvalue, with which all entries err together.
        n_samples: its rows.
        effective_n_samples: the independent rows of a pair, on average.
        pairwise: with gaps, each pair's correlation on the rows that it shares, and their effective number.
    """

    def __init__(self, estimation: Estimation) -> None:
        """Read a fresh result of observations. The variances are Σ (xy − r (x² + y²) / 2)² over the rows."""
        sample = estimation.sample
        assert sample is not None and sample.vectors is not None
        r = estimation.first.before.sample_correlation().dense()
        self.columns = estimation.series
        self.names = [str(label) for label in self.columns.names]
        self.correlation, self.scale, self.pairwise = r, estimation.scale, _pairwise(sample)
        self.n_samples, self.effective_n_samples = estimation.n_samples, sample.n_samples_per_pair
        rows = sample.independent_rows / np.linalg.norm(sample.independent_rows, axis=0)
        squares, top = rows**2, sample.vectors[:, -1]
        both, cubes, fourth = squares.T @ squares, (squares * rows).T @ rows, np.sum(squares**2, axis=0)
        variance = np.maximum((1 + r**2 / 2) * both - r * (cubes + cubes.T) + r**2 / 4 * (fourth + fourth[:, None]), 0)
        # Fourth moments show heavy tails. They do not show gaps, or a dependence that was only stated.
        self.variance = variance * max(np.sum((1 - r**2) ** 2) / self.effective_n_samples / (variance.sum() + 1e-12), 1)
        self.noise = max(float(self.variance.sum()) / max(len(r) * (len(r) - 1), 1), 1e-12)
        self.top_variance = float(np.sum(((rows @ top) ** 2 - sample.eigenvalues[-1] * squares @ top**2) ** 2))


def _pairwise(sample: Sample) -> tuple[Array, Array] | None:
    """Filled gaps lean towards the cleaned matrix, the more so the more there are, and would bias a test."""
    if sample.filling is None or sample.filling.missing is None or sample.observations is None:
        return None
    seen = 1.0 - sample.filling.missing
    values, counts = sample.observations * seen, seen.T @ seen
    with np.errstate(divide="ignore", invalid="ignore"):
        sums = values.T @ seen
        squares = (values**2).T @ seen - sums**2 / counts
        correlation = (values.T @ values - sums * sums.T / counts) / np.sqrt(squares * squares.T)
    return correlation, counts / len(seen) * sample.effective_n_samples * sample.weight_share
