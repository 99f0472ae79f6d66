import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.simulation.families.factor import generate_equity
from corr_pipeline.simulation.markets import drifting
from corr_pipeline_tests.synthetic import frame, market


@pytest.mark.parametrize("gaps", [False, True])
def test_the_forecast_lowers_the_risk_of_a_simulated_future(gaps):
    rng = np.random.default_rng(0)
    ratios, calibration = [], []
    for _ in range(80):
        returns, future = drifting(rng, generate_equity(rng, 60), 200)
        returns[: 100 * gaps, :10] = np.nan
        risks = []
        for forecast in (False, True):
            cleaned = cp.clean(returns, forecast=forecast, eigenvectors="keep", variances="keep")
            weights = cleaned.solve(np.ones(60))
            risks.append(weights @ future @ weights / weights.sum() ** 2)
        ratios.append(risks[1] / risks[0])
        calibration.append(np.trace(cleaned.covariance) / np.trace(future))
    assert np.mean(np.log(ratios)) < -0.02  # three standard errors above its mean
    assert 0.7 < np.median(calibration) < 1.4


def test_recent_days_count_for_more():
    ratios = []
    for seed in range(6):
        data, _ = market(300, 10, seed)
        data[-40:, 0] *= 3
        ratios.append(cp.clean(data, forecast=True).scale[0] / cp.clean(data[::-1], forecast=True).scale[0])
    assert np.mean(ratios) > 1.4


def test_one_old_jump_barely_moves_the_forecast():
    data, _ = market(300, 20)
    before = cp.clean(data, forecast=True).scale[0]
    data[100, 0] = 40
    assert cp.clean(data, forecast=True).scale[0] < 1.15 * before
    assert cp.clean(data, variances="keep").scale[0] > 2 * before


def test_dated_rows_are_put_in_order_and_old_ones_left_out():
    data = frame(700)
    backwards = cp.clean(data.iloc[::-1], forecast=True)
    pd.testing.assert_frame_equal(backwards.covariance, cp.clean(data.iloc[-500:], forecast=True).covariance)
    assert backwards.notes[:2] == [
        "Sorted the rows by date, oldest first, for the forecast.",
        "The forecast uses the last 500 of the 700 rows.",
    ]


def _shares(rng, n_samples=250, n_features=40):
    """Daily returns of one market whose loadings differ, and those loadings."""
    loadings = rng.uniform(0.5, 1.5, n_features)
    return 0.01 * (
        rng.standard_normal((n_samples, 1)) * loadings + rng.standard_normal((n_samples, n_features))
    ), loadings


def test_a_forecast_depends_on_neither_the_order_of_the_series_nor_their_common_unit():
    rng = np.random.default_rng(0)
    data, order = _shares(rng)[0], rng.permutation(40)
    expected = cp.clean(data, forecast=True).covariance[np.ix_(order, order)]
    np.testing.assert_allclose(cp.clean(100 * data[:, order], forecast=True).covariance, 1e4 * expected, atol=1e-4)


def test_the_half_life_sets_how_far_back_a_forecast_looks():
    data, _ = market(400, 10)
    data[-60:, 0] *= 3
    short, long = (cp.clean(data, forecast=True, half_life=rows) for rows in (20, 2000))
    assert (short.n_samples, long.n_samples) == (100, 400)
    assert short.effective_n_samples < 60 < 390 < long.effective_n_samples
    assert short.scale[0] / short.scale[1] > 1.1 * long.scale[0] / long.scale[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"half_life": 50}, "forecast=True"), ({"half_life": 0, "forecast": True}, "at least 2")],
)
def test_half_life_refusals(options, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        cp.clean(frame(), **options)


@pytest.mark.parametrize(("frequency", "name", "rows"), [("W-FRI", "weekly", 228), ("ME", "monthly", 109)])
def test_slower_rows_get_a_shorter_half_life_and_a_note(frequency, name, rows):
    data = frame(300).set_axis(pd.date_range("1990-01-01", periods=300, freq=frequency))
    cleaned = cp.clean(data, forecast=True)
    assert name in cleaned.notes[0] and cleaned.n_samples == rows
    assert not any("The rows are" in note for note in cp.clean(frame(300), forecast=True).notes)


def test_a_gap_does_not_change_how_far_back_a_forecast_looks():
    returns, _ = drifting(np.random.default_rng(0), generate_equity(np.random.default_rng(0), 20), 300)
    complete = cp.clean(returns, forecast=True, eigenvectors="keep")
    returns[5, 0] = np.nan
    with_gap = cp.clean(returns, forecast=True, eigenvectors="keep")
    np.testing.assert_allclose(with_gap.correlation, complete.correlation, atol=0.02)
    np.testing.assert_allclose(with_gap.scale, complete.scale, rtol=0.02)
