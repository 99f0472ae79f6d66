import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import ConnectivityMeasure
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import corr_pipeline as cp
from corr_pipeline_tests.groups.simulated import draw, populations


@pytest.fixture(scope="module")
def subjects():
    rng = np.random.default_rng(0)
    return [
        draw(rng, truth, 40 + key).to_numpy() * np.arange(1, 11) for key, truth in enumerate(populations(rng, 6, 10))
    ]


def nilearns(subjects, **options):
    """nilearn's class, given the covariances that the cohort gives."""
    by_length = {each.n_samples: each.covariance for each in cp.clean_groups(subjects, method="linear").values()}

    class Given(BaseEstimator):
        def fit(self, X):
            self.covariance_ = by_length[len(X)]
            return self

    return ConnectivityMeasure(Given(), **options)


@pytest.mark.parametrize("kind", ["covariance", "correlation", "partial correlation", "precision", "tangent"])
@pytest.mark.parametrize("discard_diagonal", [False, True])
def test_features_are_those_that_nilearn_makes_of_the_same_covariances(subjects, kind, discard_diagonal):
    options = {"kind": kind, "vectorize": True, "discard_diagonal": discard_diagonal}
    ours, theirs = cp.CohortConnectivity(**options, method="linear"), nilearns(subjects, **options)
    features = theirs.fit_transform(subjects)
    np.testing.assert_allclose(ours.fit_transform(subjects), features, atol=1e-4)
    np.testing.assert_allclose(ours.mean_, theirs.mean_, atol=1e-3)
    if not discard_diagonal:
        np.testing.assert_allclose(ours.inverse_transform(features), theirs.inverse_transform(features), atol=1e-3)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("kind", ["correlation", "tangent"])
def test_confounds_of_subjects_and_standardize_are_nilearns(subjects, kind, standardize):
    ages = np.random.default_rng(2).uniform(20, 60, (6, 1))
    options = {"kind": kind, "vectorize": True, "discard_diagonal": True, "standardize": standardize}
    expected = nilearns(subjects, **options).fit_transform(subjects, confounds=ages)
    ours = cp.CohortConnectivity(**options, method="linear")
    np.testing.assert_allclose(ours.fit_transform(subjects, confounds=ages), expected, atol=2e-3)
    np.testing.assert_allclose(ours.transform(subjects, confounds=pd.DataFrame(ages)), expected, atol=2e-3)


def test_a_table_for_each_subject_is_regressed_out_of_its_rows(subjects):
    rng = np.random.default_rng(3)
    motion = [rng.standard_normal((len(rows), 2)) for rows in subjects]
    moved = [rows + each @ rng.normal(0, 9, (2, 10)) for rows, each in zip(subjects, motion, strict=True)]
    measure = cp.CohortConnectivity("correlation", method="linear")
    expected = measure.fit_transform(subjects, confounds=motion)
    np.testing.assert_allclose(measure.transform(moved, confounds=motion), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("vectorize", "confounds", "message"),
    [(False, np.ones(6), "vectorize=True"), (True, np.ones(5), "has 5 rows"), (True, np.eye(6), "leaves nothing")],
)
def test_unusable_confounds_are_refused(subjects, vectorize, confounds, message):
    with pytest.raises(cp.CorrPipelineError, match=message):
        cp.CohortConnectivity(vectorize=vectorize).fit_transform(subjects, confounds=confounds)


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_tangent_distances_do_not_depend_on_units_even_with_a_flat_region(subjects):
    subjects = [subjects[0] * (np.arange(10) != 2), *subjects[1:]]
    units = 10.0 ** np.array([-13, -13, -13, -5, -5, 0, 0, 3, 6, 9])
    measure = cp.CohortConnectivity("tangent", vectorize=True, method="linear")
    plain = measure.fit_transform(subjects)
    covariances = measure.inverse_transform(plain)
    mixed = measure.fit_transform([rows * units for rows in subjects])
    np.testing.assert_allclose(mixed @ mixed.T, plain @ plain.T, atol=1e-4)
    np.testing.assert_allclose(measure.inverse_transform(mixed) / np.outer(units, units), covariances, atol=1e-4)


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_it_takes_the_options_of_a_cohort(subjects):
    spoiled = [rows.copy() for rows in subjects[:3]]
    spoiled[1][7, 2] = 500
    options = {"robust": True, "variances": "keep", "row_order": "none"}
    measure = clone(cp.CohortConnectivity(**options))
    expected = [result.covariance for result in cp.clean_groups(spoiled, **options).values()]
    np.testing.assert_allclose(measure.fit_transform(spoiled), expected)
    assert [1, 7, 2] in measure.outliers_[["group", "row", "series"]].to_numpy().tolist()


def test_a_subject_depends_on_the_fitted_cohort_and_itself_alone(subjects):
    measure = cp.CohortConnectivity("correlation")
    fitted = measure.fit_transform(subjects[:4])
    np.testing.assert_allclose(measure.transform(subjects)[:4], fitted, atol=1e-6)
    alone, beside_another = measure.transform(subjects[5:6])[0], measure.transform(subjects[4:])[1]
    np.testing.assert_allclose(alone, beside_another, atol=1e-6)
    assert np.abs(alone - cp.clean(subjects[5]).correlation).max(axis=None) > 0.03


def test_a_flat_region_keeps_its_place_and_a_bad_subject_is_refused(subjects):
    measure = cp.CohortConnectivity("correlation").fit(subjects[:3])
    with pytest.warns(cp.DataWarning, match="constant"):
        matrix = measure.transform([subjects[3] * (np.arange(10) != 2)])[0]
    np.testing.assert_array_equal(matrix[2], np.eye(10)[2])
    for bad, message in ((subjects[3][:2], "Subject 1 cannot"), (subjects[3][:, 1:], "Subject 1 does not have")):
        with pytest.raises(cp.CorrPipelineError, match=message):
            measure.transform([subjects[4], bad])


def test_in_a_pipeline_it_finds_real_classes_and_no_others():
    rng = np.random.default_rng(1)
    truths, classes = populations(rng, 2, 10, spread=0.3), np.arange(24) % 2
    subjects = [draw(rng, truths[each], 80).to_numpy() for each in classes]
    pipeline = make_pipeline(cp.CohortConnectivity("tangent", vectorize=True), LogisticRegression())
    assert cross_val_score(pipeline, subjects, classes, cv=2).mean() > 0.9
    assert cross_val_score(pipeline, subjects, np.arange(24) // 2 % 2, cv=2).mean() < 0.75
