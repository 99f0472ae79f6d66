"""Judging a network that was tuned on reference data, by the likelihood of held-out rows in the test split."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from corr_pipeline.cleaning.decomposition import decompose, standardise
from corr_pipeline.cleaning.factored import FLOOR, Factored
from corr_pipeline.estimators import METHODS
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.reference.windows import Splits, Window
from corr_pipeline.losses import gaussian_loss
from corr_pipeline.tracking.gate.decision import Verdict, compare
from corr_pipeline.tracking.gate.judge import Rivals
from corr_pipeline.tracking.gate.losses import Methods, matrix_loss

_MOST_WINDOWS = 60
_ORACLE_WINDOWS = 200
_BASELINES = [name for name in METHODS if name != "dae"]


def judge_on_reference(weights: Weights, splits: Splits, rivals: Rivals | None = None) -> Verdict:
    """Set a challenger against the best baseline, the Average Oracle, the shipped weights and the champion."""
    rivals = rivals or Rivals.of(weights)
    windows = splits.walk("test", _MOST_WINDOWS)
    oracle = AverageOracle.fit(splits)
    losses = _losses(dict.fromkeys(_BASELINES) | {"challenger": weights, **rivals.networks}, windows, splits.forecast)
    losses["average_oracle"] = [gaussian_loss(oracle.clean(each.rows), each.held_out) for each in windows]
    verdict = rivals.verdict("held_out_loss", losses, [window.group for window in windows])
    return verdict.unless(_faults(weights, splits, rivals))


def _faults(weights: Weights, splits: Splits, rivals: Rivals) -> Iterator[str]:
    """The registry serves one model with and without ``forecast=True``, so on dated rows the other use counts too."""
    yield from rivals.missing_parts(weights)
    if splits.forecast or all(table.dates for table in splits.reference.tables):
        worse = "is worse without forecast=True than" if splits.forecast else "forecasts worse than"
        for role in clearly_better(rivals, weights, splits, not splits.forecast):
            yield f"{worse} {rivals.name(role)}"


def clearly_better(rivals: Rivals, model: Weights, splits: Splits, forecast: bool) -> list[str]:
    """Return the roles of the networks that would pass the gate against ``model`` on the test split."""
    windows = splits.walk("test", _MOST_WINDOWS)
    losses = _losses({"model": model, **rivals.networks}, windows, forecast)
    groups = [each.group for each in windows]
    return [role for role in rivals.networks if compare(losses[role], losses["model"], groups, "difference").won]


def _losses(methods: Methods, windows: list[Window], forecast: bool) -> dict[str, list[float]]:
    return {
        name: [matrix_loss(gaussian_loss, name, model, each.rows, each.held_out, forecast=forecast) for each in windows]
        for name, model in methods.items()
    }


@dataclass(frozen=True)
class AverageOracle:
    """The plain way to learn a cleaning from reference data (Bongiorno, Challet and Loeper).

    It replaces the sample's k-th eigenvalue by a constant: the variance that held-out rows had along the k-th
    eigenvector, averaged over many earlier windows. ``eigenvalues`` are those, from the weakest to the strongest.
    """

    eigenvalues: Array

    @classmethod
    def fit(cls, splits: Splits) -> "AverageOracle":
        """Average over random windows of the training split, which is what a tuned network has seen."""
        rng = np.random.default_rng(0)
        found = []
        for _ in range(_ORACLE_WINDOWS):
            window = splits.draw(rng, splits.window, splits.n_features)
            variances = decompose(standardise(window.rows)[0]).variances(window.held_out)
            found.append(_resized(variances, splits.n_features))
        return cls(np.mean(found, axis=0))

    def clean(self, rows: Array) -> Array:
        """Return the cleaned correlation matrix of T x N rows."""
        decomposition = decompose(standardise(rows)[0])
        eigenvalues = np.maximum(_resized(self.eigenvalues, rows.shape[1]), FLOOR)
        if n_nulls := decomposition.n_implicit:
            eigenvalues[:n_nulls] = eigenvalues[:n_nulls].mean()
        return Factored.correlation(decomposition, eigenvalues).dense()


def _resized(values: Array, size: int) -> Array:
    """Match ranks by their quantiles, for a window in which gaps have left fewer series."""
    return np.interp(np.linspace(0, 1, size), np.linspace(0, 1, len(values)), values)
