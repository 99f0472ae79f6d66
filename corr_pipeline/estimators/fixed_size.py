"""The paper's networks: N eigenvalues (and q, if adjusted) → 300 → 200 → N, for one N."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from corr_pipeline.errors import Caution, CorrPipelineError
from corr_pipeline.estimators.backend import NUMPY, Backend
from corr_pipeline.estimators.base import Array, Estimate, Sample
from corr_pipeline.estimators.weights import Weights

HIDDEN = (300, 200)
DROPOUT = 0.25


def network_input(kind: str, sample: Sample) -> Array:
    """Roots of the eigenvalues, which keep a market mode from drowning the bulk; then q for the adjusted network."""
    roots = np.sqrt(np.maximum(sample.eigenvalues, 0))
    return (np.append(roots, sample.q) if kind == "adjusted" else roots).astype(np.float32)


def forward(backend: Backend, weights: Mapping[str, Any], inputs: Any) -> Any:
    """The spectrum, as the sample's plus a correction, so that dropout's noise is not multiplied by a large spike."""
    clip = backend.xp.clip
    hidden = clip((inputs - weights["centre"]) / weights["scale"] @ weights["1"] + weights["1.bias"], 0, None)
    hidden = backend.dropout(clip(hidden @ weights["2"] + weights["2.bias"], 0, None))
    correction = hidden @ weights["3"] + weights["3.bias"]
    return inputs[..., : correction.shape[-1]] ** 2 + correction


def estimate(sample: Sample, weights: Weights) -> Estimate:
    sample = sample.as_independent()
    size = weights.info["n_features"]
    least, most = weights.info["n_samples_range"]
    if sample.n_features != size:
        raise CorrPipelineError(
            f"This {weights.kind} model is for N = {size} series, and the data has N = {sample.n_features}. Train one "
            f"with `corr-pipeline run --size {sample.n_features}`, or leave out the model to use the one for any N."
        )
    if sample.forecast:
        raise CorrPipelineError(f"The {weights.kind} model makes no forecast. Leave out the model, or the forecast.")
    output = np.sort(forward(NUMPY, weights.tensors, network_input(weights.kind, sample))).astype(float)
    # Nothing in an L2 loss keeps the least values positive, and below its own error the network cannot tell them apart.
    spectrum = np.maximum(output, 0.01)
    spectrum /= spectrum.mean()
    notes = []
    if not least <= sample.n_samples <= most:
        trained = f"T = {least}" if least == most else f"T from {least} to {most}"
        text = f"The model was trained on {trained}; at T = {sample.n_samples:g} it is unreliable."
        notes.append(Caution(text, "Use the shipped model, which serves any number of observations."))
    return Estimate(spectrum, spectrum, notes=tuple(notes))
