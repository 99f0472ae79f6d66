import numpy as np
import pytest
from scipy import stats

from corr_pipeline.cleaning.variances import clean_scales, kurtosis_of


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def cleaned_and_sample(rows):
    """Both standard deviations, for series that are known to be uncorrelated."""
    sample = rows.std(axis=0, ddof=1)
    return clean_scales(sample, len(rows), np.ones(len(sample)), kurtosis_of(rows)), sample


def loss(scale, truth):
    ratio = (truth / scale) ** 2
    return np.mean(ratio - np.log(ratio) - 1, axis=-1)


def loss_over_the_samples(draw, truth):
    cleaned, sample = np.mean([loss(np.array(cleaned_and_sample(draw() * truth)), truth) for _ in range(200)], axis=0)
    return cleaned / sample


def test_series_in_one_unit_borrow_from_each_other(rng):
    assert loss_over_the_samples(lambda: rng.standard_normal((15, 30)), np.full(30, 0.02)) < 0.25


def test_each_of_two_units_borrows_within_itself(rng):
    assert loss_over_the_samples(lambda: rng.standard_normal((15, 30)), np.repeat([1.0, 1000.0], 15)) < 0.35


def test_series_in_different_units_are_left_nearly_alone(rng):
    cleaned, sample = cleaned_and_sample(rng.standard_normal((100, 12)) * 3.0 ** np.arange(12))
    np.testing.assert_allclose(cleaned, sample, rtol=0.05)


@pytest.mark.parametrize("n_features", [1, 2, 5, 30])
def test_unlike_variances_lose_nothing(n_features, rng):
    truth = np.geomspace(1, 20, n_features)
    assert loss_over_the_samples(lambda: rng.laplace(0, 0.5**0.5, (20, n_features)), truth) < 1.15


@pytest.mark.parametrize(("n_samples", "unit"), [(20, 0.05), (20, 4), (100, 0.3), (100, 3)])
def test_one_series_in_another_unit_among_standardised_ones_keeps_its_own(n_samples, unit):
    cleaned = clean_scales(np.r_[unit, np.ones(60)], n_samples, np.ones(61))
    assert cleaned[0] == pytest.approx(unit, rel=3 / n_samples)


def test_many_rows_keep_the_samples_variances_beside_a_wild_value(rng):
    rows = rng.standard_normal((5000, 2)) * [1, 1.3]
    rows[0, 0] = 500
    cleaned, sample = cleaned_and_sample(rows)
    assert cleaned[1] == pytest.approx(sample[1], rel=0.01)


def test_a_crash_of_one_series_is_not_borrowed_away(rng):
    rows = rng.standard_normal((300, 20))
    rows[0, 0] = 40
    cleaned, sample = cleaned_and_sample(rows)
    assert cleaned[0] > 0.7 * sample[0]


def test_a_variance_that_rests_on_one_row_borrows_most(rng):
    rows = rng.standard_normal((40, 20)) * rng.uniform(1, 3, 20)
    rows[:, 0] = np.arange(40) == 0
    rows[:, 1] *= rows[:, 0].std() / rows[:, 1].std()
    cleaned, _ = cleaned_and_sample(rows)
    assert cleaned[0] > 1.5 * cleaned[1]


def test_a_series_with_fewer_rows_borrows_more():
    scale = np.r_[0.5, 0.5, np.ones(18)]
    cleaned = clean_scales(scale, np.r_[8, np.full(19, 200)], np.ones(20))
    assert cleaned[1] < 0.6 < cleaned[0]


def test_an_exact_relation_survives(rng):
    rows = rng.standard_normal((20, 10))
    rows[:, 0] = rows[:, 1] + rows[:, 2] + 1e-3 * rows[:, 0]
    sample = rows.std(axis=0, ddof=1)
    precision_diagonal = np.diag(np.linalg.inv(np.corrcoef(rows.T)))
    moved = clean_scales(sample, 20, precision_diagonal, kurtosis_of(rows)) / sample
    assert np.ptp(moved[:3]) < 1e-3


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_neither_a_common_unit_nor_the_order_matters(unit, rng):
    rows = rng.standard_t(4, (30, 10)) * rng.uniform(1, 5, 10)
    order = rng.permutation(10)
    np.testing.assert_allclose(cleaned_and_sample(rows[:, order] * unit)[0], cleaned_and_sample(rows)[0][order] * unit)


def test_kurtosis_skips_gaps_and_counts_weights_as_repeats(rng):
    rows = rng.exponential(size=(50, 4))
    rows[rng.random(rows.shape) < 0.2] = np.nan
    weights = rng.integers(1, 4, 50)
    expected = stats.kurtosis(rows.repeat(weights, axis=0), fisher=False, nan_policy="omit")
    np.testing.assert_allclose(kurtosis_of(rows, weights), expected)
