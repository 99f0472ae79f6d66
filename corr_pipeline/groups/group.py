"""What a cohort keeps of each group: its sample correlations and their noise, but none of its rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.uncertainty.caveats import caveats_of
from corr_pipeline.cleaning.uncertainty.evidence import Tester
from corr_pipeline.cleaning.uncertainty.pairs import Pairs, View, all_pairs
from corr_pipeline.estimators.base import Array, Sample
from corr_pipeline.estimators.influence import correlation_variances

_TINY = 1e-12
_SAME = 1e-9  # a difference between correlations that only rounding makes


@dataclass(frozen=True, eq=False)
class Group:
    """One group's evidence. Each array but ``scale`` is N x N.

    Attributes:
        columns: its N series.
        scale: their standard deviations.
        n_samples: its rows.
        effective_n_samples: the independent rows of a pair, on average.
        correlation: the sample matrix, with any gaps filled. Pools are made of it.
        variance: the sampling variances of its entries.
        top_variance: the variance of its largest eigenvalue, with which all entries err together.
        raw: each pair's correlation on the rows that it shares. Tests use it, since filled gaps would bias them.
        pair_rows: the independent rows of each pair, after gaps, weights and the pair's own memory.
        tails: by how many times heavy tails or a wild row raise each pair's variance.
        caveats: the known reasons why the error rate of a test on this group does not hold.
    """

    columns: Columns
    scale: Array
    n_samples: int
    effective_n_samples: float
    correlation: Array
    variance: Array
    top_variance: float
    raw: Array
    pair_rows: Array
    tails: Array
    caveats: tuple[str, ...] = ()

    @classmethod
    def of(cls, estimation: Estimation) -> Self:
        """Read a fresh result of observations."""
        sample = estimation.sample
        assert sample is not None
        correlation = estimation.first.before.sample_correlation().dense()
        rows = sample.independent_rows / np.linalg.norm(sample.independent_rows, axis=0)
        raw, pair_rows, tails = _of_each_pair(View(sample, estimation.first.matrix), estimation.row_order)
        return cls(
            columns=estimation.series,
            scale=estimation.scale,
            n_samples=estimation.n_samples,
            effective_n_samples=sample.n_samples_per_pair,
            correlation=correlation,
            variance=_variances(rows, correlation, sample.n_samples_per_pair),
            top_variance=_top_variance(rows, sample),
            raw=correlation if sample.filling is None else raw,
            pair_rows=pair_rows,
            tails=tails,
            caveats=tuple(caveats_of(estimation)),
        )

    @cached_property
    def names(self) -> list[str]:
        """The series' labels or positions, as the text by which they are matched."""
        return [str(label) for label in self.columns.names]

    @property
    def noise(self) -> float:
        """The mean sampling variance of a correlation."""
        size = len(self.variance)
        return max(float(self.variance.sum()) / max(size * (size - 1), 1), _TINY)

    def is_copy_of(self, other: "Group") -> bool:
        ours = self.correlation
        theirs = other.correlation
        if ours.shape != theirs.shape or abs(ours[0, -1] - theirs[0, -1]) > _SAME:  # one entry settles most cases
            return False
        return np.allclose(ours, theirs, rtol=0, atol=_SAME)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "pairwise" in state:
            from corr_pipeline.legacy.cohorts import group_state

            state = group_state(state)
        vars(self).update(state)


def _variances(rows: Array, correlation: Array, n_independent: float) -> Array:
    """Fourth moments show heavy tails. They miss gaps and a stated dependence, so Gaussian theory is their floor."""
    variances = correlation_variances(rows, correlation)
    gaussian_total = np.sum((1 - correlation**2) ** 2) / n_independent
    return variances * max(gaussian_total / (variances.sum() + _TINY), 1)


def _top_variance(rows: Array, sample: Sample) -> float:
    """Return the sum of the rows' squared influences on the largest eigenvalue."""
    assert sample.vectors is not None
    top = sample.vectors[:, -1]
    influences = (rows @ top) ** 2 - sample.eigenvalues[-1] * rows**2 @ top**2
    return float(influences @ influences)


def _of_each_pair(view: View, row_order: str) -> tuple[Array, Array, Array]:
    """Return a group's ``raw``, ``pair_rows`` and ``tails``."""
    size = view.sample.n_features
    raw = np.eye(size)
    pair_rows = np.full((size, size), view.sample.n_samples_per_pair, dtype=np.float32)
    tails = np.ones((size, size), dtype=np.float32)
    tester = Tester(view, row_order)
    for first, second in all_pairs(size):
        evidence = tester.of(first, second)
        # One wild row sets a correlation near one, where its influence vanishes. The variance under no link shows it.
        heaviest = np.maximum(evidence.tails, Pairs(view, first, second).null_kurtosis)
        for matrix, values in ((raw, evidence.raw), (pair_rows, evidence.n_samples), (tails, heaviest)):
            matrix[first, second] = matrix[second, first] = values
    return raw, pair_rows, tails
