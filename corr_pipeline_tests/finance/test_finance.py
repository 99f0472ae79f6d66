import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline_tests.finance.prices.simulated import sound_prices, sound_returns, told

pytestmark = pytest.mark.filterwarnings("error")


def test_no_return_is_lost_across_a_gap():
    prices = sound_prices()
    prices.iloc[[7, 50, 51], 1] = np.nan
    before = prices.copy()
    growth = prices.iloc[-1] / prices.iloc[0]
    np.testing.assert_allclose(cp.to_returns(prices).sum(), np.log(growth))
    np.testing.assert_allclose((1 + cp.to_returns(prices, log=False)).prod(), growth)
    pd.testing.assert_frame_equal(prices, before)


def test_prices_may_be_an_array_a_series_or_newest_first():
    prices = sound_prices()
    expected = np.log(prices).diff()[1:]
    for given in (prices.to_numpy(), prices[::-1], prices.astype("Float64"), prices.to_period("D")):
        np.testing.assert_allclose(cp.to_returns(given), expected)
    np.testing.assert_allclose(cp.to_returns(prices.A), expected[["A"]])
    assert cp.to_returns([[1.0, np.nan], [2.0, np.nan]]).isna().to_numpy().tolist() == [[False, True]]


def test_the_covariance_is_annualised_by_the_rows_that_count():
    returns = sound_returns()
    daily = cp.clean(returns, method="qis").covariance
    pd.testing.assert_frame_equal(cp.annualised_covariance(returns, rows_per_year=252, method="qis"), 252 * daily)
    padded = returns.asfreq("D", fill_value=0.0)
    for data in (returns, padded):
        pd.testing.assert_frame_equal(cp.annualised_covariance(data, method="qis"), 261 * daily, rtol=0.01)
    monthly = returns.set_axis(pd.period_range("1990", periods=len(returns), freq="M"))
    pd.testing.assert_frame_equal(cp.annualised_covariance(monthly, method="qis"), 12 * daily, rtol=0.001)


def test_each_rolling_estimate_is_the_cleaning_of_its_window():
    returns = sound_returns(105)
    estimates = dict(cp.clean_rolling(returns, 60, step=20, method="qis", forecast=True))
    assert list(estimates) == list(returns.index[[64, 84, 104]])
    for end, cleaned in estimates.items():
        expected = cp.clean(returns[:end].tail(60), method="qis", forecast=True)
        pd.testing.assert_frame_equal(cleaned.covariance, expected.covariance)
    assert [end for end, _ in cp.clean_rolling(returns.to_numpy(), 104, method="qis")] == [103, 104]


def test_rolling_estimates_warn_once_and_keep_their_notes():
    returns = sound_returns(64).assign(flat=0.0)
    estimates, warnings = told(lambda: list(cp.clean_rolling(returns, 60, method="qis")))
    assert warnings.count("'flat'") == 1
    assert [list(cleaned.dropped) for _, cleaned in estimates] == [["flat"]] * 5


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda r: cp.to_returns(r), "Prices are positive"),
        (lambda r: cp.to_returns(r.cov()), "clean_matrix"),
        (lambda r: cp.to_returns(r.corr().where(np.tri(8, dtype=bool))), "clean_matrix"),
        (lambda r: cp.to_returns(r[:1]), "at least 2 rows"),
        (lambda r: cp.to_returns(r.abs().assign(B="n/a")), "Column 'B'"),
        (lambda r: cp.to_returns(r.abs().set_axis(r.index.where(r.A > -0.01))), "every row's date"),
        (lambda r: cp.annualised_covariance(r.to_numpy()), "Give `rows_per_year`"),
        (lambda r: cp.annualised_covariance(r, rows_per_year=0), "positive number"),
        (lambda r: cp.annualised_covariance(r, forcast=True), "no option 'forcast'"),
        (lambda r: cp.clean_rolling(r, 2), "`window` counts rows"),
        (lambda r: cp.clean_rolling(r, 20, step=0.5), "`step` counts rows"),
        (lambda r: cp.clean_rolling(r, 61), "longer than the data"),
        (lambda r: cp.clean_rolling(r[::-1], 20), "Dates must rise"),
        (lambda r: next(cp.clean_rolling(r * 0 + 1, 20)), "ends at 2018-03-30: No usable"),
    ],
)
def test_refusals_name_the_cause(call, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        call(sound_returns(60))
