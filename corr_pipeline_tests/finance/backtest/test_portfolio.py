import numpy as np
import pytest
from scipy import optimize, stats

from corr_pipeline.finance.backtest.portfolio import hold_portfolio
from corr_pipeline_tests.finance.backtest.simulated import panel


@pytest.fixture
def covariance():
    return stats.wishart(12, np.eye(6)).rvs(random_state=0)


def test_weights_minimise_the_variance(covariance):
    holding = hold_portfolio(covariance, np.zeros(6), np.ones((1, 6)), np.eye(6))
    best = optimize.minimize(
        lambda w: w @ covariance @ w,
        np.ones(6) / 6,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    )
    np.testing.assert_allclose(holding.weights, best.x, atol=1e-6)
    assert holding.predicted_volatility == pytest.approx(best.fun**0.5)


def test_a_missing_return_earns_nothing_and_is_not_in_the_likelihood(covariance):
    rng = np.random.default_rng(1)
    mean, future = rng.standard_normal(6), rng.standard_normal((5, 6))
    future[1, 2] = future[2, :4] = future[4] = np.nan
    holding = hold_portfolio(covariance, mean, future, np.eye(6))
    expected = 0
    for row, earned in zip(future[:4], holding.returns, strict=False):
        seen = np.isfinite(row)
        expected += stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).logpdf(row[seen])
        assert earned == pytest.approx(row[seen] @ holding.weights[seen])
    assert holding.log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_a_sample_matrix_at_t_equal_n_is_singular_even_where_cholesky_passes(seed):
    x = np.random.default_rng(seed).standard_normal((10, 10))
    with pytest.raises(np.linalg.LinAlgError):
        hold_portfolio(np.cov(x.T), np.zeros(10), x, np.eye(10))


def test_units_do_not_make_a_matrix_singular():
    holding = hold_portfolio(np.diag([1e-12, 1e6]), np.zeros(2), np.ones((1, 2)), np.eye(2))
    np.testing.assert_allclose(holding.weights, [1, 0], atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("unit", [1e-8, 1, 1e4])
def test_long_only_weights_meet_the_conditions_of_the_minimum(seed, unit):
    covariance = unit * panel(80, 40, seed).cov().to_numpy()
    holding = hold_portfolio(covariance, np.zeros(40), np.ones((1, 40)), np.eye(40), long_only=True)
    weights = holding.weights
    margins = covariance @ weights / holding.predicted_volatility**2
    assert weights.sum() == pytest.approx(1)
    assert weights.min() == 0
    np.testing.assert_allclose(margins[weights > 0], 1)
    assert margins.min() > 1 - 1e-9
