import numpy as np
import pytest

from corr_pipeline.api import usable_panel
from corr_pipeline.cleaning.notes import Notes, with_remedy
from corr_pipeline.cleaning.outliers.influence import note_decisive_values
from corr_pipeline_tests.synthetic import one_factor


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def warning(data, **options):
    notes = Notes()
    warned = note_decisive_values(usable_panel(data, Notes(), mend_prices=False, **options), notes)
    assert warned == bool(notes.warnings)
    return " ".join(map(with_remedy, notes.lines))


def test_bad_rows_are_named_by_their_place_in_the_input_with_the_worst_first(rng):
    rows = one_factor(rng, 150, 12, 0.3)
    rows[0] = np.nan
    rows[[4, 8]] = [[40], [90]] * rng.uniform(0.5, 1.5, 12)
    said = warning(rows)
    assert "2 rows (8, 4)" in said
    assert "`robust=True`" in said


def test_scattered_errors_are_named(rng):
    rows = one_factor(rng, 150, 20, 0.5) + (rng.random((150, 20)) < 0.03) * rng.choice([-10, 10], (150, 20))
    rows[17, 3] = 40
    assert "cells (series 3, row 17: 40 where" in warning(rows)


def test_one_value_that_decides_one_series_among_many_is_named(rng):
    rows = one_factor(rng, 100, 700, 0.3)
    rows[60, 333] = 4000
    said = warning(rows)
    assert "series 333, row 60: 4000" in said
    assert "100% of the variance of series 333" in said


def test_an_error_that_hardly_matters_draws_no_warning(rng):
    rows = one_factor(rng, 2000, 12, 0.3)
    rows[5, 5] = 15
    assert not warning(rows)


def test_a_bad_row_of_next_to_no_weight_decides_nothing(rng):
    rows = one_factor(rng, 300, 12, 0.3)
    rows[0] = 30 * rng.standard_normal(12)
    assert warning(rows)
    assert not warning(rows, sample_weight=np.r_[1e-5, np.ones(299)])


def test_a_crash_of_the_whole_market_is_no_error(rng):
    market = rng.standard_normal((250, 1))
    own = 0.7 * rng.standard_normal((250, 20))
    market[100] = -18
    own[100] *= 2
    assert not warning(market * rng.uniform(0.4, 0.9, 20) + own)


def test_rows_that_a_confound_explains_are_no_errors(rng):
    site = np.arange(200) < 8
    rows = one_factor(rng, 200, 12, 0.3) + site[:, None] * rng.normal(0, 15, 12)
    assert warning(rows)
    assert not warning(rows, confounds=site)


@pytest.mark.parametrize("shape", [(15, 4), (100, 5), (200, 30), (40, 300)])
def test_sound_tables_seldom_draw_it(shape, rng):
    tables = [one_factor(rng, *shape, 0.3) for _ in range(10)]
    tables += [1.0 * (rows > 1) for rows in tables] + [np.exp(rows / 3) for rows in tables]
    assert sum(bool(warning(rows)) for rows in tables) <= 2
