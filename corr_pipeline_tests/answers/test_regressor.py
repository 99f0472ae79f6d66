import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp


def problem(seed, n_rows=100, n_features=10):
    """Correlated features in different units. The target is the first, tripled, plus unit noise."""
    rng = np.random.default_rng(seed)
    X = (rng.standard_normal((n_rows, 1)) + rng.standard_normal((n_rows, n_features))) * np.arange(1, n_features + 1)
    return X, 7 + 3 * X[:, 0] + rng.standard_normal(n_rows)


def test_without_cleaning_it_is_least_squares():
    X, y = problem(0)
    targets = np.column_stack([y, X[:, 1] - y + np.sin(X[:, 2])])
    fitted = cp.DenoisedRegressor(method="sample").fit(X, targets)
    expected = np.linalg.lstsq(np.column_stack([X, np.ones(len(X))]), targets)[0].T
    np.testing.assert_allclose(np.column_stack([fitted.coef_, fitted.intercept_]), expected, atol=1e-6)
    np.testing.assert_allclose(fitted.predict(X), X @ fitted.coef_.T + fitted.intercept_)


@pytest.mark.parametrize("unit", [0.01, 3])
def test_the_targets_unit_does_not_matter_beside_standardised_features(unit):
    X, y = problem(0, n_features=40)
    X /= X.std(axis=0)
    in_other_units = cp.DenoisedRegressor().fit(X, y * unit).coef_
    np.testing.assert_allclose(in_other_units / unit, cp.DenoisedRegressor().fit(X, y).coef_, atol=1e-4)


@pytest.mark.filterwarnings("error::corr_pipeline.DataWarning")
def test_a_target_that_the_features_explain_closely_gives_no_warning():
    X = problem(0, n_features=3)[0]
    y = X.sum(axis=1) + 0.1 * np.random.default_rng(1).standard_normal(len(X))
    np.testing.assert_allclose(cp.DenoisedRegressor().fit(X, y).coef_, 1, atol=0.1)


def test_nine_tenths_lie_within_the_stated_deviations_with_gaps_or_without():
    covered = []
    for seed in range(6):
        X, y = problem(seed, 600)
        rng = np.random.default_rng(seed)
        X[rng.random(X.shape) < 0.1] = np.nan
        y[:10] = np.nan
        mean, std = cp.DenoisedRegressor().fit(X[:100], y[:100]).predict(X[100:], return_std=True)
        within = np.abs(mean - y[100:]) < 1.645 * std
        lacks_the_cause = np.isnan(X[100:, 0])
        covered.append([within[lacks_the_cause].mean(), within[~lacks_the_cause].mean()])
        assert std[lacks_the_cause].min() > std[~lacks_the_cause].max()
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.9, atol=0.06)


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_a_wild_value_counts_only_where_the_coefficient_is_clear():
    X, y = problem(0)
    X[:, 5] = 0
    X[:3, 5] = 0.01  # a rare event, of no use
    fitted = cp.DenoisedRegressor().fit(X, y)
    rows = np.zeros((3, 10))
    rows[1, 5] = rows[2, 0] = 1000
    mean, std = fitted.predict(rows, return_std=True)
    assert abs(mean[1] - mean[0]) < y.std()
    assert std[1] > 2 * std[0]
    assert mean[2] == pytest.approx(rows[2] @ fitted.coef_ + fitted.intercept_)


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
@pytest.mark.parametrize("gap_share", [0, 0.02])
def test_a_formula_of_discrete_features_is_learnt(gap_share):
    rng = np.random.default_rng(0)
    X = rng.poisson(1, (560, 12)).astype(float)
    y = X[:, 0] - X[:, 1] + 2 * X[:, 2]
    seen = np.where(rng.random((60, 12)) < gap_share * (np.arange(12) > 2), np.nan, X[:60])
    mean, std = cp.DenoisedRegressor().fit(seen, y[:60]).predict(X[60:], return_std=True)
    assert np.mean((mean - y[60:]) ** 2) < 0.002 * y.var()
    assert 0 < std.mean() < 0.15 * y.std()


def test_features_that_explain_nothing_keep_small_coefficients():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((10, 60, 20))
    y = rng.standard_normal((10, 60))
    coefficients = [cp.DenoisedRegressor().fit(*each).coef_ for each in zip(X, y, strict=True)]
    assert np.mean(np.square(coefficients)) < 0.1 / (60 - 20)  # a tenth of that of least squares


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_features_that_are_alike_may_leave_their_range_together():
    rng = np.random.default_rng(0)
    size = np.append(rng.standard_normal(60), 100)
    rows = size[:, None] + 0.1 * rng.standard_normal((61, 21))
    fitted = cp.DenoisedRegressor().fit(rows[:-1, 1:], rows[:-1, 0])
    assert fitted.predict(rows[-1:, 1:])[0] == pytest.approx(100, rel=0.1)


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_constant_columns_keep_their_places():
    X, y = problem(0)
    X[:, 1] = 4
    fitted = cp.DenoisedRegressor().fit(X, np.column_stack([np.full(len(y), 2.0), y]))
    mean, std = fitted.predict(X, return_std=True)
    assert not fitted.coef_[0].any() and not fitted.coef_[:, 1].any()
    assert (mean[:, 0] == 2).all() and not std[:, 0].any()
    assert fitted.coef_[1, 0] == pytest.approx(3, abs=0.4)


def test_a_target_may_share_a_features_name_and_have_another_index():
    X, y = problem(0)
    table = pd.DataFrame(X).add_prefix("x")
    fitted = cp.DenoisedRegressor().fit(table, pd.Series(y, index=np.arange(100)[::-1], name="x0"))
    np.testing.assert_allclose(fitted.coef_, cp.DenoisedRegressor().fit(X, y).coef_)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (pd.Series(np.nan, range(100), name="price"), "target 'price' cannot be learnt: it is empty"),
        (np.ones(99), "`X` has 100 rows, and `y` has 99"),
        (pd.Series("yes", range(100), name="sold"), "Column 'sold', row 0: 'yes' is not a number"),
    ],
)
def test_unusable_targets_are_refused(y, message):
    with pytest.raises(cp.CorrPipelineError, match=message):
        cp.DenoisedRegressor().fit(problem(0)[0], y)
