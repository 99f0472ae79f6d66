"""What the imputer, the regressor and the envelope have in common."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import corr_pipeline as cp

pytestmark = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
each_estimator = pytest.mark.parametrize("estimator", [cp.DenoisedImputer, cp.DenoisedRegressor, cp.DenoisedEnvelope])


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.standard_normal((40, 1)) + rng.standard_normal((40, 3)), columns=list("abc"))


def use(fitted, rows):
    return fitted.transform(rows) if hasattr(fitted, "transform") else fitted.predict(rows)


@each_estimator
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator(method="linear"), on_skip=None)  # the networks would only make it slower
    assert sum(result["status"] == "passed" for result in results) > 30


@each_estimator
def test_input_that_cannot_be_used_is_named(estimator, table):
    y = table.sum(axis=1)
    fitted = estimator(method="linear").fit(table, y)
    assert list(fitted.feature_names_in_) == ["a", "b", "c"]
    with pytest.raises(cp.CorrPipelineError, match=r"(?s)unseen at fit time:\n- z.*now missing:\n- c"):
        use(fitted, table.rename(columns={"c": "z"}))
    with pytest.raises(cp.CorrPipelineError, match="infinite in column 'b', row 0"):
        use(fitted, table.assign(b=np.inf))
    with pytest.raises(cp.CorrPipelineError, match="Column 'town', row 0: 'Oslo' is not a number"):
        estimator().fit(table.assign(town="Oslo"), y)
    with pytest.raises(cp.CorrPipelineError, match="nonsense"):
        estimator(method="nonsense").fit(table, y)


def test_a_search_through_a_pipeline_keeps_the_names(table):
    y = table.sum(axis=1)
    table.iloc[::5, 0] = np.nan
    pipeline = make_pipeline(cp.DenoisedImputer().set_output(transform="pandas"), cp.DenoisedRegressor())
    search = GridSearchCV(pipeline, {"denoisedregressor__method": ["dae", "qis"]}, cv=2).fit(table, y)
    assert list(search.best_estimator_[-1].feature_names_in_) == ["a", "b", "c"]
    assert search.best_score_ > 0.8
