"""Draws against the true matrix: simulated observations, each method's matrix, and its distance from the truth."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from corr_pipeline.api import clean_quietly
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.cleaning.factored import FLOOR
from corr_pipeline.estimators import METHODS
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.plan import stream
from corr_pipeline.experiment.rows import Row, unpack_matrix
from corr_pipeline.experiment.training_data.samples import draw_n_samples
from corr_pipeline.losses import divergence
from corr_pipeline.simulation.draws import above_diagonal, pick
from corr_pipeline.simulation.processes import PROCESS_ODDS, draw_rows

MATRIX_LOSSES = {"divergence": "Divergence", "squared_error": "Squared error"}
OURS = {"matrix": "Pair network", "keep": "Eigenvectors kept"}
CLASSICAL = {name: METHODS[name].label for name in ("sample", "linear", "rie", "qis", "cv")}
_NEGLIGIBLE = 1e-3  # of the sample matrix's expected loss


@dataclass(frozen=True)
class Draw:
    """T x N observations from one population, and the correlation of the process that made them."""

    population_id: int
    family: str
    process: str
    observations: Array
    truth: Array

    def describe(self) -> dict[str, Any]:
        """Return what results are grouped by."""
        n_samples, n_features = self.observations.shape
        names = {"population_id": self.population_id, "family": self.family, "process": self.process}
        return {**names, "n_features": n_features, "n_samples": n_samples}


def draw_observations(experiment: Experiment, population: Row, n_samples: int | None = None) -> Draw:
    """Draw a process and its rows for a population row, and T as well if it is not given, with the training's odds."""
    identifier = population["population_id"]
    n_features = population["n_features"]
    rng = stream(experiment, "case", identifier, n_features, n_samples or 0)
    process = pick(rng, PROCESS_ODDS)
    matrix = unpack_matrix(population["matrix"], n_features)
    observations, truth = draw_rows(rng, process, matrix, n_samples or draw_n_samples(rng, n_features))
    return Draw(identifier, population["family"], process, observations, truth)


def families_in_turn(populations: Iterable[Row]) -> list[Row]:
    """Order populations so that any first few are spread over the families, whatever order they came in."""
    by_family = defaultdict(list)
    for population in sorted(populations, key=lambda population: population["population_id"]):
        by_family[population["family"]].append(population)
    for members in by_family.values():
        np.random.default_rng(0).shuffle(members)  # neighbouring ids share a size
    return [population for turn in zip_longest(*by_family.values()) for population in turn if population is not None]


def clean_with(method: str, observations: Array, weights: Weights | None = None) -> Cleaned:
    """Clean as a user would, with one of ``OURS`` or ``CLASSICAL``. No weights means the shipped ones."""
    if method in OURS:
        return clean_quietly(observations, model=weights, eigenvectors="keep" if method == "keep" else "clean")
    return clean_quietly(observations, method=method)


def matrix_losses(estimate: Array, truth: Array, n_samples: int) -> dict[str, float]:
    """Return each of ``MATRIX_LOSSES`` for an estimate E of the correlation matrix C.

    The Kullback–Leibler divergence per series is (tr E⁻¹C − log det E⁻¹C − N) / 2N. The squared error is the mean of
    (Eᵢⱼ − Cᵢⱼ)² over the pairs. Neither is let below a thousandth of what the sample matrix of ``n_samples`` Gaussian
    rows is expected to lose: a method that happens to hit the identity exactly would otherwise zero a geometric mean.
    """
    if not np.isfinite(estimate).all():
        return dict.fromkeys(MATRIX_LOSSES, np.nan)
    n = len(truth)
    pairs = above_diagonal(len(truth))
    ridge = FLOOR * np.eye(n)  # keeps the divergence of a singular matrix finite, though huge
    squared_error = np.mean((estimate - truth)[pairs] ** 2)
    least = _NEGLIGIBLE / n_samples
    return {
        "divergence": float(max(divergence(estimate + ridge, truth + ridge), least * (n - 1) / 4)),
        "squared_error": float(max(squared_error, least * np.mean((1 - truth[pairs] ** 2) ** 2), FLOOR**2)),
    }
