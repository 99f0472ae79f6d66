import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.covariance import EmpiricalCovariance
from sklearn.datasets import load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

import corr_pipeline as cp

quiet = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return (rng.standard_normal((60, 30)) + rng.standard_normal((60, 1))) * rng.uniform(0.5, 2, 30) + 3


@quiet
def test_scikit_learns_own_checks():
    results = check_estimator(cp.DenoisedCovariance(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 30


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "qis"}, {"forecast": True}, {"variances": "keep", "row_order": "none", "robust": True}],
    ids=str,
)
def test_it_gives_what_clean_gives(options, data):
    fitted, cleaned = cp.DenoisedCovariance(**options).fit(data), cp.clean(data, **options)
    np.testing.assert_allclose(fitted.covariance_, cleaned.covariance)
    np.testing.assert_allclose(fitted.location_, cleaned.location)
    np.testing.assert_allclose(fitted.precision_ @ fitted.covariance_, np.eye(30), atol=1e-9)


def test_dropped_features_keep_their_place(data):
    frame = pd.DataFrame(data).add_prefix("s")
    frame["s1"], frame["s2"], frame.loc[4:, "s3"] = 7.0, np.nan, np.nan
    with pytest.warns(cp.DataWarning):
        fitted = cp.DenoisedCovariance().fit(frame)
    assert np.flatnonzero(~fitted.support_).tolist() == [1, 2, 3]
    assert "'s1'" in " ".join(fitted.notes_)
    np.testing.assert_array_equal(fitted.correlation_[1:4], np.eye(30)[1:4])
    np.testing.assert_allclose(fitted.precision_ @ fitted.covariance_, np.eye(30), atol=1e-9)
    rest = cp.clean(frame.drop(columns=["s1", "s2", "s3"])).covariance
    np.testing.assert_allclose(fitted.covariance_[np.ix_(fitted.support_, fitted.support_)], rest)
    assert fitted.covariance_[1, 1] == pytest.approx(0.1)
    assert fitted.location_[1:3].tolist() == [7, 0]


def test_scores_are_scikit_learns_on_complete_rows(data):
    fitted, theirs = cp.DenoisedCovariance().fit(data[:40]), EmpiricalCovariance().fit(data[:40])
    theirs.location_, theirs.precision_ = fitted.location_, fitted.precision_
    np.testing.assert_allclose(fitted.mahalanobis(data[40:]), theirs.mahalanobis(data[40:]))
    assert fitted.score(data[40:]) == pytest.approx(theirs.score(data[40:]))


def test_scores_with_gaps_are_those_of_the_marginals(data):
    data[np.random.default_rng(1).random(data.shape) < 0.2] = np.nan
    fitted = cp.DenoisedCovariance().fit(data[:50])
    likelihoods = []
    for row, distance in zip(data[50:], fitted.mahalanobis(data[50:]), strict=True):
        seen = ~np.isnan(row)
        centred, covariance = (row - fitted.location_)[seen], fitted.covariance_[np.ix_(seen, seen)]
        assert distance == pytest.approx(centred @ np.linalg.solve(covariance, centred))
        likelihoods.append(multivariate_normal(cov=covariance).logpdf(centred))
    assert fitted.score(data[50:]) == pytest.approx(np.mean(likelihoods))


def test_grid_search_prefers_cleaning_to_the_sample(data):
    search = GridSearchCV(cp.DenoisedCovariance(), {"method": ["sample", "dae"]}, cv=4, error_score="raise").fit(data)
    assert search.best_params_ == {"method": "dae"}


@quiet
@pytest.mark.parametrize("solver", ["lsqr", "eigen"])
def test_discriminant_analysis_on_few_discrete_rows(solver):
    X, y = load_digits(return_X_y=True)  # many pixels are always blank
    ours = LinearDiscriminantAnalysis(solver, covariance_estimator=cp.DenoisedCovariance()).fit(X[:100], y[:100])
    plain = LinearDiscriminantAnalysis().fit(X[:100], y[:100])
    assert ours.score(X[100:], y[100:]) > plain.score(X[100:], y[100:])


@quiet
def test_discriminant_analysis_with_classes_of_one_and_two_rows(data):
    y = np.r_[0, 1, 1, np.full(57, 2)]
    X = data + 20 * np.eye(30)[y]
    model = LinearDiscriminantAnalysis("lsqr", covariance_estimator=cp.DenoisedCovariance()).fit(X, y)
    assert model.score(X, y) == 1


def test_an_unknown_method_is_refused_at_fit(data):
    with pytest.raises(cp.CorrPipelineError, match="Unknown method"):
        cp.DenoisedCovariance(method="magic").fit(data[:2])


def test_scikit_learn_is_imported_with_the_class_alone():
    code = "import sys, corr_pipeline as cp; cp.clean, cp.read_table; print('sklearn' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_a_mask_marks_gaps(data):
    gaps = np.random.default_rng(1).random(data.shape) < 0.05
    masked, blank = np.ma.masked_array(np.where(gaps, 1e6, data), gaps), np.where(gaps, np.nan, data)
    fitted = cp.DenoisedCovariance().fit(masked)
    np.testing.assert_allclose(fitted.covariance_, cp.clean(masked).covariance)
    np.testing.assert_array_equal(fitted.mahalanobis(masked), fitted.mahalanobis(blank))


def test_the_parameter_constraints_are_true():
    assert cp.DenoisedCovariance._parameter_constraints.keys() == cp.DenoisedCovariance().get_params().keys()
    cp.DenoisedCovariance("qis", "weights.safetensors", True)._validate_params()
    for wrong in ({"method": "best"}, {"model": 3}, {"forecast": "yes"}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            cp.DenoisedCovariance(**wrong)._validate_params()


@quiet
def test_a_flag_that_one_class_lacks_is_not_drowned_by_large_amounts():
    rng = np.random.default_rng(0)
    y = np.arange(2000) % 2
    X = np.c_[rng.normal(0, 400, (2000, 6)), y * (rng.random(2000) < 0.7)]
    model = LinearDiscriminantAnalysis("lsqr", covariance_estimator=cp.DenoisedCovariance()).fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > 0.8


@quiet
@pytest.mark.parametrize("unit", [0.001, 255])
def test_a_blank_pixel_gets_the_variance_of_its_kind(unit):
    rng = np.random.default_rng(0)
    pixels = unit * rng.random((80, 12)) * (rng.random((80, 12)) < 0.3)
    pixels[:, 0] = 0
    variances = cp.DenoisedCovariance().fit(pixels).covariance_.diagonal()
    assert variances[0] == pytest.approx(np.median(variances[1:]))


def test_empty_rows_do_not_count_in_the_score(data):
    fitted = cp.DenoisedCovariance("qis").fit(data[:50])
    empty = np.full((10, 30), np.nan)
    assert fitted.score(np.vstack([data[50:], empty])) == pytest.approx(fitted.score(data[50:]))
    with pytest.raises(cp.CorrPipelineError, match="empty"):
        fitted.score(empty)


@pytest.mark.parametrize("start", ["fit", "partial_fit"])
def test_partial_fit_gives_what_fit_gives_on_all_the_rows(start, data):
    buffer = data[:40].copy()
    online = getattr(cp.DenoisedCovariance("qis"), start)(buffer)
    buffer[:] = 0
    online.partial_fit(data[40:59]).partial_fit(data[59:])
    np.testing.assert_allclose(online.covariance_, cp.DenoisedCovariance("qis").fit(data).covariance_)
    np.testing.assert_allclose(online.fit(data[:20]).location_, data[:20].mean(axis=0))


def test_an_online_forecast_survives_a_pickle_and_stops_growing():
    dates = pd.bdate_range("2020-01-01", periods=400)
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (400, 4)), dates, list("abcd"))
    online = cp.DenoisedCovariance("qis", forecast=True, half_life=20)
    sizes = []
    for start in range(0, 400, 100):
        stored = pickle.dumps(online.partial_fit(returns[start : start + 100]))
        online = pickle.loads(stored)
        sizes.append(len(stored))
    assert sizes[-1] < 1.1 * sizes[0]
    expected = cp.clean(returns, method="qis", forecast=True, half_life=20).covariance
    np.testing.assert_allclose(online.covariance_, expected)


def test_partial_fit_refuses_to_go_on_without_the_earlier_rows(data):
    stored = pickle.dumps(cp.DenoisedCovariance("qis").fit(data))
    assert data[0, 0].tobytes() not in stored
    weighted = cp.DenoisedCovariance("qis").fit(data, sample_weight=np.linspace(1, 2, 60))
    for fitted in (pickle.loads(stored), weighted):
        with pytest.raises(cp.CorrPipelineError, match="earlier rows"):
            fitted.partial_fit(data)
    with pytest.raises(cp.CorrPipelineError, match="`confounds`"):
        cp.DenoisedCovariance(confounds=np.arange(60)).partial_fit(data)
