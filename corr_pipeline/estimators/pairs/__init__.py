"""Inference with the pair network, which cleans the whole matrix, eigenvectors included."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.backend import NUMPY
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.pairs.network import Architecture, forward
from corr_pipeline.estimators.pairs.problem import N_PATCH_FEATURES, N_SERIES_FEATURES, Problem, stack
from corr_pipeline.estimators.weights import Weights

NAME = "pairs"
_MANY_SERIES = 100


@lru_cache(maxsize=4)
def load_network(weights: Weights) -> tuple[Architecture, dict[str, Array]]:
    layout = weights.info["architectures"][NAME]
    architecture = Architecture(**{**layout, "stages": tuple(layout["stages"])})
    stored = weights.network(NAME)
    tensors = {name: stored[name] for name in architecture.shapes()}
    place = architecture.series + N_SERIES_FEATURES - N_PATCH_FEATURES
    for name, shape in architecture.shapes().items():
        if tensors[name].shape != shape:  # an older network takes no notice of the inputs that it never had
            tensors[name] = np.insert(tensors[name], [place] * N_PATCH_FEATURES, 0, axis=0)
    return architecture, tensors


def estimates(problem: Problem, weights: Weights, settled: float = 0.0) -> Iterator[Array]:
    """Yield the N x N correlation matrix after each pass, until one has moved it by less than ``settled``.

    Up to twice that, only a part of the next pass is taken, so that the result is continuous in the sample.
    """
    estimate = problem.start
    share = 1.0
    for (corrected,), (movement,) in forward(NUMPY, *load_network(weights), stack([problem])):
        if not np.isfinite(corrected).all():
            raise CorrPipelineError(
                "The pair network's output is not finite. Use another model, or keep the eigenvectors."
            )
        estimate = corrected if share == 1 else share * corrected + (1 - share) * estimate
        yield estimate
        if settled:
            share = min(share, _promise(problem, float(movement)) / settled - 1)
        if share <= 0:
            return


def _promise(problem: Problem, movement: float) -> float:
    """How much a further pass may gain: the last one's movement over what sampling noise costs, less for few series.

    A further pass helps where the features have changed, which takes a large move. It also needs enough series for
    their structure to show.
    """
    n_features = len(problem.start)
    noise = n_features / (n_features + float(problem.n_samples[0])) / 4
    return movement / noise * n_features / (n_features + _MANY_SERIES)
