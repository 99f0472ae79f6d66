import tracemalloc

import numpy as np
import pytest

from corr_pipeline.cleaning.observe.confounds import Confounds
from corr_pipeline.cleaning.outliers.prediction import Predictor
from corr_pipeline.cleaning.outliers.search import search
from corr_pipeline.cleaning.outliers.tails import spread, surprise
from corr_pipeline_tests.synthetic import one_factor


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def with_memory(rows):
    for row in range(1, len(rows)):
        rows[row] = 0.9 * rows[row - 1] + 0.44 * rows[row]
    return rows


KINDS = {
    "gaussian": lambda rng, rows: rows,
    "in any units": lambda rng, rows: (rows + 1e4) * 10.0 ** rng.integers(-9, 9, rows.shape[1]),
    "skewed": lambda rng, rows: np.exp(0.6 * rows),
    "yes or no": lambda rng, rows: 1.0 * (rows > 0.8),
    "ratings": lambda rng, rows: np.round(rows + 2).clip(1, 5),
    "counts": lambda rng, rows: 1.0 * rng.poisson(np.exp(rows / 2)),
    "with gaps": lambda rng, rows: np.where(rng.random(rows.shape) < 0.25, np.nan, rows),
    "with memory": lambda rng, rows: with_memory(rows),
    "sorted": lambda rng, rows: rows[np.argsort(rows[:, 0])],
}


def marked(verdict):
    return verdict.cells | verdict.rows[:, None]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(200, 20), (60, 150)])
def test_bad_cells_are_found_and_sound_ones_are_left(kind, shape, rng):
    shares = []
    for _ in range(4):
        sound = KINDS[kind](rng, one_factor(rng, *shape, 0.4))
        bad = (rng.random(shape) < 0.02) & ~np.isnan(sound)
        found = marked(search(sound + bad * 12 * np.nanstd(sound, axis=0) * rng.choice([-1, 1], shape)))
        shares.append([found[bad].mean(), found[~bad].mean(), marked(search(sound)).mean()])
    caught, by_mistake, in_sound_table = np.mean(shares, axis=0)
    assert caught > 0.9
    assert by_mistake < 0.02
    assert in_sound_table < 0.01


@pytest.mark.parametrize("shape", [(150, 25), (60, 200)])
def test_a_tenth_of_the_rows_with_the_same_fault_cannot_vouch_for_each_other(shape, rng):
    rows = one_factor(rng, *shape, 0.4)
    rows[: len(rows) // 10] += 5 * rng.standard_normal(shape[1])
    assert np.flatnonzero(search(rows).rows).tolist() == list(range(len(rows) // 10))


def test_a_row_is_judged_by_its_fit_and_not_by_its_size(rng):
    rows = one_factor(rng, 200, 30, 0.8)
    rows[0] -= 12
    rows[1] = 3 * rng.standard_normal(30)
    assert marked(search(rows))[:2].mean(axis=1).tolist() == [0, 1]


def test_levels_cannot_crash_but_may_have_a_long_tail(rng):
    scans = 500 + one_factor(rng, 200, 20, 0.3)
    scans[0] += 15
    assert np.flatnonzero(search(scans).rows).tolist() == [0]
    size = np.exp(np.linspace(-1, 1, 200) ** 3 * 2.5)[:, None]
    assert not search(10 + size + 0.1 * rng.standard_normal((200, 20))).rows.any()


def test_a_large_group_that_lies_far_along_the_common_factor_is_sound(rng):
    brightness = np.r_[rng.normal(3, 0.1, 140), rng.uniform(8, 30, 60)][:, None]
    assert search(brightness + 0.02 * rng.standard_normal((200, 20))).rows.sum() < 5


@pytest.mark.parametrize("fill", [-999, 1e20, 1e300])
def test_a_row_of_one_fill_value_is_no_crash(fill, rng):
    rows = one_factor(rng, 100, 12, 0.8)
    rows[7] = fill
    assert np.flatnonzero(search(rows).rows).tolist() == [7]


def test_a_cell_of_ordinary_size_is_found_where_its_row_contradicts_it(rng):
    found_alone = []
    for _ in range(30):
        rows = one_factor(rng, 200, 10, 0.99)
        rows[5] = 2
        rows[5, 3] = -2
        verdict = search(rows)
        assert verdict.cells[5, 3] or verdict.rows[5]  # the cell spoils its row's predictions, and may take it along
        assert verdict.expected[5, 3] == pytest.approx(2, abs=0.3)
        found_alone.append(np.argwhere(marked(verdict)).tolist() == [[5, 3]])
    assert np.mean(found_alone) > 0.35


def test_a_rare_yes_is_sound_and_a_nine_beside_it_is_not(rng):
    answers = 1.0 * (one_factor(rng, 300, 12, 0.3) > 1.9)
    answers[4, 2] = 9
    assert np.argwhere(search(answers).cells).tolist() == [[4, 2]]


def test_a_small_group_far_away_is_sound_if_a_confound_explains_it(rng):
    site = 1.0 * (np.arange(200) < 12)[:, None]
    rows = one_factor(rng, 200, 15, 0.3) + site * rng.normal(0, 100, 15)
    rows[3, 0] += 12
    rows[5, 1] = 1e30
    rows[rng.random(rows.shape) < 0.05 * (np.arange(15) > 1)] = np.nan
    verdict = search(rows, Confounds.of(site))
    assert verdict.cells[[3, 5], [0, 1]].all()
    assert marked(verdict)[:12].sum() < 6
    assert verdict.expected[3, 0] == pytest.approx(rows[3, 0] - 12, abs=4)
    assert search(rows).rows[:12].all()


def test_the_order_of_rows_and_series_does_not_matter(rng):
    table = one_factor(rng, 120, 14, 0.5) + 15 * (rng.random((120, 14)) < 0.02)
    shuffle = np.ix_(rng.permutation(120), rng.permutation(14))
    assert np.array_equal(marked(search(table[shuffle])), marked(search(table))[shuffle])


def test_a_wide_table_needs_no_square_array(rng):
    rows = one_factor(rng, 20, 6000, 0.3)
    tracemalloc.start()
    search(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2


@pytest.mark.parametrize("shape", [(30, 6), (12, 25)])
def test_predictions_are_those_of_a_regression_without_the_row(shape, rng):
    rows = one_factor(rng, *shape, 0.5)
    core = np.arange(len(rows)) > 1
    unknown = np.zeros(shape, bool)
    unknown[[0, 4], :3] = True
    ours = Predictor(rows, core).expected(rows, unknown)
    mean = rows[core].mean(axis=0)
    for row, column in [(0, 1), (4, 2), (1, 5), (7, 0)]:
        others = rows[core & (np.arange(len(rows)) != row)] - mean
        scatter = others.T @ others + (0.02 * core.sum() + 0.25 * shape[1]) * np.eye(shape[1])
        known = ~unknown[row] & (np.arange(shape[1]) != column)
        slopes = np.linalg.solve(scatter[np.ix_(known, known)], scatter[known, column])
        assert ours[row, column] == pytest.approx(mean[column] + slopes @ (rows[row] - mean)[known], abs=1e-6)


def test_the_spread_leaves_out_what_stands_apart(rng):
    values = rng.uniform(-1, 1, (100, 1))
    assert spread(np.r_[values, [[50], [np.nan], [-1e9]]]) == pytest.approx(np.sqrt(np.mean(values**2)))


def test_a_surprise_is_minus_the_logarithm_of_a_chance(rng):
    values = rng.laplace(size=(20000, 3))
    assert np.mean(surprise(values, np.ones(values.shape, bool), 0, 2) > -np.log(0.01)) == pytest.approx(0.01, rel=0.3)
