"""Factor analysis of a result, and its rotations."""

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import FactorAnalysis

import corr_pipeline as cp
from corr_pipeline.answers.rotations import varimax

LOADINGS = np.kron(np.eye(3), np.ones((4, 1))) * np.linspace(0.85, 0.5, 12)[:, None]


def exact_result(factor_correlation):
    matrix = LOADINGS @ factor_correlation @ LOADINGS.T
    np.fill_diagonal(matrix, 1)
    return cp.clean_matrix(matrix, 1000, method="sample")


@pytest.fixture(scope="module")
def answers():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((200, 3)) @ LOADINGS.T + 0.6 * rng.standard_normal((200, 12))
    return pd.DataFrame(values).add_prefix("item_")


def test_varimax_recovers_uncorrelated_factors():
    found = exact_result(np.eye(3)).factors(rotation="varimax")
    np.testing.assert_allclose(found.loadings, LOADINGS, atol=1e-3)
    np.testing.assert_allclose(found.explained, np.mean(LOADINGS**2, axis=0), atol=1e-3)


def test_promax_recovers_correlated_factors():
    correlation = np.array([[1, 0.4, -0.2], [0.4, 1, 0.1], [-0.2, 0.1, 1]])
    found = exact_result(correlation).factors(3, rotation="promax")
    np.testing.assert_allclose(found.loadings, LOADINGS, atol=0.03)
    np.testing.assert_allclose(found.factor_correlation, correlation, atol=0.03)


def test_the_fit_is_scikit_learns_maximum_likelihood(answers):
    theirs = FactorAnalysis(3, tol=1e-9, svd_method="lapack").fit((answers - answers.mean()) / answers.std(ddof=0))
    ours = cp.clean(answers, method="sample").factors(3)
    np.testing.assert_allclose(ours.specific_variance, theirs.noise_variance_, atol=1e-3)
    np.testing.assert_allclose(ours.loadings @ ours.loadings.T, theirs.components_.T @ theirs.components_, atol=1e-3)


def test_a_wide_table_is_fitted_by_products_alone():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((50, 2)) @ rng.standard_normal((2, 700)) + rng.standard_normal((50, 700))
    cleaned = cp.clean(values, eigenvectors="keep")
    found = cleaned.factors(2)
    model = found.loadings @ found.loadings.T + np.diag(found.specific_variance)
    # At the maximum of the likelihood, C M⁻¹ L = L for the model's matrix M.
    np.testing.assert_allclose(cleaned.correlation @ np.linalg.solve(model, found.loadings), found.loadings, atol=1e-4)
    np.testing.assert_allclose(model.diagonal(), 1, atol=1e-4)


def test_no_small_turn_improves_on_varimax():
    loadings = np.random.default_rng(0).standard_normal((15, 2))
    rotated = loadings / np.linalg.norm(loadings, axis=1, keepdims=True) @ varimax(loadings)
    turns = [[[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]] for angle in (0, 0.01, -0.01)]
    assert np.argmax([np.var((rotated @ turn) ** 2, axis=0).sum() for turn in turns]) == 0


@pytest.mark.parametrize("n_factors", [0, 1, 3, 11])
@pytest.mark.parametrize("rotation", ["varimax", "promax"])
def test_a_rotation_keeps_the_fitted_matrix_and_its_unit_diagonal(n_factors, rotation, answers):
    cleaned = cp.clean(answers.to_numpy(), eigenvectors="keep")
    plain = cleaned.factors(n_factors)
    rotated = cleaned.factors(n_factors, rotation=rotation)
    common = rotated.loadings @ rotated.factor_correlation @ rotated.loadings.T
    np.testing.assert_allclose(common, plain.loadings @ plain.loadings.T, atol=1e-6)
    np.testing.assert_allclose(np.diag(common) + rotated.specific_variance, 1, atol=1e-3)
    assert (np.diff(rotated.explained) <= 0).all()


def test_the_table_is_labelled(answers):
    table = cp.clean(answers).factors().to_frame()
    assert table.index.equals(answers.columns)
    assert list(table) == ["factor_1", "factor_2", "factor_3", "specific_variance"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_factors": 12}, "below the number of series, 12, not 12"),
        ({"n_factors": 1.5}, "whole number"),
        ({"rotation": "quartimax"}, "'varimax', 'promax', not 'quartimax'"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(cp.CorrPipelineError, match=message):
        exact_result(np.eye(3)).factors(**arguments)
