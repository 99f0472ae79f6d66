"""Tables in Python whose time runs across the columns."""

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cleaning.inputs.arrays import as_observations
from corr_pipeline.cleaning.notes import Notes

xr = pytest.importorskip("xarray")
DAYS = pd.date_range("2020-03-01", periods=30, name="when")
TABLE = pd.DataFrame(
    np.random.default_rng(0).normal(size=(30, 3)), DAYS, pd.Index(["bay", "cape", "isle"], name="site")
)
ARRAY = xr.DataArray(TABLE, name="wind")


@pytest.mark.parametrize("data", [ARRAY, ARRAY.T, ARRAY.T.to_dataset(), xr.Dataset(TABLE)])
def test_an_xarray_gives_the_matrix_of_its_sites_under_their_names(data):
    result = cp.clean(data, method="sample").correlation
    assert list(result) == list(TABLE)
    np.testing.assert_allclose(result, TABLE.corr(), atol=1e-12)


def test_a_dimension_named_time_needs_no_dates():
    notes = Notes()
    values, _, labels = as_observations(xr.DataArray(TABLE.to_numpy().T, dims=("site", "time")), notes)
    np.testing.assert_array_equal(values, TABLE)
    assert (labels, notes.lines) == (None, ["Took 'time' for the rows, and each 'site' as a series."])


@pytest.mark.parametrize(
    ("data", "cause"),
    [(xr.Dataset({"wind": ARRAY, "rain": ARRAY}), r"dataset\['wind'\]"), (ARRAY.expand_dims("height"), "'height'")],
)
def test_what_is_no_table_is_refused(data, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        cp.clean(data)


def test_dates_for_columns_draw_a_warning():
    codes = TABLE.set_axis(["200011", "200012", "200101"], axis=1).reset_index(drop=True)
    expiries = TABLE.set_axis(DAYS[:3], axis=1)
    for table, is_across in [(TABLE.T, True), (TABLE.T.rename(columns=str), True), (codes, False), (expiries, False)]:
        notes = Notes()
        as_observations(table, notes)
        assert ("matrix of the dates" in str(notes.warnings)) == is_across
