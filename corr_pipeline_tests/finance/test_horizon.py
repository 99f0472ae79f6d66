"""A forecast of simulated markets whose coming covariance is known."""

import pickle

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cleaning.forms import Dense
from corr_pipeline.cleaning.runner import STAGES
from corr_pipeline.cleaning.updated import Updated
from corr_pipeline.finance.forecast.classes import asset_classes


def shares(rng, n_samples=400, n_features=12, betas=1.0):
    return 0.01 * (rng.standard_normal((n_samples, 1)) * betas + rng.standard_normal((n_samples, n_features)))


def forecast(returns, **options):
    return cp.clean(returns, forecast=True, **options)


def volatility(cleaned, weights):
    return np.sqrt(weights @ cleaned.covariance @ weights)


def test_a_storm_counts_in_full_for_a_day_and_fades_over_a_year():
    returns = shares(np.random.default_rng(0))
    returns[-15:] *= 4
    day, month, year = (forecast(returns, horizon=rows).scale.mean() / 0.01 / 2**0.5 for rows in (1, 21, 252))
    assert 4.5 > day > month > 2.5 > year > 1
    np.testing.assert_array_equal(forecast(returns).covariance, forecast(returns, horizon=21).covariance)
    yearly = cp.annualised_covariance(returns, rows_per_year=252, forecast=True, horizon=252)
    np.testing.assert_allclose(np.sqrt(yearly.diagonal()).mean(), year * 0.01 * 504**0.5)


@pytest.mark.parametrize(("frequency", "rows"), [("B", 21), ("W", 4), ("ME", 1)])
def test_the_default_horizon_is_a_month_of_rows(frequency, rows):
    dates = pd.date_range("2000-01-01", periods=100, freq=frequency)
    assert forecast(pd.DataFrame(shares(np.random.default_rng(0), 100), dates)).horizon == rows


@pytest.mark.parametrize("horizon", [0, 2.5, "21", True])
def test_a_horizon_is_a_count(horizon):
    with pytest.raises(cp.CorrPipelineError, match="whole number from 1"):
        forecast(shares(np.random.default_rng(0)), horizon=horizon)


@pytest.mark.parametrize(("n_others", "size"), [(8, 0.25), (8, 1), (1, 0.25), (3, 5)])
def test_unrelated_series_do_not_change_each_others_risk(n_others, size):
    rng = np.random.default_rng(1)
    parts = shares(rng), size * shares(rng, n_features=n_others)
    parts[0][-30:] *= 3
    together = forecast(np.hstack(parts))
    for part, book in zip(parts, np.repeat(np.eye(2), [12, n_others], axis=1), strict=True):
        assert volatility(together, book) == pytest.approx(volatility(forecast(part), book[book > 0]), rel=0.05)


def test_classes_are_found_among_more_series_than_are_clustered():
    rng = np.random.default_rng(0)
    stocks = shares(rng, 250, 500, rng.uniform(0.1, 1.5, 500))
    stocks[:, 0] = -stocks[:, 1:].mean(axis=1)  # an inverse fund
    first, second = asset_classes(np.c_[stocks, shares(rng, 250, 40) / 4])
    assert (first.members.tolist(), second.members.tolist()) == (list(range(500)), list(range(500, 540)))
    assert np.flatnonzero(first.weights < 0).tolist() == [0]


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_a_month_allows_for_a_market_that_closes_earlier():
    rng = np.random.default_rng(0)
    news = 0.01 * rng.standard_normal(1001)
    west, east = (news[start : start + 1000].reshape(-1, 2).sum(axis=1, keepdims=True) for start in (1, 0))
    returns = 0.01 * rng.standard_normal((500, 12)) + np.repeat(np.c_[west, east], 6, axis=1)
    day, month = (forecast(returns, horizon=rows).correlation[:6, 6:].mean() for rows in (1, 21))
    assert (day, month) == pytest.approx((1 / 3, 2 / 3), abs=0.1)


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_a_long_horizon_undoes_the_smoothing_of_a_price():
    returns = shares(np.random.default_rng(0), 500)
    returns[1:, 0] = (returns[1:, 0] + returns[:-1, 0]) / 2
    day, year = (forecast(returns, horizon=rows).scale for rows in (1, 252))
    assert day[0] / day[1:].mean() < 0.8 and year[0] / year[1:].mean() == pytest.approx(1, abs=0.15)


def test_a_leveraged_fund_keeps_its_beta_and_a_hedge_its_small_risk():
    rng = np.random.default_rng(0)
    hedges = np.r_[np.full(30, 1 / 30), -1, 0], np.r_[np.zeros(30), 2, -1]
    risks = []
    for _ in range(8):
        stocks = shares(rng, 400, 30, rng.uniform(0.5, 1.5, 30))
        index = stocks.mean(axis=1) + rng.normal(0, 3e-4, 400)
        with pytest.warns(cp.DataWarning) as caught:
            cleaned = forecast(np.c_[stocks, index, 2 * index + rng.normal(0, 3e-4, 400)])
        assert any("replicate" in str(warning.message) for warning in caught)
        assert cleaned.covariance[30, 31] / cleaned.covariance[30, 30] == pytest.approx(2, abs=0.02)
        risks.append([volatility(cleaned, hedge) for hedge in hedges])
    assert np.mean(risks, axis=0) == pytest.approx(3e-4, rel=0.25)


@pytest.mark.parametrize("moving", [False, True])
def test_an_optimised_portfolios_risk_is_right_whether_or_not_betas_move(moving):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(12):
        betas = np.tile(1 + 0.3 * rng.standard_normal(40), (7, 1))
        for block in range(1, 7 * moving):
            betas[block] = 1 + 0.7 * (betas[block - 1] - 1) + 0.2 * rng.standard_normal(40)
        cleaned = forecast(shares(rng, 360, 40, np.repeat(betas[:6], 60, axis=0)), eigenvectors="keep")
        weights = cleaned.solve(np.ones(40))
        ratios.append(0.01 * np.hypot(weights @ betas[6], np.linalg.norm(weights)) / volatility(cleaned, weights))
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


def test_the_later_stages_wait_until_the_matrix_is_asked_for(monkeypatch):
    returns, calls = shares(np.random.default_rng(0), 100), []
    monkeypatch.setitem(STAGES, "pairs", lambda sample, fit, config: calls.append(sample) or fit)
    cleaned = forecast(returns)
    assert cleaned.scale.shape == (12,) and not calls
    stored = pickle.loads(pickle.dumps(cleaned))
    assert len(calls) == 1 and stored.stages[-1] == "markets" and stored.horizon == 21
    np.testing.assert_array_equal(stored.covariance, cleaned.covariance)


def test_an_updated_matrix_acts_as_its_entries_do():
    rng = np.random.default_rng(0)
    inner, scale = np.corrcoef(rng.standard_normal((9, 50))), rng.uniform(1, 2, 9)
    vectors, core, b = rng.standard_normal((9, 3)), np.diag([1, -0.01, 0]), rng.standard_normal((9, 2))
    updated = Updated.covariance(Dense(inner), scale).plus(vectors, core)
    entries = inner * np.outer(scale, scale) + vectors @ core @ vectors.T
    np.testing.assert_allclose(updated.dense(np.array([4, 1])), entries[np.ix_([4, 1], [4, 1])])
    np.testing.assert_allclose(updated.diagonal(), entries.diagonal())
    np.testing.assert_allclose(updated.inverse(), np.linalg.inv(entries))
    np.testing.assert_allclose(updated.times(b), entries @ b)
    np.testing.assert_allclose(entries @ updated.solve(b), b)
