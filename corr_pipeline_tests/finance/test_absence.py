"""A forecast of simulated markets in which a share is suspended or newly listed."""

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.finance.forecast.absence import absence
from corr_pipeline.finance.forecast.classes import asset_classes

pytestmark = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")


def market_with_a_calm_share(seed, n_samples=400):
    """The first share has a third of the others' volatility, and hardly follows them."""
    rng = np.random.default_rng(seed)
    returns = 0.01 * (rng.standard_normal((n_samples, 1)) + rng.standard_normal((n_samples, 20)))
    returns[:, 0] = 0.08 * returns[:, 1:].mean(axis=1) + rng.normal(0, 0.0045, n_samples)
    return returns


def safest_weights(returns):
    weights = cp.clean(returns, forecast=True, method="qis").solve(np.ones(returns.shape[1]))
    return weights / weights.sum()


@pytest.mark.parametrize("seed", range(3))
def test_a_suspended_share_loses_its_weight_and_keeps_steady(seed):
    returns = market_with_a_calm_share(seed)
    returns[300:, 0] = np.nan
    held = [safest_weights(returns[day - 300 : day])[0] for day in range(390, 396)]
    assert max(held) < safest_weights(returns[:300])[0] / 2
    assert np.abs(np.diff(held)).max() < 0.1


def test_absence_grows_and_fades_by_small_steps():
    returns = np.ones((300, 1))
    returns[100:200] = np.nan
    path = np.array([absence(returns[:day]).item() for day in range(100, 301)])
    assert path[0] == path[-1] == 0
    assert path.max() > 0.95
    assert np.abs(np.diff(path)).max() < 0.06


def test_holidays_and_weekly_prices_are_no_absence():
    returns = np.ones((100, 2))
    returns[-5:, 0] = np.nan
    returns[np.arange(100) % 5 > 0, 1] = np.nan
    assert not absence(returns).any()


def test_a_warning_names_the_share_that_stopped_and_not_one_on_holiday():
    returns = pd.DataFrame(market_with_a_calm_share(0)).add_prefix("s")
    returns.iloc[-30:, 3] = np.nan
    returns.iloc[-3:, 4] = np.nan
    with pytest.warns(cp.DataWarning, match="suspended or delisted: 's3'\\."):
        cp.clean(returns, forecast=True, method="qis")


@pytest.mark.parametrize(("away", "n_classes"), [(slice(0), 2), (slice(-40, None), 1), (slice(-55), 1)])
def test_only_an_established_series_makes_a_class_of_its_own(away, n_classes):
    returns = market_with_a_calm_share(0)
    returns[:, 0] /= 3
    returns[away, 0] = np.nan
    assert len(asset_classes(returns)) == n_classes


def test_a_stopped_bond_gets_the_risk_of_bonds():
    returns = np.c_[market_with_a_calm_share(0)[:, 1:], market_with_a_calm_share(1)[:, 1:7] / 10]
    returns[-100:, -1] = np.nan
    scale = cp.clean(returns, forecast=True, method="qis").scale
    assert 1.1 < scale[-1] / np.median(scale[-6:-1]) < 1.8
