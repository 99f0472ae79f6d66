"""From a user's checked sample matrix, or its eigenvalues, to a result."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from corr_pipeline.cleaning.decomposition import Decomposition, n_zeros
from corr_pipeline.cleaning.estimation import Estimation, Spectrum, estimate
from corr_pipeline.cleaning.inputs.collinearity import note_collinearity
from corr_pipeline.cleaning.inputs.doubts import note_unsigned
from corr_pipeline.cleaning.inputs.matrix import GivenMatrix
from corr_pipeline.cleaning.inputs.matrix_forms import ROUNDING
from corr_pipeline.cleaning.notes import Names, Notes
from corr_pipeline.cleaning.observe.rows import Observed
from corr_pipeline.cleaning.observe.spectrum import sample_of_spectrum
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.repair import is_indefinite, repair
from corr_pipeline.cleaning.stages.base import SampleMatrix
from corr_pipeline.cleaning.stages.eigenvalues import clean_eigenvalues
from corr_pipeline.estimators.base import INDEPENDENT, Array, Dependence, Estimate, Sample, row_blocks

_LARGE = 2000  # series, from which on a full decomposition takes seconds


def clean_checked_matrix(matrix: GivenMatrix, n_samples: int, choices: Choices, notes: Notes) -> Estimation:
    dependence = choices.stated_dependence(n_samples, notes) or INDEPENDENT
    labels = matrix.columns.names
    note_unsigned(matrix.correlation, n_samples, notes)
    sample, given = sample_of_matrix(matrix.correlation, n_samples, dependence, notes, labels)
    if not is_indefinite(given.eigenvalues):
        note_collinearity(given, sample, labels, notes)
    observed = Observed(sample, np.zeros(sample.n_features), matrix.scale)
    estimation = estimate(observed, matrix.columns, n_samples, choices.config(matrix.columns, notes))
    # The result shows the user's own matrix as the sample, even where a repaired one was cleaned.
    return replace(estimation, first=replace(estimation.first, before=SampleMatrix(given)))


def sample_of_matrix(
    matrix: Array, n_samples: int, dependence: Dependence, notes: Notes, labels: Names = None
) -> tuple[Sample, Decomposition]:
    """Return the sample of an N x N correlation matrix, repaired if need be, and the matrix's own decomposition."""
    given = _of_low_rank(matrix, n_samples - 1) or _decomposed(matrix)
    used = repair(matrix, given, n_samples, labels, notes) if is_indefinite(given.eigenvalues) else given
    return sample_of_spectrum(used.eigenvalues, n_samples, dependence, notes, used.vectors), given


def _decomposed(matrix: Array) -> Decomposition:
    if len(matrix) < _LARGE:
        return Decomposition(*np.linalg.eigh(matrix))
    return Decomposition(*scipy.linalg.eigh(matrix, check_finite=False))  # it needs two N x N arrays fewer


def _of_low_rank(matrix: Array, rank: int) -> Decomposition | None:
    """Decompose a large N x N matrix of far fewer rows in N² T steps, or return None if it has more than that rank.

    Its range is that of its product with a few more random vectors than its rank (Halko, Martinsson and Tropp, 2011).
    """
    n_features = len(matrix)
    if n_features < max(_LARGE, 4 * rank):
        return None
    basis = np.random.default_rng(0).standard_normal((n_features, rank + 10))
    for _ in range(2):
        basis = np.linalg.qr(matrix @ basis)[0]
    values, rotation = np.linalg.eigh(basis.T @ matrix @ basis)
    first = max(len(values) - rank, n_zeros(values))
    values = values[first:]
    vectors = basis @ rotation[:, first:]
    for rows in row_blocks(n_features, n_features, 1 << 22):
        if np.abs(matrix[rows] - (vectors[rows] * values) @ vectors.T).max() > ROUNDING / 2:
            return None
    return Decomposition(np.concatenate([np.zeros(n_features - len(values)), values]), vectors)


def clean_spectra(values: Array, n_samples: int, choices: Choices, notes: Notes) -> Spectrum:
    dependence = choices.stated_dependence(n_samples, notes) or INDEPENDENT
    level = values.sum(axis=-1, keepdims=True) / values.shape[-1]
    if np.abs(level - 1).max() > 1e-3:
        notes.add(
            "The eigenvalues do not sum to N, as a correlation matrix's do. They were cleaned at their own scale."
        )
    spectra = (values / level).reshape(-1, values.shape[-1])
    estimator = choices.estimator
    samples = (sample_of_spectrum(spectrum, n_samples, dependence, notes) for spectrum in spectra)
    estimates = [clean_eigenvalues(sample, estimator) for sample in samples]
    notes.add(*(note for each in estimates for note in each.notes))
    arrays: dict[str, Any] = {
        name: None if first is None else np.reshape([getattr(each, name) for each in estimates], values.shape) * level
        for name, first in estimates[0].arrays.items()
    }
    return Spectrum(
        estimate=Estimate(**arrays),
        sample_eigenvalues=values.copy(),
        n_samples=n_samples,
        effective_n_samples=choices.effective_n_samples or n_samples,
        method=choices.method,
        notes=tuple(notes.lines),
    )
