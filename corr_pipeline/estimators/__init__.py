"""The estimators, by name. This table imports none of them, so that the command line starts quickly."""

from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from corr_pipeline.errors import CorrPipelineError

if TYPE_CHECKING:
    from corr_pipeline.estimators.base import Estimator
    from corr_pipeline.estimators.weights import Weights


@dataclass(frozen=True)
class Method:
    """An estimator's name in reports, and its function as ``module:name``."""

    label: str
    function: str
    needs_observations: bool = False


METHODS = {
    "dae": Method("Denoising autoencoder", "dae:estimate"),
    "sample": Method("Sample", "baselines.simple:unchanged"),
    "rie": Method("RIE", "baselines.rie:estimate"),
    "rie-uncorrected": Method("RIE, uncorrected", "baselines.rie:estimate_uncorrected"),
    "qis": Method("QIS", "baselines.qis:estimate"),
    "linear": Method("Ledoit–Wolf linear", "baselines.simple:linear"),
    "clip": Method("Clipping", "baselines.simple:clipped"),
    "cv": Method("Cross-validated", "baselines.cross_validated:estimate", needs_observations=True),
}
EIGENVECTORS = ("auto", "clean", "keep")


def estimator(method: str, weights: "Weights | None" = None) -> "Estimator":
    """The function from a ``Sample`` to an ``Estimate`` for a method; "dae" without weights uses the shipped ones."""
    if not isinstance(method, str) or method not in METHODS:
        raise CorrPipelineError(f"Unknown method {method!r}. Choose from: {', '.join(METHODS)}.")
    module, name = METHODS[method].function.split(":")
    function = getattr(import_module(f"{__name__}.{module}"), name)
    if weights is None:
        return function
    if method != "dae":
        raise CorrPipelineError(f"A model applies to method 'dae' alone, not to {method!r}.")
    return partial(function, weights=weights)
