"""Spectra, whose series are named by numbers."""

import numpy as np
import pandas as pd
import pytest

AXES = {
    "even": 401.25 + 1.5 * np.arange(12),
    "falling": np.linspace(3999.6, 650.4, 30).round(2),
    "a few bands": np.array([0.443, 0.482, 0.561, 0.655, 0.865, 1.609]) * 1001,
    "whole": np.arange(700, 760, 4),
}


def spectra(axis, level=0.3):
    values = level * np.random.default_rng(0).uniform(0.7, 1.3, (15, len(axis)))
    return pd.DataFrame(values.round(4) if level < 1 else values.round().astype(int), columns=axis)


@pytest.mark.parametrize(("axis", "level"), [*((axis, 0.3) for axis in AXES), ("even", 410), ("whole", 730)])
@pytest.mark.parametrize(
    "form", [{"index": False}, {"index_label": "sample"}, {"index": False, "sep": ";", "decimal": ","}]
)
def test_a_header_of_wavelengths_names_the_series(read, axis, level, form):
    table = spectra(AXES[axis], level)
    frame, _ = read(table.to_csv(**form))
    np.testing.assert_allclose(frame, table)
    np.testing.assert_allclose(frame.columns.str.replace(",", ".").astype(float), AXES[axis])


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("header", [True, False])
def test_a_column_of_wavelengths_names_the_series_in_rows(read, axis, header):
    table = spectra(AXES[axis])
    frame, notes = read(table.T.add_prefix("leaf ").rename_axis("x").to_csv(header=header), transpose=True)
    np.testing.assert_allclose(frame, table)
    np.testing.assert_allclose(frame.columns.astype(float), AXES[axis])
    assert "`series_column`" in notes


def test_rows_that_all_rise_have_no_header(read):
    values = np.arange(10.5, 20) + np.random.default_rng(0).normal(0, 0.01, (30, 10))
    np.testing.assert_allclose(read(pd.DataFrame(values).to_csv(header=False, index=False))[0], values)


def test_spectra_in_columns_draw_a_hint(read):
    table = spectra(AXES["even"]).T.add_prefix("leaf ").rename_axis("Wavenumber (1/cm)")
    assert "`transpose=True`" in read(table.to_csv())[1]
