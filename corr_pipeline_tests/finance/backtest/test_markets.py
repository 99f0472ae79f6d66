"""Costs, long-only portfolios, the bias of predicted risk, and faults of prices in the backtest."""

import json

import numpy as np
import pandas as pd
import pytest
from corr_pipeline.evaluation.backtest import backtest as released_backtest

import corr_pipeline as cp
from corr_pipeline.finance.backtest.page import backtest_page
from corr_pipeline.finance.backtest.text import terminal_table
from corr_pipeline_tests.finance.backtest.simulated import panel
from corr_pipeline_tests.finance.prices.simulated import day, sound_prices, sound_returns, told

EQUAL = {"equal": lambda x: np.eye(x.shape[1])}


def run(returns, **options):
    return cp.backtest(returns, **{"window": 60, "hold": 20, "methods": [], **options})


def test_the_released_path_is_the_public_function():
    assert released_backtest is cp.backtest


def test_costs_are_paid_on_the_turnover():
    returns = sound_returns()
    free, paid = run(returns), run(returns, cost=0.002)
    lost = (free.returns - paid.returns).qis.to_numpy().reshape(-1, 20)
    np.testing.assert_allclose(lost[:, 0], 0.002 * free.sums["qis"].turnover)
    assert not lost[:, 1:].any()
    values = paid.table.set_index("measure").value
    assert values.cost == pytest.approx(lost.mean() * paid.rows_per_year)
    assert values.net_return == pytest.approx(paid.returns.qis.mean() * paid.rows_per_year)
    pd.testing.assert_frame_equal(paid.bias, free.bias)


def test_long_only_portfolios_have_no_leverage():
    free, long = (run(sound_returns(), long_only=flag).sums["qis"].leverage for flag in (False, True))
    assert free.max() > 1.05
    np.testing.assert_allclose(long, 1)


def test_the_bias_is_one_for_the_true_covariance_and_shows_which_portfolios_a_wrong_one_misjudges():
    true = 1e-4 * (0.75**2 + (1 - 0.75**2) * np.eye(8))
    extra = {"true": lambda x: true, "quarter": lambda x: true / 4, "diagonal": lambda x: 1e-4 * np.eye(8)}
    result = run(sound_returns(1560), extra=extra, hold=50)
    bias = result.bias.pivot(index="method", columns="portfolio", values="value")
    np.testing.assert_allclose(bias.loc["true"], 1, atol=0.05)
    np.testing.assert_allclose(bias.loc["quarter"], 2 * bias.loc["true"])
    assert bias.loc["diagonal", "equal_weight"] == pytest.approx(np.sqrt(true.sum() / 8e-4), rel=0.05)
    assert bias.loc["diagonal", "random"] == pytest.approx(np.sqrt(1 - 0.75**2), rel=0.05)
    assert result.bias.eval("low < value < high").all()

    row = result.bias.query("method == 'quarter' and portfolio == 'random'").iloc[0]
    for text in (terminal_table(result), backtest_page(result, "simulated")):
        assert "Optimised signal" in text and f"[{row.low:.2f}, {row.high:.2f}]" in text
    assert row.to_dict() in json.loads(result.to_json())["bias"]


def test_a_halted_share_is_not_bought_and_its_reopening_is_earned():
    prices = sound_prices(201)
    prices.iloc[71:111, 0] = prices.iloc[70, 0]
    prices.iloc[111:, 0] *= 0.8
    returns = np.log(prices).diff()[1:]
    result = run(returns, extra=EQUAL)
    assert result.n_assets.tolist() == [8, 7, 7, 7, 7, 7, 8]
    assert f"'A' from {day(prices, 71)}" in result.notes[0]
    for data in (returns, told(cp.to_returns, prices)[0]):
        held_through = run(data, extra=EQUAL, hold=60).returns.equal
        assert held_through[prices.index[111]] == pytest.approx(returns.iloc[110].mean())


def test_a_halt_is_not_foreseen():
    returns = sound_returns(140)
    returns.iloc[78:80, 0] = 0.0
    halted = returns.copy()
    halted.iloc[80:, 0] = 0.0
    pd.testing.assert_frame_equal(run(halted).predicted[:21], run(returns).predicted[:21])


@pytest.mark.parametrize("unit", [1, 100])
def test_a_wrong_price_is_neither_estimated_from_nor_earned(unit):
    prices = sound_prices(201)
    expected = run(unit * np.log(prices).diff()[1:])
    prices.iloc[100, 3] *= 100  # the last row of a window
    result = run(unit * np.log(prices).diff()[1:])
    pd.testing.assert_frame_equal(result.returns, expected.returns)
    assert f"'D' by 100 on {day(prices, 100)}" in result.notes[0]


def test_filled_weekends_are_folded():
    prices = sound_prices(280, index=pd.date_range("2018-03-05", periods=280))
    weekend = prices.index.day_of_week >= 5
    expected = run(cp.to_returns(prices[~weekend]))
    prices.iloc[weekend, :5] = np.nan
    pd.testing.assert_frame_equal(run(np.log(prices.ffill()).diff()[1:]).table, expected.table)


def test_a_bankruptcy_is_lost():
    prices = sound_prices(101)
    prices.iloc[70:, 2] = 0.0
    result = run(told(cp.to_returns, prices)[0], extra=EQUAL)
    assert result.returns.equal[prices.index[70]] < -0.1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cost": -1}, "`cost` must be"),
        ({"cost": np.nan}, "`cost` must be"),
        ({"options": {"nonsense": 1}}, "no option 'nonsense'"),
        ({"options": {"forecast": True}}, "sets `forecast` itself"),
        ({"model": "absent.safetensors"}, "no weights file"),
    ],
)
def test_refusals_name_the_cause(options, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        run(sound_returns(90), **options)


def test_cash_at_a_fixed_rate_is_not_held():
    result = run(cp.to_returns(sound_prices(101).assign(cash=np.exp(3e-4 * np.arange(101)))))
    assert result.n_assets.tolist() == [8, 8]
    assert not result.failures


@pytest.mark.parametrize(
    ("option", "changed"), [({"eigenvectors": "keep"}, ["dae"]), ({"half_life": 15}, ["qis-forecast"])]
)
def test_each_option_of_clean_reaches_the_methods_that_it_is_for(option, changed):
    def volatility(**options):
        table = cp.backtest(panel(140, 8), window=60, hold=40, methods=["dae", "qis-forecast"], **options).table
        return table[table.measure == "volatility"].set_index("method").value

    differs = volatility(**option) != volatility()
    assert list(differs.index[differs]) == changed
    with pytest.raises(cp.CorrPipelineError, match=next(iter(option))):
        volatility(**dict.fromkeys(option, 0))
