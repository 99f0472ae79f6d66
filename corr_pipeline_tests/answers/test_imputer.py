import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp


def with_gaps(seed, n_rows=80, n_series=12):
    """Rows of one factor with unit noise, and the same with a fifth of the cells hidden."""
    rng = np.random.default_rng(seed)
    rows = 2 * rng.standard_normal((n_rows, 1)) + rng.standard_normal((n_rows, n_series))
    return rows, np.where(rng.random(rows.shape) < 0.2, np.nan, rows)


def test_the_error_is_near_the_least_possible_and_known_values_stay():
    errors = []
    for seed in range(4):
        rows, given = with_gaps(seed)
        filled = cp.DenoisedImputer().fit_transform(given)
        gaps = np.isnan(given)
        np.testing.assert_array_equal(filled[~gaps], rows[~gaps])
        errors.append(np.mean((filled - rows)[gaps] ** 2))
    assert np.mean(errors) < 1.35  # the true covariance gives 1.11, and the means 5


def test_every_column_stays_and_is_filled():
    table = pd.DataFrame(with_gaps(0)[1]).add_prefix("x").assign(flat=3.0, empty=np.nan, short=np.nan)
    table.loc[:1, "short"] = [1.0, 2.0]
    table.loc[5] = np.nan
    with pytest.warns(cp.DataWarning) as caught:
        imputer = cp.DenoisedImputer().set_output(transform="pandas").fit(table)
    filled = imputer.transform(table)
    assert any("filled with zero: 'empty'" in str(warning.message) for warning in caught)
    assert filled.columns.equals(table.columns)
    assert filled.loc[5, ["flat", "empty", "short"]].tolist() == [3, 0, 1.5]
    np.testing.assert_allclose(filled.loc[5], imputer.statistics_)


@pytest.mark.parametrize("options", [{"forecast": True}, {"measure": "normal_scores"}], ids=str)
def test_options_that_allow_no_second_round_fill_from_the_first(options):
    given = with_gaps(0)[1]
    expected = cp.clean(given, **options).fill(given)
    np.testing.assert_allclose(cp.DenoisedImputer(**options).fit_transform(given), expected)
