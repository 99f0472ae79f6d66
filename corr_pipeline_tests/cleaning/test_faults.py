import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline_tests.synthetic import assert_valid, frame, market

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("column", "reason"),
    [(np.nan, "empty"), (0.1, "constant"), (0.0, "constant"), ([np.nan] * 77 + [1, 2, 4], "too short")],
)
def test_unusable_series_are_dropped_and_named(column, reason):
    with pytest.warns(cp.DataWarning, match=f"{reason}.*'bad'"):
        cleaned = cp.clean(frame().assign(bad=column))
    assert list(cleaned.dropped) == ["bad"]
    assert "'bad'" in cleaned.notes[0]
    pd.testing.assert_frame_equal(cleaned.correlation, cp.clean(frame()).correlation, atol=1e-6)


@pytest.mark.parametrize(("value", "note"), [(np.nan, "2 empty row"), (0.0, "2 all-zero row")])
def test_idle_rows_are_dropped(value, note):
    data = frame()
    data.iloc[[0, 9]] = value
    cleaned = cp.clean(data)
    assert note in cleaned.notes[0]
    assert cleaned.n_samples == 78
    pd.testing.assert_frame_equal(cleaned.covariance, cp.clean(data.drop(data.index[[0, 9]])).covariance)


def test_zero_rows_of_counts_are_data():
    assert cp.clean(np.random.default_rng(0).integers(0, 2, (100, 3))).n_samples == 100


def _with(data, rows, columns, value):
    data.iloc[rows, columns] = value
    return data


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (_with(frame(), 2, 3, np.inf), "infinite.*'s3', row 2024-01-03"),
        (frame().assign(twin=lambda d: 1 - 2 * d.s1), "Twin series.*'s1' and 'twin'"),
        (frame(10, 40).assign(twin=lambda d: d.s1), "Twin series.*'s1' and 'twin'"),
        (_with(frame().assign(twin=lambda d: d.s1), slice(30), 6, np.nan), "Twin series.*'s1' and 'twin'"),
        (_with(frame(), slice(55), 2, 0.0), "stale.*'s2'"),
        (_with(_with(frame(), slice(40), 0, np.nan), slice(40, None), 1, np.nan), "share no row.*'s0', 's1'"),
        (pd.concat([frame(), frame().iloc[:2]]), "Duplicate dates: 2024-01-01, 2024-01-02"),
        (frame().corr(), "clean_matrix"),
    ],
)
def test_suspect_data_is_cleaned_with_a_warning(data, warning):
    with pytest.warns(cp.DataWarning, match=warning):
        cleaned = cp.clean(data)
    assert_valid(cleaned)
    assert list(cleaned.labels) == list(data.columns)


def test_prices_are_named_and_so_is_their_trend():
    with pytest.warns(cp.DataWarning, match="looks like prices"), pytest.warns(cp.DataWarning, match="trend"):
        assert_valid(cp.clean(100 * np.exp(frame().cumsum())))


@pytest.mark.parametrize(("data", "note"), [(frame().s0, "only one series"), (frame(6, 6), "singular")])
def test_edge_shapes_have_a_note(data, note):
    assert note in cp.clean(data).notes[0]


def test_repeated_rows_do_not_collapse_the_null_space():
    data, _ = market(30, 80)
    cleaned = cp.clean(np.vstack([data, data[:3]]))
    assert "rank 29" in cleaned.notes[0]
    assert cleaned.eigenvalues.min() > 0.1


def test_masked_and_nullable_values_are_gaps():
    data = _with(frame(), 3, 1, np.nan)
    expected = cp.clean(data).correlation
    np.testing.assert_allclose(cp.clean(data.astype("Float64")).correlation, expected)
    np.testing.assert_allclose(cp.clean(np.ma.array(data.fillna(9), mask=data.isna())).correlation, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (frame(2), {}, "At least 3 rows"),
        (np.ones((9, 3)), {}, "No usable series.*constant"),
        (np.full((9, 3), np.nan), {}, "empty row"),
        (np.ones((3, 3, 3)), {}, "3 dimensions"),
        ("returns.csv", {}, "read_table"),
        ([[1, 2], [3], [4, 5]], {}, "unequal lengths"),
        (np.ones((9, 3), dtype=complex), {}, "real numbers"),
        (_with(frame().astype(object), 4, 2, "halted"), {}, "Column 's2', row 2024-01-05: 'halted'"),
        (frame().reset_index(), {}, "Column 'index'.*index"),
        (frame().rename(columns={"s1": "s0"}), {}, "Duplicate column labels: 's0'"),
        (np.broadcast_to(0.0, (5, 10**6)), {}, "limit.*transposed"),
        (frame(), {"method": "best"}, "Choose from: dae"),
        (frame(), {"model": "absent.safetensors"}, "no weights file"),
        (frame(), {"model": 3}, "`model` must be"),
    ],
)
def test_refusals_name_the_cause(data, options, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        cp.clean(data, **options)
