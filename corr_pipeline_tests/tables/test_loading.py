"""Telling what a file holds, and taking returns."""

import io

import numpy as np
import pandas as pd
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.cleaning.inputs.arrays import as_table
from corr_pipeline.cleaning.notes import with_remedy
from corr_pipeline.finance.prices.faults import mend_observations
from corr_pipeline.tables import load


def loaded(values, *, dated=True, **options):
    frame = pd.DataFrame(values).rename(columns=lambda name: f"s{name}" if isinstance(name, int) else name)
    if dated and not isinstance(frame.index, pd.DatetimeIndex):
        frame.index = pd.bdate_range("2020-01-01", periods=len(frame))
    return load(io.BytesIO(frame.to_parquet()), **options)


def returns(rng, n_rows=120, n_series=6):
    return 0.01 * rng.standard_t(4, (n_rows, n_series))


def prices(rng, n_rows=120, n_series=6, scale=1):
    return 50 * np.exp(scale * returns(rng, n_rows, n_series).cumsum(axis=0))


CASES = {
    "prices": (prices, "prices"),
    "few prices": (lambda rng: prices(rng, 8), "prices"),
    "wild prices": (lambda rng: prices(rng, scale=15), "prices"),
    "rates near one": (lambda rng: prices(rng, scale=0.2) / 50, "prices"),
    "prices and a peg": (lambda rng: np.c_[prices(rng), rng.normal(3.67, 1e-4, 120)], "prices"),
    "square prices": (lambda rng: prices(rng, 40, 40), "prices"),
    "returns": (returns, "returns"),
    "percent": (lambda rng: 100 * returns(rng), "returns"),
    "gross returns": (lambda rng: 1 + returns(rng), "returns"),
    "returns and a rate": (lambda rng: np.c_[returns(rng), prices(rng, n_series=1) / 1e4], "returns"),
    "answers": (lambda rng: rng.integers(1, 7, (120, 6)), "returns"),
    "square returns": (lambda rng: returns(rng, 40, 40), "returns"),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", CASES)
def test_kinds(case, seed):
    make, kind = CASES[case]
    assert loaded(make(np.random.default_rng(seed))).kind == kind


def test_without_dates():
    rng = np.random.default_rng(0)
    covariance = np.cov(returns(rng).T)
    for values, kind in [
        (prices(rng), "prices"),
        (rng.normal(170, 8, (120, 6)), "returns"),
        (returns(rng, 6, 6), "returns"),
        (covariance, "matrix"),
        (np.corrcoef(returns(rng).T) + rng.normal(0, 1e-3, (6, 6)), "matrix"),
    ]:
        assert loaded(values, dated=False).kind == kind


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: np.c_[prices(rng), returns(rng)],
        lambda rng: returns(rng).cumsum(axis=0),
        lambda rng: 1 + returns(rng, 8),
    ],
)
def test_what_is_not_plainly_prices_is_taken_as_it_stands_with_a_warning(make):
    values = make(np.random.default_rng(0))
    result = loaded(values)
    np.testing.assert_array_equal(result.table, values)
    assert "move like levels" in result.notes[0]


def cycle(rng, n_rows, period):
    return 15 + 8 * np.sin(2 * np.pi * np.arange(n_rows) / period)[:, None] + rng.normal(0, 0.7, (n_rows, 4))


def dated(values, frequency):
    return pd.DataFrame(values, pd.date_range("1990-01-01", periods=len(values), freq=frequency))


MEASUREMENTS = {
    "sorted by group": lambda rng: rng.normal(np.repeat([10, 14, 18], 100)[:, None], 1, (300, 4)),
    "sorted by size": lambda rng: np.sort(rng.gamma(9, size=200))[:, None] * rng.normal(1, 0.03, (200, 4)),
    "a few rows": lambda rng: rng.normal(170, 8, (12, 4)),
    "monthly temperatures": lambda rng: dated(cycle(rng, 240, 12), "MS"),
    "daily temperatures": lambda rng: dated(cycle(rng, 700, 365), "D"),
    "steady pressures": lambda rng: dated(rng.normal(1013, 5, (200, 4)), "D"),
    "populations": lambda rng: dated(1e6 * np.exp(rng.normal(0.02, 0.01, (50, 4)).cumsum(axis=0)), "YS"),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("case", MEASUREMENTS)
def test_measurements_draw_no_word_of_money(case, seed):
    values = MEASUREMENTS[case](np.random.default_rng(seed))
    result = loaded(values, dated=False)
    np.testing.assert_array_equal(result.table, values)
    said = str([result.summary, *map(with_remedy, result.notes), *mend_observations(*as_table(values)).notes])
    assert "price" not in said and "return" not in said


@pytest.mark.parametrize("frequency", ["B", "D", "W", "MS"])
def test_prices_are_known_at_any_frequency_in_a_file_and_in_python(frequency):
    values = dated(prices(np.random.default_rng(0), scale=3), frequency)
    assert loaded(values).kind == "prices"
    assert "looks like prices" in mend_observations(*as_table(values)).notes[0]
    np.testing.assert_array_equal(loaded(values, kind="observations").table, values)


def test_a_kind_that_cannot_be_is_refused():
    values = returns(np.random.default_rng(0))
    with pytest.raises(CorrPipelineError, match="Prices are positive"):
        loaded(values, kind="prices")
    with pytest.raises(CorrPipelineError, match="square"):
        loaded(values, kind="matrix")


def test_a_matrix_with_further_rows_is_not_taken_for_returns():
    result = load(io.StringIO(",A,B\nA,1,0.5\nB,0.5,1\nvolatility,0.2,0.3\n"))
    assert (result.kind, result.table.to_numpy().tolist()) == ("matrix", [[1, 0.5], [0.5, 1]])


def test_prices_become_log_returns():
    values = prices(np.random.default_rng(0))
    result = loaded(values)
    np.testing.assert_allclose(result.table, np.diff(np.log(values), axis=0))
    assert "120 rows of prices for 6 series (2020-01-01 to 2020-06-16)" in result.summary
    assert result.notes == []


@pytest.mark.parametrize("n_weekday_series", [1, 3, 5])
def test_weekends_beside_seven_day_assets_lose_no_return(n_weekday_series):
    days = pd.date_range("2024-01-01", periods=7 * 12 + 1)
    frame = pd.DataFrame(prices(np.random.default_rng(0), len(days)), days)
    frame.iloc[days.day_of_week >= 5, :n_weekday_series] = np.nan
    table = loaded(frame).table
    np.testing.assert_allclose(table.sum(), np.log(frame.iloc[-1] / frame.iloc[0]))
    assert table["s0"].count() == 5 * 12
    if n_weekday_series >= 3:  # every Monday return then spans the weekend
        np.testing.assert_allclose(table.loc["2024-01-08"], np.log(frame.iloc[7] / frame.iloc[4]))


def test_late_listings_and_zero_prices_are_gaps_not_returns():
    values = prices(np.random.default_rng(0))
    values[:80, :4], values[100, 5] = np.nan, 0
    result = loaded(values)
    assert result.table.count().tolist() == [39, 39, 39, 39, 119, 118]
    assert result.table.abs().max(axis=None) < 0.2
    assert "1 price of zero" in result.notes[0]


def test_a_repeated_date_among_prices():
    frame = pd.DataFrame(prices(np.random.default_rng(0)), pd.bdate_range("2020-01-01", periods=120))
    pd.testing.assert_frame_equal(loaded(pd.concat([frame, frame[5:6]])).table, loaded(frame).table)
    with pytest.raises(CorrPipelineError, match="2020-01-08 comes more than once"):
        loaded(pd.concat([frame, 1.01 * frame[5:6]]))
