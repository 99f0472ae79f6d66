"""The losses of several methods on the same samples: of their eigenvalues, or of the matrices that ``clean`` makes.

The matrices' errors on different populations are orders of magnitude apart, so the gate compares their logarithms. A
gain of 0.01 then means an error that is 1% smaller.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from corr_pipeline.api import clean_quietly
from corr_pipeline.benchmark.draws import Draw
from corr_pipeline.benchmark.losses import paired_losses
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators import estimator
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.losses import divergence

Methods = Mapping[str, Weights | None]  # one without weights is the baseline of that name
ERRORS = ("divergence", "squared_error")
_FLOOR = 0.02  # over T, added to each error, so that a lucky hit on an easy sample does not rule the mean of the logs
_UNIVERSAL_NETWORKS = ("population", "forecast", "refinement")


def with_pair_network(weights: Weights) -> Weights:
    """Return a universal model as the registry serves it: with the shipped pair network, and those that follow it."""
    shipped = shipped_weights()
    if weights.has_network("pairs") or not shipped.has_network("pairs"):
        return weights
    for name, architecture in shipped.info["architectures"].items():
        if name not in _UNIVERSAL_NETWORKS:
            weights = weights.with_network(name, architecture, shipped.network(name))
    # The model keeps the constants of its own networks, and takes those that go with the networks that it is lent.
    own = weights.recipe
    recipe = replace(shipped.recipe, hedge=own.hedge, preparation=own.preparation)
    if weights.has_network("refinement"):  # which reads the memory and the tails as it was trained to
        recipe = replace(recipe, memory=own.memory, tails=own.tails)
    return replace(weights.with_recipe(recipe), kind="matrix")


def eigenvalue_losses(methods: Methods, samples: Iterable, measure: str) -> tuple[dict[str, Array], np.ndarray]:
    """Return each method's loss on every sample, and the samples' populations."""
    estimators = {name: estimator("dae" if weights else name, weights) for name, weights in methods.items()}
    return paired_losses(estimators, samples, measure)


def matrix_loss(loss: Callable, name: str, weights: Weights | None, rows: Array, truth: Array, **options: Any) -> Any:
    """Return ``loss(matrix, truth)`` for one method's cleaning of the rows. One that breaks down loses, by NaN."""
    try:
        cleaned = clean_quietly(rows, method="dae" if weights else name, model=weights, **options)
        return loss(cleaned.correlation, truth[np.ix_(cleaned.kept, cleaned.kept)])
    except (CorrPipelineError, np.linalg.LinAlgError):
        return np.nan


def log_errors(methods: Methods, draws: Iterable[Draw], **options: Any) -> dict[str, Array]:
    """Return the logs of each method's ``ERRORS``, with a row for each draw."""
    found: dict[str, list[Array]] = {name: [] for name in methods}
    for draw in draws:
        for name, weights in methods.items():
            errors = matrix_loss(_errors, name, weights, draw.observations, draw.truth, mend_prices=False, **options)
            found[name].append(np.log(np.full(len(ERRORS), errors).clip(0) + _FLOOR / len(draw.observations)))
    return {name: np.array(rows) for name, rows in found.items()}


def _errors(matrix: Array, truth: Array) -> Array:
    return np.array([divergence(matrix, truth), np.mean((matrix - truth) ** 2)])


def mean_logs(errors: dict[str, Array]) -> dict[str, Array]:
    """Turn ``log_errors`` into the measure "log_error", which weighs both alike."""
    return {name: found.mean(axis=1) for name, found in errors.items()}
