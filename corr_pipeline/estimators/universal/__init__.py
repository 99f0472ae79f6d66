"""Inference with the universal network: any N, any T."""

from functools import lru_cache

import numpy as np

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.backend import NUMPY
from corr_pipeline.estimators.base import Array, Estimate, Sample
from corr_pipeline.estimators.universal.features import describe
from corr_pipeline.estimators.universal.network import Architecture, forward
from corr_pipeline.estimators.weights import Weights


@lru_cache(maxsize=8)
def load_network(weights: Weights, name: str) -> tuple[Architecture, dict[str, Array]]:
    """One of the two networks in a universal model: "population" or "forecast"."""
    prefix = f"{name}/"
    tensors = {key.removeprefix(prefix): value for key, value in weights.tensors.items() if key.startswith(prefix)}
    if not tensors:
        raise CorrPipelineError(f"This model has no {name} network. Leave out the model to use the shipped one.")
    layout = weights.info["architectures"][name]
    return Architecture(**{**layout, "stages": tuple(layout["stages"])}), tensors


def estimate(sample: Sample, weights: Weights) -> Estimate:
    if sample.n_features == 1:
        return Estimate(*np.ones((4, 1)))
    inputs = describe(sample)
    outputs = forward(NUMPY, *load_network(weights, "forecast" if sample.forecast else "population"), inputs)
    both = np.exp([outputs.spectrum, outputs.eigenvalues], dtype=float)
    spectrum, eigenvalues = both * (sample.n_features / both.sum(axis=1, keepdims=True))
    below, above = (inputs.noise * np.exp(outputs.band, dtype=float)).T
    low, high = spectrum * np.exp(-below), np.minimum(spectrum * np.exp(above), sample.n_features)
    return Estimate(eigenvalues, *np.sort([spectrum, low, high]))
