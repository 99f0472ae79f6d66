"""Matrices whose diagonal is not what it seems, factors, and estimates beyond one."""

import io

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cleaning.inputs.matrix import check_matrix
from corr_pipeline.cleaning.notes import Notes, with_remedy
from corr_pipeline.tables import load

NAMES = ["height", "girth", "crown", "roots"]
RIGHT = np.array([[1, 0.6, 0.45, -0.2], [0.6, 1, 0.5, 0.1], [0.45, 0.5, 1, 0.3], [-0.2, 0.1, 0.3, 1]])
DEVIATIONS = np.array([4.1, 2.5, 7.25, 3.3])


def text(values, footnote=""):
    return io.StringIO(pd.DataFrame(values, NAMES, NAMES).round(4).to_csv() + footnote)


def around(diagonal, entries=RIGHT):
    return np.where(np.eye(4, dtype=bool), diagonal, entries)


def checked(values):
    notes = Notes()
    return check_matrix(values, notes), " ".join(map(with_remedy, notes.warnings))


@pytest.mark.parametrize("blank", [False, np.triu(np.ones((4, 4), bool), 1)])
@pytest.mark.parametrize(
    ("diagonal", "footnote", "deviations"),
    [
        (DEVIATIONS, "SDs appear along the main diagonal.", list(DEVIATIONS)),
        (DEVIATIONS / 50, "Diagonal: standard errors", None),
    ],
)
def test_a_footnote_says_what_the_diagonal_holds(diagonal, footnote, deviations, blank):
    result = load(text(np.where(blank, np.nan, around(diagonal)), footnote))
    np.testing.assert_allclose(result.table, RIGHT)
    assert result.deviations == deviations


def test_covariances_keep_their_meaning_under_a_footnote():
    covariance = RIGHT * np.outer(DEVIATIONS, DEVIATIONS)
    for values, footnote in [
        (around(DEVIATIONS, covariance), "Standard deviations on the diagonal"),
        (covariance / 60, "Variances are on the diagonal; standard errors are not shown."),
    ]:
        np.testing.assert_allclose(checked(load(text(values, footnote)).table)[0].correlation, RIGHT, atol=1e-3)


def test_without_a_footnote_the_diagonal_is_named():
    assert "standard deviations" in checked(around(DEVIATIONS))[1]
    assert not checked(RIGHT * np.outer(DEVIATIONS, DEVIATIONS))[1]
    with pytest.raises(cp.CorrPipelineError, match="diagonal holds standard deviations, errors"):
        checked(around(DEVIATIONS / 50))


def test_a_cholesky_factor_of_correlations_is_multiplied_out():
    factor = np.linalg.cholesky(RIGHT)
    for values in (factor, factor.T, np.where(factor == 0, np.nan, factor)):
        np.testing.assert_allclose(checked(values)[0].correlation, RIGHT)
        np.testing.assert_allclose(load(text(values)).table, RIGHT, atol=1e-3)
    np.testing.assert_allclose(checked(np.tril(RIGHT))[0].correlation, RIGHT)


def test_a_cholesky_factor_of_covariances_is_named_and_can_be_declared():
    covariance = RIGHT * np.outer(DEVIATIONS, DEVIATIONS)
    factor = np.linalg.cholesky(covariance)
    assert "Cholesky" in checked(factor)[1]
    np.testing.assert_allclose(load(text(factor), entries="cholesky").table, covariance, atol=1e-2)


def pairs(name, values):
    rows = (f"{NAMES[i]},{NAMES[j]},{values[i, j]}\n" for i, j in zip(*np.triu_indices(4, 1), strict=True))
    return io.StringIO(f"first,second,{name}\n" + "".join(rows))


def test_one_estimate_beyond_one_leaves_the_others_alone():
    values = around(np.nan, np.full((4, 4), 0.55))
    values[1, 2] = values[2, 1] = 1.06
    right = around(1, values.clip(max=1))
    for result in (load(pairs("rg", values)), load(text(values), entries="correlation")):
        np.testing.assert_allclose(result.table, right)
        assert "1.06 for 'girth' and 'crown'" in str(result.notes)
    with pytest.raises(cp.CorrPipelineError, match=r"1\.06 for 'girth' and 'crown'.*correlation.*fisher-z"):
        load(pairs("estimate", values))


def test_a_portfolio_file_is_refused_by_name_and_its_pairs_are_read():
    listed = "".join(f" {i + 1} {j + 1} {RIGHT[i, j]:.6f}\n" for i, j in zip(*np.triu_indices(4), strict=True))
    with pytest.raises(cp.CorrPipelineError, match="OR-Library"):
        load(io.StringIO(" 4\n" + " -.001309 .043208\n" * 4 + listed))
    np.testing.assert_allclose(load(io.StringIO(listed)).table, RIGHT)
