"""Whether a champion should still be served after an upgrade has brought other shipped weights."""

from contextlib import suppress

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.experiment.reference.storage import UnusableReference, load_reference
from corr_pipeline.experiment.reference.windows import split_reference
from corr_pipeline.tracking.gate.decision import MARGIN, compare
from corr_pipeline.tracking.gate.held_out import clearly_better
from corr_pipeline.tracking.gate.judge import Rivals, against_shipped, spoils_matrices
from corr_pipeline.tracking.gate.losses import eigenvalue_losses
from corr_pipeline.tracking.gate.samples import draw_spectra
from corr_pipeline.tracking.registry import Version

SHIPPED_TAG = "shipped"  # the shipped weights that were in use when a version went through the gate
_BEATEN_BY = "beaten_by_shipped_"


def shipped_id() -> str:
    """Return the start of the shipped weights' checksum, by which tags name them."""
    return shipped_weights().checksum()[:12]


def recorded_review(version: Version) -> bool | None:
    """Return whether this release's shipped weights are known to beat the version, or None if nobody has checked."""
    if version.tags.get(SHIPPED_TAG) == shipped_id():
        return False
    return {"true": True, "false": False}.get(version.tags.get(_BEATEN_BY + shipped_id(), ""))


def is_superseded(client: MlflowClient, version: Version, weights: Weights, n_features: int) -> bool:
    """Return whether the shipped weights, which the gate did not know, are better than this version.

    The answer is kept as a tag that names those weights. The alias is not moved, because an older installation that
    shares the registry may still be better off with the champion.
    """
    if (known := recorded_review(version)) is not None:
        return known
    try:
        beaten = _is_beaten(weights, n_features)
    except UnusableReference:  # simulations cannot stand in for the user's data, so the question stays open
        return False
    with suppress(MlflowException):  # someone who may only read the registry works the answer out each time
        client.set_model_version_tag(version.name, str(version.number), _BEATEN_BY + shipped_id(), str(beaten).lower())
    return beaten


def _is_beaten(weights: Weights, n_features: int) -> bool:
    """Each model is compared on the kind of data on which it passed the gate.

    A universal model would be served with a pair network that was trained for the shipped one. It therefore gives way
    as soon as its mean loss is worse by the gate's margin, whatever the interval.
    """
    if tuned := weights.info.get("reference"):
        splits = split_reference(load_reference(tuned["checksum"]), n_features, tuned["window"], tuned["forecast"])
        return bool(clearly_better(Rivals.of(weights), weights, splits, splits.forecast))
    if weights.kind == "matrix":
        return against_shipped(weights, n_features).won
    methods = {"shipped": shipped_weights(), "champion": weights}
    losses, populations = eigenvalue_losses(methods, draw_spectra(weights, n_features), "oracle_loss")
    shipped = compare(losses["shipped"], losses["champion"], populations)
    return shipped.gain > MARGIN * shipped.rival_loss or spoils_matrices(weights, n_features)
