"""The interval network: from the features of one pair to the likely error of its estimate.

There is one perceptron for marginal correlations and one for partial ones. Each gives, for a pair:

- how far the interval of each of ``LEVELS`` extends towards zero and away from it, in standard errors of Fisher's z;
- the log odds that the pair is no link: that its true correlation is negligible, or has the other sign.
"""

from typing import Any

import numpy as np
import scipy

from corr_pipeline.estimators.backend import Backend
from corr_pipeline.estimators.base import Array

NAME = "intervals"
KINDS = ("marginal", "partial")
LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
N_LAYERS = 3
N_OUTPUTS = 2 * len(LEVELS) + 1


def forward(backend: Backend, tensors: dict[str, Any], kind: str, features: Any) -> tuple[Any, Any]:
    """Return P x 2 x levels extents (towards zero, then away from it) and P log odds, for P x F features."""
    state = features
    for layer in range(N_LAYERS):
        state = (backend.relu(state) if layer else state) @ tensors[f"{kind}.{layer}"] + tensors[f"{kind}.{layer}.bias"]
    steps = backend.xp.exp(state[:, 1:].clip(-15, 6)).reshape(-1, 2, len(LEVELS))
    return steps.cumsum(-1), state[:, 0]  # sums of positive steps, so that intervals are nested


def at_level(extents: Array, level: float) -> Array:
    """Return the P x 2 extents at any level within ``LEVELS``: linear in the normal quantile, exact for a Gaussian."""
    wanted = scipy.special.ndtri((1 + level) / 2)
    known = scipy.special.ndtri((1 + np.array(LEVELS)) / 2)
    return extents @ np.array([np.interp(wanted, known, share) for share in np.eye(len(LEVELS))])
