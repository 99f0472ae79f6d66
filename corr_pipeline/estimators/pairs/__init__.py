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


def estimates(problem: Problem, weights: Weights) -> Iterator[Array]:
    """Yield the N x N correlation matrix after each pass."""
    for (corrected,) in forward(NUMPY, *load_network(weights), stack([problem])):
        if not np.isfinite(corrected).all():
            raise CorrPipelineError(
                "The pair network's output is not finite. Use another model, or keep the eigenvectors."
            )
        yield corrected
