"""The one way to build a ``Sample`` of rows, for cleaning, training, the gate and the benchmark alike."""

from dataclasses import replace

import numpy as np

from corr_pipeline.cleaning.decomposition import decompose, n_zeros
from corr_pipeline.cleaning.forms import ALL, Positions
from corr_pipeline.cleaning.observe.tails import has_gaussian_kurtosis, tail_features
from corr_pipeline.estimators.base import INDEPENDENT, TODAYS_TAIL_TEST, Array, Dependence, Filling, Sample
from corr_pipeline.recipe import Tails

# eigenvalues; rounding leaves some of a null one
_NULL = 1e-6
_SEEN = 1e-4


def sample_of_rows(
    rows: Array,
    dependence: Dependence = INDEPENDENT,
    filling: Filling | None = None,
    *,
    forecast: bool = False,
    weight_share: float = 1.0,
    tail_test: Tails = TODAYS_TAIL_TEST,
) -> Sample:
    """Decompose demeaned T x N rows, whose columns have a mean squared length of one, and test their tails."""
    decomposition = decompose(rows)
    tails = None
    gaussian = True
    if tail_test.tested:
        tails = tail_features(rows, decomposition, filling.observed_share if filling else None, tail_test)
        gaussian = not forecast and tails is None
        if gaussian and filling is None:  # filled cells would distort the kurtosis
            gaussian = has_gaussian_kurtosis(rows, decomposition.eigenvalues, tail_test)
    sample = Sample(
        eigenvalues=decomposition.eigenvalues,
        n_samples=len(rows),
        observations=rows,
        tail_features=tails,
        forecast=forecast,
        dependence=dependence,
        gaussian=gaussian,
        vectors=decomposition.vectors,
        filling=filling,
        weight_share=weight_share,
        tail_test=tail_test,
    )
    return counted_by_rank(sample)


def counted_by_rank(sample: Sample) -> Sample:
    """Return the sample with no more rows than its rank allows."""
    if sample.dependence.power is not None:
        return _with_fewer_frequencies(sample, sample.dependence.power)
    rank = sample.n_features - n_zeros(sample.eigenvalues)
    if sample.dependence.order == "none" and rank < sample.effective_n_samples - 0.5 < sample.n_samples - 0.5:
        sample = sample.as_independent()  # exact for the residuals of a regression
    if sample.n_nulls and sample.dof / 2 < rank < sample.dof and sample.dependence.inflation == 1:
        note = f"The matrix has rank {rank}, as if rows were repeated, so {rank + 1} observations were counted."
        return replace(sample, n_samples=rank + 1, notes=(note,))
    return sample


def _with_fewer_frequencies(sample: Sample, power: Array) -> Sample:
    """Keep no more of a time series' frequencies than its rank.

    Denoising and regressing out confounds take dimensions out of a scan, and leave no trace in its power. The
    eigenvalues that are then zero would pass for exact relations between the series.
    """
    rank = int(np.count_nonzero(sample.eigenvalues > _SEEN))
    if np.count_nonzero(sample.eigenvalues < _NULL) < 2 or not 0.3 < rank / sample.n_samples_per_mode < 0.95:
        return sample
    power = power * (np.argsort(np.argsort(-power, kind="stable")) < rank)
    power /= power.mean()
    inflation = max(sample.dependence.inflation, float(np.mean(power**2)))
    fewer = replace(sample.dependence, inflation=min(inflation, len(power) / 3), power=power)
    return replace(sample, dependence=fewer)


def root(sample: Sample, positions: Positions = ALL) -> Array:
    """Return an r x N array R with columns of unit length, or some columns of it, such that R'R is the sample matrix.

    Those are the rows if they are known, with their gaps filled. A matrix alone gives its scaled eigenvectors.
    """
    if sample.observations is not None:
        columns = sample.observations[:, positions]
    else:
        assert sample.vectors is not None
        rank = min(sample.vectors.shape[1], sample.n_features - sample.n_nulls)
        columns = (sample.vectors[positions, -rank:] * np.sqrt(sample.eigenvalues[-rank:])).T
    return columns / np.sqrt(np.einsum("ij,ij->j", columns, columns))


def derived(sample: Sample, columns: Array, lacking: Array | None = None) -> Sample:
    """Return the sample of M other series, measured on the same rows.

    ``columns`` are r x M linear combinations of those of ``root(sample)``. Where gaps were filled, ``lacking`` is the
    M x M covariance, or the M variances, that they lack in the same units.
    """
    length = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    columns = columns / length
    if sample.observations is None:
        found = decompose(np.vstack([columns, np.zeros(len(length))]))  # it expects the null that demeaning leaves
        return replace(sample, eigenvalues=found.eigenvalues, vectors=found.vectors, given_eigenvalues=None)
    if lacking is not None:
        lacking = lacking / (length**2 if lacking.ndim == 1 else np.outer(length, length))
    filling = sample.filling and replace(sample.filling, lacking=lacking, missing=None)
    dependence = replace(sample.dependence, inflation=len(columns) / sample.effective_n_samples)
    return sample_of_rows(
        columns,
        dependence,
        filling,
        forecast=sample.forecast,
        weight_share=sample.weight_share,
        tail_test=sample.tail_test,
    )


def subset(sample: Sample, positions: np.ndarray) -> Sample:
    """Return the sample of some of the series."""
    lacking = sample.filling.lacking if sample.filling else None
    if lacking is not None:
        lacking = lacking[positions] if lacking.ndim == 1 else lacking[np.ix_(positions, positions)]
    return derived(sample, root(sample, positions), lacking)
