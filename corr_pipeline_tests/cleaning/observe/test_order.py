import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, lfilter, sosfiltfilt

import corr_pipeline as cp
from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.cleaning.notes import cautions, with_remedy
from corr_pipeline.cleaning.observe.order import read_order
from corr_pipeline.recipe import Memory
from corr_pipeline_tests.synthetic import one_factor, pairs

pytestmark = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def order_of(values, row_order="auto"):
    return read_order(standardise(values)[0], row_order, Memory())


def said(cleaned):
    return " ".join(map(with_remedy, cleaned.notes))


def rising(rng, n_samples, n_features):
    return np.cumsum(rng.standard_normal((n_samples, n_features)) + rng.uniform(0.3, 0.8, n_features), axis=0)


def seasonal(rng, n_samples, period, strength, n_features=15):
    angles = 2 * np.pi * np.arange(n_samples)[:, None] / period + rng.uniform(0, 1, n_features)
    return strength * (np.sin(angles) + 0.5 * np.cos(2 * angles)) + rng.standard_normal((n_samples, n_features))


@pytest.mark.parametrize("correlation", [0.3, 0.95])
@pytest.mark.parametrize("n_features", [4, 25])
def test_sorting_by_a_column_hardly_moves_the_answer(rng, correlation, n_features):
    data = np.exp(0.5 * one_factor(rng, 150, n_features, correlation))
    ordered = cp.clean(data[np.argsort(data[:, 0])])
    assert ordered.effective_n_samples > 110
    np.testing.assert_allclose(ordered.correlation, cp.clean(data).correlation, atol=0.04)


def test_each_order_answers_its_own_question(rng):
    data = one_factor(rng, 180, 10, 0.2) + 2 * np.repeat(rng.standard_normal((3, 10)), 60, axis=0)
    by_order = {row_order: cp.clean(data, row_order=row_order) for row_order in ("auto", "time", "none")}
    assert by_order["auto"].effective_n_samples > 150
    assert "`row_order='time'`" in said(by_order["auto"])
    assert by_order["time"].effective_n_samples < 20
    shuffled = cp.clean(rng.permutation(data), row_order="none")
    np.testing.assert_allclose(by_order["none"].correlation, shuffled.correlation, atol=1e-4)


def test_none_ignores_even_plain_memory(rng):
    data = lfilter([1], [1, -0.8], rng.standard_normal((200, 20)), axis=0)
    assert cp.clean(data, method="qis", row_order="none").effective_n_samples == 200


@pytest.mark.parametrize(("n_samples", "n_groups"), [(300, 10), (3000, 40)])
def test_many_groups_cost_few_rows(rng, n_samples, n_groups):
    groups = np.sort(rng.integers(n_groups, size=n_samples))
    data = rng.standard_normal((n_samples, 30)) + rng.standard_normal((n_groups, 30))[groups]
    assert order_of(data).dependence.inflation < 1.2
    assert order_of(data, "time").dependence.inflation > 4


@pytest.mark.parametrize(("n_samples", "n_features", "band"), [(200, 40, (0.04, 0.4)), (2000, 8, (0.005, 0.03))])
def test_a_filtered_scan_keeps_all_its_memory_by_default(rng, n_samples, n_features, band):
    noise = rng.standard_normal((n_samples + 2000, n_features))
    data = sosfiltfilt(butter(5, band, "band", output="sos"), noise, axis=0)[1000:-1000]
    by_default, in_time = (order_of(data, row_order).dependence for row_order in ("auto", "time"))
    assert by_default.inflation == in_time.inflation > 2
    np.testing.assert_array_equal(by_default.power, in_time.power)
    assert by_default.patterns == ()


@pytest.mark.parametrize("n_features", [6, 30])
def test_series_that_rise_together_stay_correlated_and_are_named(rng, n_features):
    table = pd.DataFrame(rising(rng, 160, n_features)).add_prefix("index")
    cleaned = cp.clean(table)
    assert np.median(np.abs(pairs(cleaned.correlation) - pairs(table.corr()))) < 0.03
    (warning,) = (line for line in cautions(cleaned.notes) if "trend" in line)
    assert "'index0'" in warning
    assert "changes" in warning.remedy
    assert "`confounds`" in warning.remedy
    assert "trend" not in said(cp.clean(table.diff().dropna()))


@pytest.mark.parametrize("row_order", ["auto", "time"])
def test_the_dependence_says_what_the_answer_rests_on(rng, row_order):
    trend, cycle = rising(rng, 240, 15), seasonal(rng, 240, 12, 20)
    tables = {("trend",): trend, ("cycle",): cycle, ("trend", "cycle"): trend + cycle}
    for patterns, table in tables.items():
        assert order_of(table, row_order).dependence.patterns == patterns


def test_one_running_number_is_no_trend(rng):
    assert order_of(np.c_[np.arange(100), rng.standard_normal((100, 3))]).trending == ()


@pytest.mark.parametrize(("n_samples", "period"), [(180, 12), (64, 4), (400, 7), (600, 52.2)])
@pytest.mark.parametrize("strength", [1.5, 8])
def test_a_cycle_costs_few_rows_and_is_named_with_its_period(rng, n_samples, period, strength):
    cleaned = cp.clean(seasonal(rng, n_samples, period, strength), method="qis")
    assert cleaned.effective_n_samples > 0.8 * n_samples
    named = float(said(cleaned).split("a cycle of about ")[1].split()[0])
    assert named == pytest.approx(period, rel=0.01)


def test_the_remedy_for_a_cycle_works(rng):
    cleaned = cp.clean(seasonal(rng, 180, 12, 5), confounds=(np.arange(180) % 12).astype(str))
    assert "cycle" not in said(cleaned)
    assert np.abs(pairs(cleaned.correlation)).max() < 0.15


def test_the_memory_beneath_a_cycle_still_counts(rng):
    slow = lfilter([1], [1, -0.7], rng.standard_normal((480, 15)), axis=0)
    inflation = order_of(3 * slow + seasonal(rng, 480, 12, 20)).dependence.inflation
    assert inflation == pytest.approx(order_of(slow).dependence.inflation, rel=0.3)


def test_slow_noise_is_rarely_taken_for_a_cycle(rng):
    tables = (lfilter([1], [1, -0.9], one_factor(rng, 150, 5, 0.6), axis=0) for _ in range(60))
    assert sum(bool(order_of(table).cycles) for table in tables) <= 3


def test_exact_curves_and_short_tables_give_a_finite_count(rng):
    for n_samples in (12, 13, 24, 25, 100):
        time = np.arange(n_samples)
        for data in (np.c_[time, time**2, time % 2], np.c_[np.sin(time), np.cos(time)], np.c_[time > 5, time > 7]):
            assert 2.99 < cp.clean(data.astype(float), method="linear").effective_n_samples <= n_samples


def test_weighted_rows_are_given_no_second_total(rng):
    data = lfilter([1], [1, -0.6], rng.standard_normal((200, 30)), axis=0)
    assert "each row counts as 0." in said(cp.clean(data, method="qis", sample_weight=rng.uniform(1, 5, 200)))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_last_row_of_totals_is_no_memory(rng):
    data = rng.normal(20, 1, (60, 6))
    assert order_of(np.vstack([data, data.sum(axis=0)])).dependence.inflation == 1
