import numpy as np
import pandas as pd
import pytest
from scipy import signal

import corr_pipeline as cp

FAULT = np.array([5, -5, 5, 0, 0, 0, 0, 0])


def sound_rows(rng, n_rows, n_series=8):
    return rng.standard_normal((n_rows, 1)) + rng.standard_normal((n_rows, n_series))


def alarms(monitor, rows):
    return np.mean(monitor.predict(rows) == -1)


def quick(rate, **options):
    return cp.DenoisedEnvelope(rate, eigenvectors="keep", **options)


@pytest.fixture(scope="module")
def monitor():
    return cp.DenoisedEnvelope().fit(pd.DataFrame(sound_rows(np.random.default_rng(0), 200), columns=list("abcdefgh")))


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: sound_rows(rng, n) / np.sqrt(rng.chisquare(4, (n, 1))),
        lambda rng, n: np.exp(sound_rows(rng, n, 2)),
        lambda rng, n: np.where(rng.random((n, 8)) < 0.05, np.nan, sound_rows(rng, n)),
        lambda rng, n: signal.lfilter([1], [1, -0.8], sound_rows(rng, n, 20), axis=0),
    ],
    ids=["heavy tails", "skewed", "gaps", "memory"],
)
def test_the_rate_of_false_alarms_is_near_the_stated_one(draw):
    tables = [draw(np.random.default_rng(seed), 1150) for seed in range(5)]
    rates = [alarms(quick(0.05).fit(rows[:150]), rows[150:]) for rows in tables]
    assert 0.015 < np.mean(rates) < 0.085


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
@pytest.mark.parametrize(
    "errors",
    [FAULT, 30 * np.random.default_rng(1).standard_normal((10, 8)), 40 * np.eye(8)[np.arange(10) % 8]],
    ids=["one fault repeated", "wild rows", "wild cells"],
)
def test_bad_reference_rows_do_not_hide_the_fault(errors):
    rng = np.random.default_rng(0)
    reference = sound_rows(rng, 200)
    reference[::20] += errors
    faulty = sound_rows(rng, 500) + FAULT
    with pytest.warns(cp.DataWarning, match="Set aside") as caught:
        robust = quick(0.01).fit(reference)
    assert not any("robust=True" in str(warning.message) for warning in caught)
    assert not robust.support_[::20].any()
    assert robust.support_.sum() >= 185
    assert alarms(robust, faulty) > 0.9
    assert alarms(quick(0.01, robust=False).fit(reference), faulty) < 0.6


def test_p_values_are_uniform_and_agree_with_the_alarms(monitor):
    rows = pd.DataFrame(sound_rows(np.random.default_rng(1), 2000), columns=list("abcdefgh"))
    p_values = monitor.p_values(rows)
    np.testing.assert_allclose(np.quantile(p_values, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.1)
    np.testing.assert_array_equal(p_values <= 0.01, monitor.predict(rows) == -1)


def test_the_distance_is_over_the_features_that_a_row_has(monitor):
    row = pd.DataFrame([[1, 2, 3, *[np.nan] * 5]], columns=list("abcdefgh"))
    deviations = [1, 2, 3] - monitor.location_[:3]
    expected = deviations @ np.linalg.solve(monitor.covariance_[:3, :3], deviations)
    assert monitor.mahalanobis(row)[0] == pytest.approx(expected)


def test_an_alarm_is_blamed_on_the_series_that_broke(monitor):
    rows = pd.DataFrame(2.0, index=["calm", "broken"], columns=list("abcdefgh"))
    rows.loc["broken", ["c", "f", "h"]] = [-6, 30, np.nan]
    causes = monitor.explain(rows)
    assert causes[["row", "series", "value"]].to_numpy().tolist() == [["broken", "f", 30], ["broken", "c", -6]]
    np.testing.assert_allclose(causes["expected"], 1.7, atol=0.4)


def test_a_series_that_never_moved_raises_an_alarm_when_it_does():
    reference = np.column_stack([sound_rows(np.random.default_rng(0), 200), np.full(200, 0.1), np.full(200, np.nan)])
    with pytest.warns(cp.DataWarning, match="Dropped"):
        fitted = quick(0.01).fit(reference)
    rows = np.zeros((2, 10))
    rows[:, 8] = [0.1, 0.2]
    assert fitted.predict(rows).tolist() == [1, -1]
    assert fitted.explain(rows)["series"].tolist() == [8]


def test_too_few_rows_for_the_rate_are_told():
    reference = sound_rows(np.random.default_rng(0), 40)
    with pytest.warns(cp.DataWarning, match="0.001 needs 999 independent reference rows"):
        quick(0.001).fit(reference)
    with pytest.raises(cp.CorrPipelineError, match="at least 10 reference rows, not 9"):
        quick(0.2).fit(reference[:9])
    with pytest.raises(cp.CorrPipelineError, match="`false_alarm_rate` is a share"):
        quick(0).fit(reference)
