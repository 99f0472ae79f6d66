import numpy as np
import pandas as pd
import pytest

from corr_pipeline.api import usable_panel
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.outliers.transform import set_aside
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline_tests.synthetic import one_factor


@pytest.fixture
def table():
    values = 50 + one_factor(np.random.default_rng(0), 80, 10, 0.7).clip(-3, 3)
    return pd.DataFrame(values).add_prefix("s").rename(lambda row: f"r{row}")


def without_outliers(data, **options):
    notes = Notes()
    return *set_aside(usable_panel(data, Notes(), **options), notes), notes


def test_outliers_are_listed_by_label_and_leave_the_panel(table):
    true = table.loc["r9", "s4"]
    table.loc["r9", "s4"] = 505.0
    table.loc["r2"] = np.arange(10.0)
    panel, listing, notes = without_outliers(table)
    assert listing[["row", "series"]].to_numpy().tolist() == [["r2", None], ["r9", "s4"]]
    assert listing.loc[0, ["value", "expected"]].isna().all()
    assert listing.value[1] == 505
    assert listing.expected[1] == pytest.approx(true, abs=2)
    table.loc["r9", "s4"] = np.nan
    pd.testing.assert_frame_equal(pd.DataFrame(panel.values, panel.index, panel.columns.labels), table.drop("r2"))
    assert panel.has_gaps
    assert "1 row ('r2') and 1 cell (series 's4', row 'r9': 505 where" in notes.lines[0]
    assert not notes.warnings


def test_an_array_is_listed_by_its_positions_in_the_input(table):
    values = table.to_numpy(copy=True)
    values[0] = np.nan
    values[:, 1] = 3
    values[20, 6] = 0
    listing = without_outliers(values)[1]
    assert listing[["row", "series", "value"]].to_numpy().tolist() == [[20, 6, 0]]
    assert values[20, 6] == 0


def test_a_sound_table_is_left_as_it_is(table):
    panel, listing, _ = without_outliers(table)
    assert np.array_equal(panel.values, table)
    assert listing.empty
    assert list(listing) == ["row", "series", "value", "expected"]


@pytest.mark.parametrize("labelled", [True, False])
def test_a_series_that_varied_in_a_bad_row_alone_is_dropped(labelled, table):
    table["s3"] = 1.0
    table.iloc[0] = 1000 * np.arange(1.0, 11)
    panel, _, notes = without_outliers(table if labelled else table.to_numpy())
    assert panel.columns.dropped == {"s3" if labelled else 3: "constant but for its outliers"}
    assert panel.columns.kept.tolist() == [0, 1, 2, 4, 5, 6, 7, 8, 9]
    assert panel.values.shape == (79, 9)
    assert len(notes.warnings) == 1


def test_weights_and_confounds_follow_the_rows_that_stay(table):
    table.iloc[3] = np.arange(10.0)
    weights = np.linspace(1, 2, 80)
    age = np.sin(np.arange(80.0))
    panel = without_outliers(table, sample_weight=weights, confounds=age)[0]
    sound = usable_panel(table.drop("r3"), Notes(), sample_weight=np.delete(weights, 3), confounds=np.delete(age, 3))
    assert np.allclose(panel.weights, sound.weights)
    assert np.allclose(*(each.confounds.basis().fitted(np.eye(len(each.values))) for each in (panel, sound)))


def test_the_loss_of_many_rows_is_a_warning(table):
    table.iloc[:12] += 20 * np.resize([1, -1], 10)
    assert "15% of all values" in without_outliers(table)[2].warnings[0]


def test_rows_too_many_to_be_errors_are_kept_and_named(table):
    table.iloc[:18] += 20 * np.resize([1, -1], 10)
    panel, _, notes = without_outliers(table)
    assert len(panel.values) == 80
    assert "too many to be taken for errors, and were kept: 'r0', 'r1'" in notes.warnings[0]


def test_too_few_rows_are_refused(table):
    with pytest.raises(CorrPipelineError, match="`robust=True` needs at least 10 rows"):
        without_outliers(table[:9])
