import tracemalloc

import numpy as np
import pytest

import corr_pipeline as cp
from corr_pipeline_tests.synthetic import assert_valid, frame, market, one_factor, stein_loss

SAMPLE = frame(60, 20).corr()


def _with(row, column, value):
    matrix = SAMPLE.copy()
    matrix.iloc[row, column] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "note"),
    [
        (SAMPLE.round(3), "rounded to 3"),
        (_with(0, 1, SAMPLE.iloc[0, 1] + 0.004), "asymmetric"),
        (SAMPLE * 4, "covariance"),
        (SAMPLE.iloc[::-1], "order of its columns"),
    ],
)
def test_blemishes_are_mended_with_a_note(matrix, note):
    cleaned = cp.clean_matrix(matrix, 60)
    assert_valid(cleaned)
    assert note in cleaned.notes[0]
    np.testing.assert_allclose(cleaned.correlation, cp.clean_matrix(SAMPLE, 60).correlation, atol=0.01)


@pytest.mark.parametrize("n_samples", [30, 61])
def test_a_matrix_that_rounding_made_indefinite_still_inverts_well(n_samples):
    data, population = market(n_samples, 60)
    with pytest.warns(cp.DataWarning, match="not positive definite"):
        cleaned = cp.clean_matrix(np.corrcoef(data.T).round(2), n_samples)
    assert_valid(cleaned)
    assert stein_loss(cleaned.correlation, population) < 1.3 * stein_loss(cp.clean(data).correlation, population)


def test_a_constant_series_is_dropped_from_a_matrix():
    for matrix in (frame().assign(flat=1.0).cov(), frame().assign(flat=1.0).corr()):
        with pytest.warns(cp.DataWarning, match="'flat'"):
            assert list(cp.clean_matrix(matrix, 80).labels) == list(frame().columns)


@pytest.mark.parametrize(
    ("matrix", "n_samples", "cause"),
    [
        (frame(), 60, "square"),
        (_with(2, 1, np.nan), 60, "Row 's2', column 's1'.*missing"),
        (_with(1, 2, -0.9), 60, "Row 's1', column 's2'.*not symmetric"),
        (_with(3, 3, -1), 60, "negative at 's3'"),
        ([[1, 1.5], [1.5, 1]], 60, "beyond"),
        (SAMPLE.rename(index={"s4": "other"}), 60, "'s4', but no row"),
        (SAMPLE, 2, "at least 3"),
        (SAMPLE, None, "n_samples"),
        (SAMPLE, 60.5, "whole number"),
        (frame(600, 20).corr() / 2 + np.eye(20) / 2, 5, "Check `n_samples`"),
    ],
)
def test_matrix_refusals(matrix, n_samples, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        cp.clean_matrix(matrix, n_samples)


def test_cross_validation_needs_observations():
    with pytest.raises(cp.CorrPipelineError, match="needs the observations"):
        cp.clean_matrix(SAMPLE, 60, method="cv")


def test_a_stack_of_spectra_is_cleaned_one_by_one():
    stack = np.array([np.linalg.eigvalsh(frame(60, 20, seed).corr()) for seed in range(3)])
    together = cp.clean_spectrum(stack, 60)
    for row, values in enumerate(stack):
        alone = cp.clean_spectrum(values, 60)
        np.testing.assert_allclose(together.spectrum_high[row], alone.spectrum_high)
        np.testing.assert_allclose(together.eigenvalues[row], alone.eigenvalues)
    assert cp.clean_spectrum(stack, 60, method="qis").spectrum_low is None


def test_a_spectrum_keeps_its_scale():
    values = np.linalg.eigvalsh(SAMPLE)
    scaled = cp.clean_spectrum(7 * values, 60)
    np.testing.assert_allclose(scaled.spectrum, 7 * cp.clean_spectrum(values, 60).spectrum, rtol=1e-5)
    assert "do not sum to N" in scaled.notes[0]


@pytest.mark.parametrize(
    ("values", "cause"),
    [([], "list"), ([1, np.nan], "missing"), ([3, -1], "negative"), ([0, 0], "zero"), ("a", "numbers")],
)
def test_spectrum_refusals(values, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        cp.clean_spectrum(values, 50)


@pytest.mark.parametrize("kind", ["kendall", "spearman", "pairwise"])
@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_matrices_that_are_not_pearsons_are_cleaned_with_a_note(kind):
    data = frame(25, 40)
    if kind == "pairwise":
        data = data.mask(np.random.default_rng(0).random(data.shape) < 0.2)
    matrix = data.corr("pearson" if kind == "pairwise" else kind)
    cleaned = cp.clean_matrix(matrix, 25)
    assert_valid(cleaned)
    assert {"kendall": "Kendall", "spearman": "singular", "pairwise": "not positive definite"}[kind] in str(
        cleaned.notes
    )
    assert cleaned.correlation.mean(axis=None) == pytest.approx(matrix.mean(axis=None), rel=0.45)


@pytest.mark.parametrize("digits", [15, 2])
def test_a_wide_matrix_of_few_rows_is_cleaned_as_its_rows_are_in_little_memory(digits):
    data = one_factor(np.random.default_rng(0), 30, 3000, 0.3)
    matrix = np.corrcoef(data.T).round(digits)
    expected = cp.clean(data, method="qis")
    tracemalloc.start()
    cleaned = cp.clean_matrix(matrix, 30, method="qis")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.2 * matrix.nbytes
    np.testing.assert_allclose(cleaned.eigenvalues, expected.eigenvalues, rtol=0.03)
    np.testing.assert_allclose(cleaned.correlation[:50], expected.correlation[:50], atol=0.005)


def test_a_fault_far_down_a_large_matrix_is_named():
    matrix = np.eye(1600)
    matrix[1500, 1550] = matrix[1550, 1500] = 1.5
    with pytest.raises(cp.CorrPipelineError, match="Row 1500, column 1550"):
        cp.clean_matrix(matrix, 5000)
