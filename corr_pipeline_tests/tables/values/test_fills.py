"""Numbers that were put in the place of gaps."""

import numpy as np
import pandas as pd
import pytest

from corr_pipeline.cleaning.inputs.arrays import as_observations
from corr_pipeline.cleaning.inputs.codes import note_codes, whole_series
from corr_pipeline.cleaning.inputs.fills import fill_values, imputed_values
from corr_pipeline.cleaning.notes import Notes


def with_gaps(values, share=0.15):
    frame = pd.DataFrame(values, dtype=float).add_prefix("x")
    return frame.mask(np.random.default_rng(1).random(frame.shape) < share)


@pytest.mark.parametrize("fill", [9.96921e36, -9.99e33, 1e20, -3.4028235e38, 1.7976931348623157e308])
def test_one_fill_value_is_a_gap_in_a_file_and_in_python(read, fill):
    table = with_gaps(np.random.default_rng(0).normal(280, 5, (50, 3)), 0)
    table.iloc[7, 1] = np.nan
    np.testing.assert_allclose(read(table.fillna(fill).to_csv(index=False))[0], table)
    notes = Notes()
    np.testing.assert_array_equal(as_observations(table.fillna(fill), notes)[0], table)
    assert "column 'x1', row 7" in notes.warnings[0]


def test_the_lone_end_of_an_integer_is_a_gap(read):
    table = with_gaps(np.random.default_rng(0).integers(-50, 300, (50, 3)), 0)
    table.iloc[7, 1] = np.nan
    np.testing.assert_allclose(read(table.fillna(-32768).to_csv(index=False))[0], table)


def test_huge_measurements_are_no_fill_values():
    rng = np.random.default_rng(0)
    masses = 10 ** rng.uniform(15, 30, 100)
    assert fill_values(np.c_[masses, 1e30 * (rng.random(100) < 0.1), rng.normal(size=100)]) is None


@pytest.mark.parametrize(
    ("make", "centre", "digits"),
    [
        (lambda rng: rng.lognormal(3, 0.5, (200, 4)), "mean", 12),
        (lambda rng: rng.lognormal(3, 0.5, (200, 4)), "mean", 2),
        (lambda rng: rng.lognormal(3, 0.5, (200, 4)), "median", 12),
        (lambda rng: rng.binomial(4, 0.6, (200, 4)), "mean", 4),
    ],
)
def test_gaps_filled_with_the_centre_are_gaps_in_a_file_and_named_in_python(read, make, centre, digits):
    table = with_gaps(make(np.random.default_rng(0))).round(digits)
    filled = table.fillna(table.agg(centre)).round(digits)
    frame, said = read(filled.to_csv(index=False))
    np.testing.assert_allclose(frame, table.mask(table == table.agg(centre).round(digits)))
    assert "mean or median" in said
    np.testing.assert_allclose(read(filled.to_csv(index=False), keep_codes=True)[0], filled)
    notes = Notes()
    note_codes(filled.to_numpy(), whole_series(filled.to_numpy()), filled.columns, notes)
    assert "'x0', 'x1', 'x2', 'x3'" in notes.warnings[0]


def test_ties_that_data_has_by_itself_are_no_filled_gaps():
    rng = np.random.default_rng(0)
    shape = (300, 20)
    changes = rng.normal(size=shape)
    for values in (
        rng.binomial(10, 0.5, shape),
        rng.normal(50, 10, shape).round(),
        rng.poisson(0.3, shape),
        changes * (rng.random(shape) < 0.7),
        changes.clip(-1, 1),
    ):
        assert imputed_values(values.astype(float)) == {}
