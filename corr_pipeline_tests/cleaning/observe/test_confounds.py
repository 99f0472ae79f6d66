import tracemalloc

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cleaning.observe.confounds import Confounds, without_confounds


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_groups_are_regressed_out_as_their_indicators_would_be(rng):
    groups = rng.integers(12, size=90)
    columns = np.c_[rng.standard_normal((90, 2)), groups**2]  # the last is the groups' own
    weights = rng.uniform(0.2, 3, 90)
    values = rng.standard_normal((90, 3))
    values[groups < 3, 0] = values[::4, 1] = np.nan
    confounds = Confounds.of(columns, groups)
    assert confounds.rank == 11 + 2
    found = without_confounds(values, confounds, weights)
    for series, residuals, dof in zip(values.T, found.T, confounds.residual_dof(values), strict=True):
        seen = ~np.isnan(series)
        design = np.c_[columns, groups[:, None] == np.arange(12)][seen]
        root = np.sqrt(weights[seen])
        slopes, _, rank, _ = np.linalg.lstsq(design * root[:, None], series[seen] * root)
        mean = np.average(series[seen], weights=weights[seen])
        np.testing.assert_allclose(residuals[seen], series[seen] - design @ slopes + mean, atol=1e-9)
        assert dof == seen.sum() - rank


@pytest.mark.parametrize("options", [{}, {"measure": "normal_scores"}, {"robust": True}])
def test_thousands_of_subjects_cost_little_memory_and_one_row_each(options, rng):
    subject = np.arange(12_000) // 3
    visits = pd.DataFrame({"subject_id": subject, "dose": rng.standard_normal(12_000)})
    rows = rng.standard_normal((12_000, 4)) + rng.standard_normal((12_000, 1))
    rows += 3 * rng.standard_normal((4000, 4))[subject] + visits[["dose"]].to_numpy()
    cp.clean(rows[:60], confounds=visits[:60], **options)  # so that no import is measured
    tracemalloc.start()
    result = cp.clean(rows, confounds=visits, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 12_000 * 4000 / 4
    assert result.correlation[np.triu_indices(4, 1)] == pytest.approx(0.5, abs=0.04)
    assert result.effective_n_samples == pytest.approx(8000, rel=0.03)
    assert result.pairs()["effective_n_samples"].min() > 7200


def test_a_second_category_of_very_many_levels_is_refused_by_name(rng):
    rows = np.arange(40_000)
    known = pd.DataFrame({"pupil": rows // 4, "teacher": rows % 3000}).astype("category")
    with pytest.raises(cp.CorrPipelineError, match="'teacher' is a second"):
        cp.clean(rng.standard_normal((40_000, 3)), confounds=known)
