"""The imputer, the regressor and the envelope, beside scikit-learn's tools. Those get standardised series."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import stats
from sklearn.covariance import EllipticEnvelope, LedoitWolf
from sklearn.dummy import DummyRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from corr_pipeline.answers.envelope import DenoisedEnvelope
from corr_pipeline.answers.imputer import DenoisedImputer
from corr_pipeline.answers.regressor import DenoisedRegressor
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.evidence.methods import OURS, standardised
from corr_pipeline.evidence.tables import Table
from corr_pipeline.evidence.trials.base import Draw, Measures, Score, draws
from corr_pipeline.evidence.trials.matrix import LEVEL

N_ROWS = 60
MOST_SERIES = 20
GAP_SHARE = 0.2
N_TARGETS = 3
# Added to each error, as a share of the variance. Without it, rounding would decide the ratios on exact relations.
ERROR_FLOOR = 0.001
N_REFERENCE_ROWS = 120
FALSE_ALARM_RATE = 0.01
FAULT_SIZE = 4  # standard deviations, in each of two series
SPOILT_SHARE = 0.05  # of the reference rows
_MOST_WATCHED = 1000

IMPUTERS = {
    "mean": SimpleImputer,
    "neighbours": partial(KNNImputer, weights="distance"),
    "iterative": partial(IterativeImputer, random_state=0),
}
REGRESSORS = {
    "mean": DummyRegressor,
    "least-squares": LinearRegression,
    "ridge": partial(RidgeCV, np.geomspace(1e-3, 1e4, 29)),
}
ENVELOPES = ("chi-squared", "elliptic")


def imputing(rng: Generator, table: Table, weights: Weights) -> Iterator[Score]:
    for draw in draws(rng, table, N_ROWS, MOST_SERIES, 1):
        gaps = rng.random(draw.seen.shape) < GAP_SHARE
        yield from draw.scores("imputer", [OURS, *IMPUTERS], partial(_imputed, draw, gaps, weights))


def _imputed(draw: Draw, gaps: np.ndarray, weights: Weights, method: str) -> Measures:
    given = np.where(gaps, np.nan, draw.seen)
    if method == OURS:
        filled = DenoisedImputer(model=weights).fit_transform(given)
    else:
        scaler = StandardScaler()
        filled = scaler.inverse_transform(IMPUTERS[method]().fit_transform(scaler.fit_transform(given)))
    errors = (filled - draw.seen) / np.vstack([draw.seen, draw.unseen]).std(axis=0)
    return {"squared_error": np.mean(errors[gaps] ** 2) + ERROR_FLOOR}


def predicting(rng: Generator, table: Table, weights: Weights) -> Iterator[Score]:
    for draw in draws(rng, table, N_ROWS, MOST_SERIES, N_TARGETS):
        target = int(rng.integers(draw.seen.shape[1]))
        yield from draw.scores("regressor", [OURS, *REGRESSORS], partial(_predicted, draw, target, weights))


def _predicted(draw: Draw, target: int, weights: Weights, method: str) -> Measures:
    if method == OURS:
        regressor = DenoisedRegressor(model=weights)
    else:
        regressor = make_pipeline(StandardScaler(), REGRESSORS[method]())
    regressor.fit(np.delete(draw.seen, target, axis=1), draw.seen[:, target])
    truth = draw.unseen[:, target]
    features = np.delete(draw.unseen, target, axis=1)
    errors = regressor.predict(features) - truth
    found = {"squared_error": np.mean(errors**2) / truth.var() + ERROR_FLOOR}
    if method == OURS:
        deviations = regressor.predict(features, return_std=True)[1]
        found["coverage"] = np.mean(np.abs(errors) <= stats.norm.ppf((1 + LEVEL) / 2) * deviations)
    return found


def monitoring(rng: Generator, table: Table, weights: Weights) -> Iterator[Score]:
    for draw in draws(rng, table, N_REFERENCE_ROWS, MOST_SERIES, 1):
        sound = rng.permutation(draw.unseen)[:_MOST_WATCHED]
        is_moved = rng.permuted(np.broadcast_to(np.arange(sound.shape[1]) < 2, sound.shape), axis=1)
        faults = is_moved * rng.choice([-FAULT_SIZE, FAULT_SIZE], sound.shape) * draw.unseen.std(axis=0)
        methods = [OURS, *ENVELOPES]
        yield from draw.scores("envelope", methods, partial(_watched, draw.seen, sound, sound + faults, weights))
        if table.in_subset:  # one fault recurs, and has got into the reference
            is_spoilt = rng.permutation(N_REFERENCE_ROWS) < SPOILT_SHARE * N_REFERENCE_ROWS
            spoilt = draw.seen + np.outer(is_spoilt, faults[0])
            yield from draw.scores(
                "spoilt_envelope", methods, partial(_watched, spoilt, sound, sound + faults[0], weights)
            )


def _watched(reference: Array, sound: Array, faulty: Array, weights: Weights, method: str) -> Measures:
    false_alarms, true_alarms = np.split(_alarms(reference, np.vstack([sound, faulty]), weights, method), 2)
    return {"false_alarms": float(false_alarms.mean()), "missed": float(1 - true_alarms.mean())}


def _alarms(reference: Array, rows: Array, weights: Weights, method: str) -> np.ndarray:
    if method == OURS:
        return DenoisedEnvelope(FALSE_ALARM_RATE, model=weights).fit(reference).predict(rows) == -1
    rows = standardised(rows, like=reference)
    reference = standardised(reference)
    if method == "elliptic":
        envelope = EllipticEnvelope(contamination=FALSE_ALARM_RATE, support_fraction=0.9, random_state=0)
        return envelope.fit(reference).predict(rows) == -1
    return LedoitWolf().fit(reference).mahalanobis(rows) > stats.chi2.isf(FALSE_ALARM_RATE, rows.shape[1])
