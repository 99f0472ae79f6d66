"""Each kind of price fault is mended or named, with its series and date, by every way from prices to a matrix."""

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline_tests.finance.prices.simulated import (
    ROUTES,
    cleaned_by,
    day,
    deviation,
    sound_prices,
    sound_returns,
    told,
)

every_route = pytest.mark.parametrize("route", ROUTES)
converted = pytest.mark.parametrize("route", ["to_returns", "file"])
ONE_PERCENT = pytest.approx(0.01, rel=0.17)


@every_route
@pytest.mark.parametrize(("start", "stop"), [(1, 200), (90, 210), (200, 320)], ids=["listing", "halt", "delisting"])
def test_filled_prices_are_gaps(route, start, stop):
    prices = sound_prices()
    prices.iloc[start:stop, 2] = prices.iloc[start - 1, 2]
    if start == 1:
        prices.iloc[:stop, 2] = prices.iloc[stop - 1, 2]
    cleaned, notes = cleaned_by(route, prices)
    assert f"'C' from {day(prices, start)} to {day(prices, stop - 1)}" in notes
    traded = sound_returns().C.drop(prices.index[start - 1 : stop + 1])
    assert deviation(cleaned, "C") == pytest.approx(traded.std(), rel=0.12)


@pytest.mark.parametrize(
    ("spell", "unit"),
    [
        (lambda r: r.to_numpy(), 1),
        (lambda r: 100 * r, 100),
        (lambda r: r[::-1], 1),
        (lambda r: r.to_period("D"), 1),
        (lambda r: r.round(4).astype("float32"), 1),
        (lambda r: r.set_axis(r.index.astype(str)), 1),
    ],
)
@pytest.mark.parametrize("forecast", [False, True])
def test_a_halt_is_found_however_the_returns_are_held(spell, unit, forecast):
    returns = sound_returns()
    returns.iloc[-70:, 1] = 0.0
    data = spell(returns)
    before = np.array(data)
    cleaned, notes = told(cp.clean, data, method="linear", forecast=forecast)
    assert "halted" in notes
    for_absence = 2**0.5 if forecast else 1  # a forecast adds a typical variance to a series that is long away
    assert cleaned.scale[1] / unit / for_absence == ONE_PERCENT
    np.testing.assert_array_equal(data, before)


@every_route
def test_a_price_that_is_often_stale_keeps_its_risk_and_correlation(route):
    prices = sound_prices(900)
    prices["D"] = prices.D.mask(np.random.default_rng(1).random(900) < 0.45).ffill()
    cleaned, notes = cleaned_by(route, prices)
    assert "'D' in 4" in notes
    assert deviation(cleaned, "D") == ONE_PERCENT
    assert cleaned.correlation.loc["D", "A":"C"].mean() == pytest.approx(0.56, abs=0.08)


@every_route
@pytest.mark.parametrize("n_shares", [1, 4, 7])
def test_weekends_filled_beside_coins(route, n_shares):
    prices = sound_prices(560, index=pd.date_range("2018-03-05", periods=560))
    weekend = prices.index.day_of_week >= 5
    expected, _ = cleaned_by("to_returns", prices[~weekend])
    prices.iloc[weekend, :n_shares] = np.nan
    cleaned, notes = cleaned_by(route, prices.ffill())
    assert "from 2018-03-10 on: 'A'" in notes
    np.testing.assert_allclose(cleaned.correlation, expected.correlation, atol=0.005)


@every_route
@pytest.mark.parametrize("n_shares", [2, 6])
def test_nights_filled_beside_coins(route, n_shares):
    prices = sound_prices(24 * 40, index=pd.date_range("2018-03-05 09:00", periods=24 * 40, freq="h"))
    prices.iloc[(prices.index.hour < 9) | (prices.index.hour > 16), :n_shares] = np.nan
    cleaned, notes = cleaned_by(route, prices.ffill())
    assert "'A'" in notes and "2018-03-05 17:00" in notes
    assert cleaned.correlation.iloc[:n_shares, n_shares:].mean(axis=None) == pytest.approx(0.56, abs=0.1)


@every_route
@pytest.mark.parametrize("factor", [100, 0.01, 10, 0.1, 1000])
@pytest.mark.parametrize("stop", [141, 150, 320], ids=["a day", "some days", "for good"])
def test_a_price_off_by_a_power_of_ten(route, factor, stop):
    prices = sound_prices()
    expected, _ = cleaned_by(route, prices)
    prices.iloc[140:stop, 4] *= factor
    cleaned, notes = cleaned_by(route, prices)
    assert "'E'" in notes and day(prices, 140) in notes
    if (route, factor, stop) != ("simple", 0.1, 320):  # a lone -0.9 may be the log return of a crash, so it is kept
        np.testing.assert_allclose(cleaned.covariance, expected.covariance)


@every_route
@pytest.mark.parametrize("factor", [2, 7.8, 0.3])
def test_any_other_wrong_price_for_a_day(route, factor):
    prices = sound_prices()
    prices.iloc[140, 4] *= factor
    cleaned, notes = cleaned_by(route, prices)
    assert f"'E' on {day(prices, 140)}" in notes
    assert deviation(cleaned, "E") == ONE_PERCENT


@every_route
@pytest.mark.parametrize(("new", "old"), [(2, 1), (4, 1), (7, 1), (20, 1), (1, 8)])
def test_a_split_is_named_and_kept(route, new, old):
    prices = sound_prices()
    prices.iloc[140:, 4] *= old / new
    cleaned, notes = cleaned_by(route, prices)
    assert f"'E' on {day(prices, 140)} ({new} for {old})" in notes
    assert deviation(cleaned, "E") > 0.025


@pytest.mark.parametrize("ratio", [2, 1.5, 1 / 5])
def test_a_split_is_adjusted_on_request(ratio):
    prices = sound_prices()
    expected = cp.to_returns(prices)
    prices.iloc[140:, 4] /= ratio
    returns, notes = told(cp.to_returns, prices, adjust_splits=True)
    assert notes.startswith("Adjusted") and day(prices, 140) in notes
    pd.testing.assert_frame_equal(returns, expected)


@converted
def test_a_return_across_a_long_gap(route):
    prices = sound_prices()
    prices.iloc[60:160, 0] = np.nan
    prices.iloc[160:, 0] *= 1.3 * prices.iloc[59, 0] / prices.iloc[160, 0]
    cleaned, notes = cleaned_by(route, prices)
    assert f"'A' on {day(prices, 160)} (101 rows)" in notes
    assert deviation(cleaned, "A") == ONE_PERCENT
    assert ROUTES[route](prices)[0].A.sum() == pytest.approx(np.log(prices.A.iloc[-1] / prices.A.iloc[0]))


@every_route
@pytest.mark.parametrize("every", [2, 5, 21])
@pytest.mark.parametrize("filled", [False, True])
def test_a_slowly_priced_series_among_daily_ones(route, every, filled):
    prices = sound_prices(630)
    prices["F"] = prices.F[::every]
    cleaned, notes = cleaned_by(route, prices.ffill() if filled else prices)
    assert "'F'" in notes
    assert list(cleaned.dropped) == ["F"]


def test_monthly_returns_among_daily_ones():
    returns = sound_returns(630)
    returns["F"] = returns.F.rolling(21).sum()[20::21]
    cleaned, notes = told(cp.clean, returns, method="linear")
    assert f"'F' from {day(returns, 20)}" in notes
    assert list(cleaned.dropped) == ["F"]


@converted
def test_a_series_that_was_priced_weekly_at_first(route):
    prices = sound_prices(700)
    prices.iloc[:400, 5] = prices.iloc[:400, 5].where(np.arange(400) % 5 == 0)
    cleaned, notes = cleaned_by(route, prices)
    assert "'F'" in notes
    assert deviation(cleaned, "F") == ONE_PERCENT


def _stamped(table, stamps):
    """The halves of a table side by side, each stamped at its own local time and then put in UTC."""
    parts = [
        part.set_axis((part.index + pd.Timedelta(hours=hour)).tz_localize(zone).tz_convert("UTC"))
        for part, (zone, hour) in zip((table.iloc[:, :5], table.iloc[:, 5:]), stamps, strict=True)
    ]
    return pd.concat(parts, axis=1, sort=True)


STAMPS = [
    [("Europe/London", 16.5), ("America/New_York", 16)],
    [("Asia/Tokyo", 0), ("America/New_York", 0)],
    [("Europe/Berlin", 0), ("America/Los_Angeles", 17)],
]


@converted
@pytest.mark.parametrize("stamps", STAMPS)
@pytest.mark.parametrize("filled", [False, True])
def test_closes_stamped_at_different_hours(route, stamps, filled):
    prices = sound_prices()
    joined = _stamped(prices, stamps)
    returns, notes = ROUTES[route](joined.ffill() if filled else joined)
    assert "'H' at" in notes and day(prices, 0) in notes
    np.testing.assert_allclose(returns, cp.to_returns(prices))
    assert list(returns.index) == list(prices.index[1:])


def test_returns_stamped_at_different_hours():
    returns = sound_returns()
    cleaned, notes = told(cp.clean, _stamped(returns, STAMPS[1]), method="linear")
    assert "different hours" in notes
    np.testing.assert_allclose(cleaned.covariance, cp.clean(returns, method="linear").covariance)


@every_route
@pytest.mark.parametrize(("late", "share"), [("H", 1), ("EFGH", 0.6), ("BCDEFGH", 0.7)])
def test_series_that_hear_the_news_a_row_late(route, late, share):
    rng = np.random.default_rng(5)
    night, daytime = (0.01 * np.sqrt(part) * rng.normal(size=501) for part in (share, 1 - share))
    returns = sound_returns(500, loading=0)
    for label in returns:
        returns[label] += daytime[1:] + (night[:-1] if label in late else night[1:])
    _, notes = cleaned_by(route, 50 * np.exp(returns.cumsum()))
    assert f": {', '.join(map(repr, late))}. Use weekly returns" in notes


@pytest.mark.parametrize("route", ["to_returns", "file", "simple"])
@pytest.mark.parametrize("afterwards", [0.0, np.nan])
def test_a_bankruptcy_is_a_total_loss(route, afterwards):
    prices = sound_prices()
    prices.iloc[250:, 6] = afterwards
    prices.iloc[250, 6] = 0.0
    cleaned, notes = cleaned_by(route, prices)
    assert f"-100%: 'G' on {day(prices, 250)}" in notes
    assert ROUTES[route](prices)[0].G.dropna().iloc[-1] == -1
    assert deviation(cleaned, "G") > 0.05


@pytest.mark.parametrize("route", ["to_returns", "file", "simple"])
@pytest.mark.parametrize("rows", [slice(100), slice(100, 101)], ids=["before listing", "for a day"])
def test_other_prices_of_zero_are_gaps(route, rows):
    prices = sound_prices()
    prices.iloc[rows, 6] = 0.0
    cleaned, notes = cleaned_by(route, prices)
    assert "'G'" in notes and "bankruptcy" not in notes
    assert deviation(cleaned, "G") == ONE_PERCENT


@converted
def test_yields_are_named_by_their_labels_or_by_how_they_move(route):
    steps = sound_returns(1500)
    level = 3 + 2.2 * np.sin(np.arange(1500) / 150)
    curve = (steps.cumsum() + 3 * steps).add(level, axis=0).round(3)
    assert "look like yields or rates, not prices: 'A'" in ROUTES[route](curve)[1]
    mixed = sound_prices().assign(**{"US 10Y": curve.A, "High yield fund": curve.B})
    assert "not prices: 'US 10Y'. If" in ROUTES[route](mixed)[1]


@pytest.mark.parametrize("route", ["log", "simple", "file"])
@pytest.mark.parametrize(("rate", "digits"), [(2e-4, 20), (2e-4, 6), (1.3e-4, 2), (1e-7, 20)])
def test_cash_at_a_fixed_rate_is_constant(route, rate, digits):
    prices = sound_prices().assign(cash=(100 * np.exp(rate * np.arange(320))).round(digits))
    assert cleaned_by(route, prices)[0].dropped == {"cash": "constant"}


def test_a_small_rate_that_really_changes_is_kept():
    returns = sound_returns().assign(bills=np.linspace(1e-4, 1.5e-4, 320), tiny=lambda r: 1e-30 * r.A**2)
    assert not cp.clean(returns, method="linear").dropped
