import numpy as np
import pandas as pd
import pytest

from corr_pipeline.api import clean_matrix_quietly
from corr_pipeline.cleaning.decomposition import Decomposition
from corr_pipeline.cleaning.notes import cautions
from corr_pipeline.cleaning.repair import nearest_correlation
from corr_pipeline_tests.synthetic import assert_valid, market, one_factor, pairs, stein_loss


def test_the_nearest_matrix_is_the_published_one():
    matrix = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])  # Higham (2002), section 4
    found = nearest_correlation(matrix, Decomposition(*np.linalg.eigh(matrix)))
    nearest = (found.vectors * found.eigenvalues) @ found.vectors.T
    np.testing.assert_allclose(nearest[0], [1, 0.7607, 0.1573], atol=2e-3)


@pytest.mark.parametrize("n_samples", [25, 120, 5000])
def test_an_edit_leaves_the_other_series_as_they_were(n_samples):
    rng = np.random.default_rng(0)
    of_all, of_the_twins = np.mean([moves_after_an_edit(rng, n_samples) for _ in range(6)], axis=0)
    assert of_all < 0.5 / n_samples**0.5
    assert of_the_twins < 3 / n_samples + 0.005


def moves_after_an_edit(rng, n_samples):
    data = one_factor(rng, n_samples, 30, 0.25)
    data[:, -1] = data[:, -2] + 0.15 * rng.standard_normal(n_samples)
    plain = np.corrcoef(data.T)
    edited = plain.copy()
    edited[:6, 6:12] = edited[6:12, :6] = 0.85
    cleaned = clean_matrix_quietly(edited, n_samples)
    assert_valid(cleaned)
    np.testing.assert_allclose(cleaned.sample_correlation, edited, atol=1e-9)
    assert cleaned.effective_n_samples == n_samples
    repaired = clean_matrix_quietly(edited, n_samples, method="sample") if n_samples < 1000 else cleaned
    assert repaired.correlation[:6, 6:12].mean() > 0.45  # it was 0.25, and no valid matrix nearby has over 0.6
    moved = (cleaned.correlation - clean_matrix_quietly(plain, n_samples).correlation)[12:, 12:]
    assert np.linalg.eigvalsh(cleaned.correlation[:12, :12])[0] > 0.02  # the repair made no exact relation
    assert not any(word in str(cleaned.notes) for word in ("dependent", "estimate is singular", "repeated"))
    return np.abs(pairs(moved)).mean(), abs(moved[-1, -2])


def test_the_entry_that_contradicts_the_others_is_named_first():
    matrix = pd.DataFrame(one_factor(np.random.default_rng(1), 500, 8, 0.7), columns=list("abcdefgh")).corr()
    matrix.loc["c", "f"] = matrix.loc["f", "c"] = -0.5
    (warning,) = cautions(clean_matrix_quietly(matrix, 500).notes)
    assert "The furthest: 'c' with 'f' from -0.50 to " in warning
    assert warning.endswith("most affected: 'c', 'f'.")
    assert warning.remedy


def test_a_pairwise_matrix_comes_out_nearer_the_truth_than_its_repair_alone():
    data, population = market(200, 40)
    data[:95, :12] = data[105:, 12:24] = np.nan  # these pairs share ten rows
    matrix = pd.DataFrame(data).corr().to_numpy()
    found = nearest_correlation(matrix, Decomposition(*np.linalg.eigh(matrix)))
    nearest = (found.vectors * np.maximum(found.eigenvalues, 0.05)) @ found.vectors.T
    cleaned = clean_matrix_quietly(matrix, 200).correlation
    assert np.sum((cleaned - population) ** 2) < np.sum((nearest - population) ** 2)
    assert stein_loss(cleaned, population) < 0.5 * stein_loss(nearest, population)
