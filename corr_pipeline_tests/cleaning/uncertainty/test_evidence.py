import pickle

import numpy as np
import pytest
from scipy import signal, stats

import corr_pipeline as cp
from corr_pipeline.api import clean_quietly, estimate_table
from corr_pipeline.cleaning.forms import Dense
from corr_pipeline.cleaning.uncertainty import evidence
from corr_pipeline.cleaning.uncertainty.pairs import View
from corr_pipeline.cleaning.uncertainty.tails import normal_equivalent
from corr_pipeline.estimators.influence import correlation_variances
from corr_pipeline.simulation.sampling import gaussian

CHAIN = 0.7 ** np.abs(np.subtract.outer(np.arange(4), np.arange(4)))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_variance_of_a_correlation_is_the_jackknifes(rng):
    rows = np.exp(gaussian(rng, CHAIN, 1000) / 4)
    left_out = np.array([np.corrcoef(np.delete(rows, row, axis=0).T) for row in range(1000)])
    found = correlation_variances(stats.zscore(rows) / np.sqrt(1000), np.corrcoef(rows.T))
    np.testing.assert_allclose(found, 999 * left_out.var(axis=0), rtol=0.05, atol=1e-12)


@pytest.mark.parametrize(("mean", "count"), [(0.1, 3), (0.5, 5), (4, 14)])
def test_the_tail_of_a_poisson_count_is_met_where_the_normal_one_is_far_off(mean, count):
    size = (count - mean) / np.sqrt(mean)
    found = stats.norm.sf(normal_equivalent(np.array(size), np.array(mean**-0.5), np.array(1 / mean)))
    assert stats.poisson.sf(count, mean) < found < stats.poisson.sf(count - 1, mean)
    assert stats.norm.sf(size) < found / 100
    assert normal_equivalent(np.array(4.0), np.array(0.0), np.array(0.0)) == pytest.approx(4, abs=1e-3)


def test_each_pair_has_its_own_rows_and_raw_correlation(rng):
    rows = rng.standard_normal((600, 30))
    rows[:, 2:4] = signal.lfilter([1], [1, -0.8], rows[:, 2:4], axis=0)
    rows[:400, 0] = rows[500:, 1] = np.nan
    table = clean_quietly(rows).pairs().set_index(["first", "second"])
    counts = table["effective_n_samples"] / table["effective_n_samples"].max() * 600
    assert [counts[0, 1], counts[0, 5], counts[1, 5], counts[2, 5]] == pytest.approx([100, 200, 500, 600], rel=0.2)
    assert counts[2, 3] == pytest.approx(600 * 0.36 / 1.64, rel=0.4)
    assert table["raw_correlation"][0, 5] == pytest.approx(np.corrcoef(rows[400:, [0, 5]].T)[0, 1], abs=0.01)


def test_confounds_cost_two_short_series_as_many_rows_as_long_ones(rng):
    rows = rng.standard_normal((200, 3))
    rows[:140, :2] = np.nan
    counts = cp.clean(rows, confounds=rng.standard_normal((200, 20)), row_order="none").pairs()["effective_n_samples"]
    assert counts[0] == pytest.approx(40, abs=1)


def test_rare_answers_are_worth_fewer_rows_even_after_pickling(rng):
    latent = rng.standard_normal((1000, 4))
    result = cp.clean(np.c_[latent[:, :2] > 1.6, np.digitize(latent[:, 2:], [-1, 0, 1])], measure="polychoric")
    counts = pickle.loads(pickle.dumps(result)).pairs()["effective_n_samples"]
    assert counts[0] < 150 < 650 < counts[5]


def test_a_series_that_is_often_missing_does_not_link_its_neighbours(rng):
    rows = gaussian(rng, CHAIN, 4000)
    rows[:3000, 1] = np.nan
    tester = evidence.Tester(View(estimate_table(rows).sample, Dense(CHAIN), partial=True), "none")
    pairs = tester.of(np.array([0, 0]), np.array([1, 2]))
    assert pairs.raw == pytest.approx([0.7 / np.sqrt(1.49), 0], abs=0.06)


def test_a_classical_interval_on_a_partial_correlation_counts_the_other_series(rng):
    result = cp.clean(rng.standard_normal((60, 30)), method="sample", row_order="none")
    low, high = result.interval(0.9, partial=True, each=True)
    widths = (np.arctanh(high[0, 1:]) - np.arctanh(low[0, 1:])) / (2 * 1.645)
    assert np.median(widths) == pytest.approx(29**-0.5, rel=0.1)


@pytest.mark.parametrize("partial", [False, True])
def test_a_lone_link_is_covered_by_its_own_interval(partial, rng):
    truth = np.eye(12)
    truth[0, 1] = truth[1, 0] = 0.25
    results = [clean_quietly(gaussian(rng, truth, 80), eigenvectors="keep") for _ in range(80)]
    ends = np.array([result.interval(0.8, partial=partial, each=True) for result in results])[:, :, 0, 1]
    assert np.mean((ends[:, 0] < 0.25) & (ends[:, 1] > 0.25)) == pytest.approx(0.8, abs=0.13)


def test_a_pair_without_a_shared_row_may_be_anything(rng):
    rows = rng.standard_normal((100, 4))
    rows[:50, 0] = rows[50:, 1] = np.nan
    result = clean_quietly(rows)
    for partial in (False, True):
        table = result.pairs(partial=partial, each=True)
        assert table.loc[0, ["low", "high", "effective_n_samples"]].tolist() == [-1, 1, 0]
        np.testing.assert_array_equal(
            table["high"], result.interval(partial=partial, each=True)[1][np.triu_indices(4, 1)]
        )
