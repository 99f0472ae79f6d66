import pickle

import numpy as np
import pytest
from sklearn.base import clone

import corr_pipeline as cp
from corr_pipeline.cleaning.stages.prior import HeldOut
from corr_pipeline_tests.groups.simulated import draw, error, labelled, populations


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(0)
    truth = populations(rng, 1)[0]
    return draw(rng, truth), truth


def test_the_closed_form_is_what_leaving_each_row_out_gives():
    rows = np.random.default_rng(0).standard_normal((12, 5))
    sample, target = rows.T @ rows / 12, 0.3 + 0.7 * np.eye(5)
    without = [0.4 * target + 0.6 * (12 * sample - np.outer(row, row)) / 11 for row in rows]
    distance = np.mean([row @ np.linalg.solve(each, row) for row, each in zip(rows, without, strict=True)])
    found = HeldOut(rows / np.sqrt(12), np.full(12, 1 / 12), 12).terms(0.4 * target + 0.6 * sample, sample, 0.6)
    np.testing.assert_allclose(found, (distance, np.linalg.slogdet(without)[1].mean()))


@pytest.mark.parametrize(
    "clean",
    [
        cp.clean,
        lambda data, **prior: cp.clean(data, method="linear", **prior),
        lambda data, **prior: cp.clean(data, eigenvectors="keep", **prior),
        lambda data, **prior: cp.clean(data.mask(np.random.default_rng(0).random(data.shape) < 0.1), **prior),
        lambda data, **prior: cp.clean(data / 100, forecast=True, **prior),
        lambda data, **prior: cp.clean_matrix(data.corr(), len(data), **prior),
    ],
    ids=["rows", "classical", "eigenvalues", "gaps", "forecast", "matrix"],
)
def test_a_right_prior_helps_and_a_wrong_one_costs_little(case, clean):
    data, truth = case
    right, wrong = clean(data, prior=labelled(truth)), clean(data, prior=labelled(truth[::-1, ::-1]))
    alone = error(clean(data), truth)
    assert error(right, truth) < alone / 2
    assert error(wrong, truth) < 1.1 * alone
    assert wrong.prior_share < 0.2 < 0.5 < right.prior_share
    assert f"{right.prior_share:.0%}" in str(right.notes) and "prior" in right.stages
    assert pickle.loads(pickle.dumps(right)).prior_share == right.prior_share


def test_every_form_of_a_prior_gives_the_same(case):
    data, truth = case
    earlier = cp.clean(draw(np.random.default_rng(1), truth, 200) * np.arange(1, 21))
    expected = cp.clean(data.iloc[:, 2:], prior=earlier.correlation.to_numpy()[2:, 2:]).correlation
    for prior in (earlier, earlier.covariance, earlier.correlation.iloc[::-1, ::-1]):
        np.testing.assert_allclose(cp.clean(data.iloc[:, 2:], prior=prior).correlation, expected, atol=1e-4)
    np.testing.assert_allclose(
        clone(cp.DenoisedCovariance(prior=earlier)).fit(data.iloc[:, 2:]).correlation_, expected, atol=1e-4
    )


def test_a_prior_of_some_series_helps_those_and_names_the_rest(case):
    data, truth = case
    result = cp.clean(data, prior=labelled(truth).iloc[:15, :15])
    assert error(result, truth) < 0.8 * error(cp.clean(data), truth)
    assert np.linalg.eigvalsh(result.correlation)[0] > 0.05
    assert "'s15'" in str(result.notes)


def test_an_array_keeps_its_positions_when_a_series_is_dropped(case):
    data, truth = case
    with pytest.warns(cp.DataWarning, match="constant"):
        result = cp.clean(data.assign(s0=1.0).to_numpy(), prior=truth)
    np.testing.assert_allclose(
        result.correlation, cp.clean(data.iloc[:, 1:], prior=truth[1:, 1:]).correlation, atol=1e-4
    )


def test_a_singular_and_rounded_prior_gives_a_definite_matrix(case):
    data, truth = case
    prior = draw(np.random.default_rng(1), truth, 12).corr().round(2)
    assert np.linalg.eigvalsh(cp.clean(data.head(10), prior=prior).correlation)[0] > 0.01


def test_a_prior_from_the_same_rows_is_not_believed(case):
    data, _ = case
    with pytest.warns(cp.DataWarning, match="same rows"):
        result = cp.clean(data, prior=data.corr())
    np.testing.assert_array_equal(result.correlation, cp.clean(data).correlation)


@pytest.mark.parametrize(("shift", "measure"), [(1, "pearson"), (60, "pearson"), (1, "polychoric")])
def test_a_result_from_mostly_the_same_rows_is_not_believed(case, shift, measure):
    rows = draw(np.random.default_rng(2), case[1], 400)
    rows = rows.clip(-1, 1).round() if measure == "polychoric" else rows
    today = rows.iloc[shift : 200 + shift]
    with pytest.warns(cp.DataWarning, match="same rows"):
        assert cp.clean(today, prior=cp.clean(rows.head(200), measure=measure), measure=measure).prior_share == 0
    later = cp.clean(rows.tail(200), prior=cp.clean(rows.head(200), measure=measure), measure=measure)
    assert later.prior_share > 0.1


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_yesterdays_matrix_is_not_believed_without_its_sample_either(case):
    rows = draw(np.random.default_rng(2), case[1], 301)
    result = cp.clean(rows.tail(300), prior=cp.clean(rows.head(300)).correlation)
    assert result.prior_share == 0 and "same rows" in str(result.notes)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (np.ones((20, 3)), "prior .* square"),
        (np.eye(19), "19 series and the data 20"),
        (labelled(np.eye(20)).rename(index=str.upper, columns=str.upper), "shares no label"),
        (1.5 * np.eye(20) - 0.5, "not positive semi-definite"),
        (np.eye(20) + 2 * np.eye(20)[::-1], "prior .* beyond"),
        ("prior.csv", "prior .* read_table"),
    ],
)
def test_a_bad_prior_is_refused(case, prior, message):
    with pytest.raises(cp.CorrPipelineError, match=message):
        cp.clean(case[0], prior=prior)
