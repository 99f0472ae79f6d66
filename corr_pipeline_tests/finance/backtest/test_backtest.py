import json

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators import METHODS
from corr_pipeline.finance.backtest.walk import backtest
from corr_pipeline_tests.finance.backtest.simulated import panel


def figures(result, column="value"):
    return result.table.pivot(index="method", columns="measure", values=column)


def test_the_measures_are_those_of_a_naive_loop():
    returns = panel(205, 6)
    earned, scores, portfolios, densities = [], [], [], []
    for start in range(60, 205, 10):  # the last period is short
        past, future = returns.iloc[start - 60 : start], returns.iloc[start : start + 10]
        covariance = past.cov().to_numpy()
        weights = np.linalg.solve(covariance, np.ones(6))
        weights /= weights.sum()
        portfolios.append(weights)
        earned += list(future @ weights)
        scores += list(future @ weights / np.sqrt(weights @ covariance @ weights))
        for x in (future - past.mean()).to_numpy():
            densities.append(-(np.linalg.slogdet(2 * np.pi * covariance)[1] + x @ np.linalg.solve(covariance, x)) / 2)
    result = backtest(returns, window=60, hold=10, methods=["sample"])
    assert result.rows_per_year == pytest.approx(261, rel=0.01)
    assert figures(result).loc["sample"].to_dict() == pytest.approx(
        {
            "volatility": np.std(earned, ddof=1) * result.rows_per_year**0.5,
            "risk_ratio": np.std(scores, ddof=1),
            "log_likelihood": np.mean(densities) / 6,
            "turnover": np.abs(np.diff(portfolios, axis=0)).sum(axis=1).mean(),
            "leverage": np.abs(portfolios).sum(axis=1).mean(),
        }
    )
    pd.testing.assert_frame_equal(
        figures(result, "difference").loc[["sample"]], (figures(result) - figures(result).loc["qis"]).loc[["sample"]]
    )


def test_every_method_is_what_clean_gives():
    returns = panel(62, 8)
    result = backtest(returns, window=60, hold=2)
    assert set(result.labels) == {*METHODS, "dae-forecast", "qis-forecast"}
    for name in result.labels:
        ahead = {"forecast": True, "horizon": 2} if name.endswith("-forecast") else {}
        cleaned = cp.clean(returns[:60], method=name.removesuffix("-forecast"), **ahead)
        weights = np.linalg.solve(cleaned.covariance, np.ones(8))
        np.testing.assert_allclose(result.returns[name], returns[60:] @ weights / weights.sum(), rtol=1e-6)


def test_changing_the_future_changes_nothing_before_it():
    returns = panel(100, 14)
    returns.iloc[:30, 0] = returns.iloc[75:, 1] = returns.iloc[20, 2] = np.nan
    changed = returns.copy()
    changed.iloc[80:] = 5 * panel(20, 14, seed=1).to_numpy()
    changed.iloc[80:, 3:6] = np.nan  # delisted on the very day of a rebalancing
    changed.iloc[80:, 6] = changed.iloc[85] = 0.0
    changed.insert(0, "listed later", changed.A9.where(changed.index >= changed.index[80]))

    options = {"window": 40, "hold": 20, "max_assets": 9, "min_coverage": 0.9}
    before, after = backtest(returns, **options), backtest(changed, **options)
    assert not before.failures
    pd.testing.assert_frame_equal(after.returns[:40], before.returns[:40], check_exact=True)
    # Row 80 starts the third period: its portfolio is formed before any change, and earns after them.
    pd.testing.assert_frame_equal(after.predicted[:41], before.predicted[:41], check_exact=True)
    assert (after.returns.iloc[40] != before.returns.iloc[40]).all()
    for name in before.labels:
        assert after.sums[name].turnover.tolist() == pytest.approx(before.sums[name].turnover.tolist())


def test_assets_come_and_go():
    returns = panel(100, 5)
    returns.iloc[:35, 0] = np.nan  # has a whole window from row 55
    returns.iloc[65:, 1] = np.nan  # leaves while it is held
    returns.iloc[:, 2] = 0.0
    equal = {"equal": lambda x: np.eye(x.shape[1])}
    result = backtest(returns, window=20, hold=20, methods=[], extra=equal)
    assert result.n_assets.tolist() == [3, 3, 4, 3]
    np.testing.assert_allclose(result.returns.equal[40:60], returns[60:80].sum(axis=1) / 4)
    assert result.sums["equal"].turnover.tolist() == pytest.approx([0, 0, 0.5, 0.5])
    assert any("stale" in note for note in result.notes)


def test_a_copy_of_an_asset_is_left_out():
    returns = panel(60, 4)
    result, plain = (backtest(data, window=30, hold=5, methods=[]) for data in (returns.assign(B=returns.A0), returns))
    pd.testing.assert_frame_equal(result.returns, plain.returns)
    assert "copies of another: 1." in result.notes[0]


def test_prices_get_a_note():
    assert "looks like prices" in backtest(np.exp(panel(60, 4).cumsum()), window=30, hold=5, methods=[]).notes[0]


def test_holidays_are_not_days_without_risk():
    returns = panel(100, 4)
    padded = returns.reindex(pd.date_range(returns.index[0], returns.index[-1]), fill_value=0.0)
    result, plain = (backtest(data, window=30, hold=5, methods=[]) for data in (padded, returns))
    pd.testing.assert_frame_equal(result.table, plain.table)
    assert result.notes == ["Rows left out because they are all empty or zero: 40."]


def test_scattered_gaps_name_the_option_that_admits_them():
    returns = panel(90, 6).mask(np.add.outer(np.arange(90), np.arange(6)) % 20 == 0)
    with pytest.raises(CorrPipelineError, match="`min_coverage`"):
        backtest(returns, window=60, hold=15)
    result = backtest(returns, window=60, hold=15, min_coverage=0.9)
    assert result.n_assets.tolist() == [6, 6]
    assert not result.failures


def test_the_cap_draws_by_seed_and_not_by_column_order():
    returns = panel(60, 30)

    def earned(data, seed):
        return backtest(data, window=30, hold=10, methods=[], max_assets=5, seed=seed).returns

    pd.testing.assert_frame_equal(earned(returns, 1), earned(returns.iloc[:, ::-1], 1))
    assert not np.allclose(earned(returns, 1), earned(returns, 2))


@pytest.mark.parametrize("window", [12, 20])
def test_a_singular_method_is_reported_and_has_no_figures(window):
    result = backtest(panel(window + 24, 20), window=window, hold=2, methods=["sample", "rie-uncorrected", "linear"])
    assert result.failures == dict.fromkeys(["sample", "rie-uncorrected"], "singular in 12 of 12 windows")
    document = json.loads(result.to_json())
    for row in document["results"]:
        assert (row["value"] is None) == (row["verdict"] == "failed") == (row["method"] in result.failures)


def test_one_singular_window_is_not_averaged_away():
    returns = panel(80, 25)
    returns.iloc[:40, 10:] = np.nan
    result = backtest(returns, window=20, hold=20, methods=["sample"])
    assert result.failures == {"sample": "singular in 1 of 3 windows"}
    assert figures(result).loc["sample"].isna().all()


def test_a_real_loss_is_called_one():
    result = backtest(panel(500, 40), window=50, hold=10, methods=["sample"])
    assert (figures(result, "verdict").loc["sample"] == "worse").all()
    assert (result.against("sample").query("method == 'qis'").verdict == "better").all()


def test_noise_is_seldom_called_a_win():
    def coin(asset):  # two portfolios of the same true risk
        return lambda x: np.diag(np.where(np.arange(4) == asset, 1.0, 3.0))

    verdicts = []
    for seed in range(25):
        returns = pd.DataFrame(np.random.default_rng(seed).standard_normal((160, 4)))
        result = backtest(returns, window=10, hold=10, methods=[], extra={"a": coin(0), "b": coin(1)})
        verdicts += result.against("a").query("method == 'b' and measure == 'volatility'").verdict.tolist()
    assert verdicts.count("unclear") >= 22


def test_few_periods_give_figures_and_no_intervals():
    result = backtest(panel(32, 3), window=30, hold=21, methods=["sample"])
    assert result.table.low.isna().all()
    assert set(result.table.verdict) == {"untested", "reference"}
    assert "no intervals" in result.notes[0]
    assert np.isnan(figures(result).turnover).all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"window": 3}, "`window` must be"),
        (None, {"hold": 0}, "`hold` must be"),
        (None, {"max_assets": 1}, "`max_assets` must be"),
        (None, {"min_coverage": 90}, "`min_coverage` must be"),
        (None, {"window": 49}, "shorter `window`"),
        (None, {"methods": ["quest"]}, "Unknown method 'quest'"),
        (None, {"extra": {"qis": np.cov}}, "'qis' is taken"),
        (lambda frame: frame[["A0"]], {}, "two usable assets"),
        (lambda frame: frame[::-1], {}, "Dates must rise"),
        (lambda frame: frame.assign(A1="x"), {}, "'A1' is not numeric"),
        (lambda frame: frame.assign(A2=np.inf), {}, "'A2' is infinite"),
        (lambda frame: frame.rename(columns={"A1": "A0"}), {}, "Two columns are named 'A0'"),
    ],
)
def test_bad_input_names_its_cause(change, options, message):
    with pytest.raises(CorrPipelineError, match=message):
        backtest((change or pd.DataFrame)(panel(50, 3)), **{"window": 20, "hold": 5, **options})
