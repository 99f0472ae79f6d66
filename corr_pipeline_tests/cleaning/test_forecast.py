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
            cleaned = cp.clean(returns, forecast=forecast)
            weights = cleaned.solve(np.ones(60))
            risks.append(weights @ future @ weights / weights.sum() ** 2)
        ratios.append(risks[1] / risks[0])
        calibration.append(np.trace(cleaned.covariance) / np.trace(future))
    assert np.mean(np.log(ratios)) < -0.02  # two standard errors above its mean with gaps
    assert 0.7 < np.median(calibration) < 1.4


def test_recent_days_count_for_more():
    data, _ = market(300, 10)
    data[-40:, 0] *= 3
    assert cp.clean(data, forecast=True).scale[0] > 1.5 * cp.clean(data[::-1], forecast=True).scale[0]


def test_one_old_jump_barely_moves_the_forecast():
    data, _ = market(300, 20)
    before = cp.clean(data, forecast=True).scale[0]
    data[100, 0] = 40
    assert cp.clean(data, forecast=True).scale[0] < 1.15 * before < cp.clean(data).scale[0]


def test_dated_rows_are_put_in_order_and_old_ones_left_out():
    data = frame(700)
    backwards = cp.clean(data.iloc[::-1], forecast=True)
    pd.testing.assert_frame_equal(backwards.covariance, cp.clean(data.iloc[-500:], forecast=True).covariance)
    assert backwards.notes[:2] == [
        "Sorted the rows by date, oldest first, for the forecast.",
        "The forecast uses the last 500 of the 700 rows.",
    ]
