import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline_tests.synthetic import frame, market


def common_reference(n_samples, n_features):
    volts = np.random.default_rng(0).normal(0, 30, (n_samples, n_features))
    return pd.DataFrame(volts - volts.mean(axis=1, keepdims=True)).round(1).add_prefix("c")


def whole_percentages():
    shares = pd.DataFrame(100 * np.random.default_rng(0).dirichlet(np.full(6, 3), 400)).round().add_prefix("c")
    return shares.assign(other=np.random.default_rng(1).standard_normal(400))


def index_beside_members():
    data = frame(500, 12)
    return data.assign(index=data.iloc[:, :5].mean(axis=1)).round(4)


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (common_reference(1000, 10), [f"c{k}" for k in range(10)]),
        (common_reference(8, 12), [f"c{k}" for k in range(12)]),
        (whole_percentages(), [f"c{k}" for k in range(6)]),
        (index_beside_members(), ["index", "s0", "s1", "s2", "s3", "s4"]),
    ],
)
def test_the_series_in_a_relation_are_named_and_no_others(data, named):
    with pytest.warns(cp.DataWarning, match="Nearly dependent.*not trust the inverse") as caught:
        cp.clean(data)
    assert {label for label in data if repr(label) in str(caught[-1].message)} == set(named)


def test_a_matrix_gets_the_warning_too():
    with pytest.warns(cp.DataWarning, match="Nearly dependent series: 'index'"):
        cp.clean_matrix(index_beside_members().corr(), 500)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_samples", [20, 31, 36, 40, 500])
def test_few_rows_alone_raise_no_warning(n_samples):
    for seed in range(10):
        data = np.random.default_rng(seed).standard_normal((n_samples, 30)) + market(n_samples, 30, seed)[0]
        assert cp.clean(data, method="qis").n_samples == n_samples
