"""Filling gaps from a result, against the textbook's formula."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp

pytestmark = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")


def factor_rows(n_rows, n_series, seed=0):
    rng = np.random.default_rng(seed)
    common = rng.standard_normal((n_rows, 2)) @ rng.standard_normal((2, n_series))
    return (common + rng.standard_normal((n_rows, n_series))) * rng.uniform(0.1, 10, n_series) + 5


def textbook(cleaned, row):
    covariance = np.asarray(cleaned.covariance)
    gaps = np.isnan(row)
    slopes = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps]).T
    mean = row.copy()
    mean[gaps] = cleaned.location[gaps] + slopes @ (row - cleaned.location)[~gaps]
    std = np.zeros(len(row))
    std[gaps] = np.sqrt(np.diag(covariance[gaps][:, gaps] - slopes @ covariance[~gaps][:, gaps]))
    return mean, std


@pytest.fixture(scope="module")
def table():
    return pd.DataFrame(factor_rows(40, 4), columns=list("abcd")).assign(flat=1.0)[["a", "flat", "b", "c", "d"]]


@pytest.fixture(scope="module")
def cleaned(table):
    return cp.clean(table)


@pytest.mark.parametrize("n_series", [12, 700])
def test_means_and_deviations_are_the_textbooks_for_any_share_of_gaps(n_series):
    data = factor_rows(36, n_series)
    cleaned = cp.clean(data[:30], eigenvectors="keep")
    shares = np.array([0, 0.1, 0.4, 0.6, 0.9, 1])[:, None]
    rows = np.where(np.random.default_rng(0).random(data[30:].shape) < shares, np.nan, data[30:])
    mean, std = np.stack([textbook(cleaned, row) for row in rows], axis=1)
    np.testing.assert_allclose(cleaned.fill(rows, return_std=True), (mean, std), atol=1e-6)
    np.testing.assert_allclose(cleaned.fill(rows), mean, atol=1e-6)
    np.testing.assert_array_equal(cleaned.fill(rows)[~np.isnan(rows)], rows[~np.isnan(rows)])


def test_a_wide_table_needs_no_full_matrix():
    data = factor_rows(33, 3000)
    cleaned = cp.clean(data[:30], eigenvectors="keep")
    rows = np.where(np.random.default_rng(0).random((3, 3000)) < [[0.01], [0.5], [0.999]], np.nan, data[30:])
    cleaned.fill(rows)  # loads what it needs
    tracemalloc.start()
    cleaned.fill(rows)
    cleaned.fill(rows[[0, 2]], return_std=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000**2 / 10


def test_a_table_comes_back_untouched_but_for_its_gaps(cleaned):
    columns = {"d": [1, 2], "who": ["x", None], "flat": [np.nan, 7], "b": [np.nan, 0.1], "c": [3.0, 4], "a": [5.0, 6]}
    rows = pd.DataFrame(columns, index=["first", "second"])
    before = rows.copy()
    filled, std = cleaned.fill(rows, return_std=True)
    mean, deviation = textbook(cleaned, np.array([5, np.nan, 3, 1]))

    pd.testing.assert_frame_equal(rows, before)
    pd.testing.assert_frame_equal(filled, before.assign(b=[mean[1], 0.1]))
    assert std.loc["first"].drop("flat").to_dict() == {"d": 0, "b": pytest.approx(deviation[1]), "c": 0, "a": 0}
    assert np.isnan(std.loc["first", "flat"])


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_one_known_value_is_a_scenario(form, cleaned):
    scenario = cleaned.fill(form({"c": -20.0}))
    beta = cleaned.covariance["c"] / cleaned.covariance.loc["c", "c"]
    expected = cleaned.location + beta * (-20 - cleaned.location[2])
    pd.testing.assert_series_equal(scenario.sort_index(), expected, check_names=False)


def test_an_array_has_all_the_series_or_the_kept_ones(cleaned):
    expected = textbook(cleaned, np.array([5, np.nan, 3, 1]))[0]
    np.testing.assert_allclose(cleaned.fill([5, np.nan, 3, 1]), expected)
    np.testing.assert_allclose(cleaned.fill([[5, 9, np.nan, 3, 1]]), [np.insert(expected, 1, 9)])


def test_the_series_of_an_array_go_by_position(table, cleaned):
    np.testing.assert_allclose(cp.clean(table.to_numpy()).fill({3: -20.0}), cleaned.fill({"c": -20.0}))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"a": 1.0, "typo": 2.0}, "does not know: 'typo'"),
        ({"a": [1.0, 2.0]}, "A mapping is one row"),
        ({"b": np.inf}, "Series 'b' is infinite"),
        (pd.DataFrame({"a": ["high"]}), "Column 'a', row 0: 'high' is not a number"),
        (pd.DataFrame([[1.0, 2.0]], columns=["a", "a"]), "Duplicate column labels: 'a'"),
        (np.ones((2, 3)), "each of the 5 series, and has 3"),
    ],
)
def test_rows_that_cannot_be_matched_are_refused(rows, message, cleaned):
    with pytest.raises(cp.CorrPipelineError, match=message):
        cleaned.fill(rows)
