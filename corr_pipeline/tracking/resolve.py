"""From a ``model=`` argument to weights."""

import re
from dataclasses import dataclass

from mlflow import MlflowClient

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.address import is_empty, shown_uri
from corr_pipeline.tracking.connection import connect
from corr_pipeline.tracking.gate.losses import with_pair_network
from corr_pipeline.tracking.gate.review import is_superseded
from corr_pipeline.tracking.packaging import MODEL_FOLDER, download

_MODEL_URI = re.compile(r"models:/(?P<name>[\w.-]+)(?:(?P<alias>@[\w-]+)|/(?P<number>\d+|latest))/?")
_RUN_URI = re.compile(r"runs:/(?P<run>\w+)(?:/(?P<folder>.*))?")


@dataclass(frozen=True)
class Served:
    """What "registry" stands for at one N. ``weights`` is None for the shipped ones, and ``note`` says why."""

    weights: Weights | None
    champion: str | None  # its URI
    note: str


def load_model(uri: str, n_features: int | None) -> tuple[Weights | None, list[str]]:
    """Return the weights of "registry", ``models:/...`` or ``runs:/...`` (None for the shipped ones), and notes."""
    if uri == "registry":
        served = served_model(n_features)
        return served.weights, [served.note]
    model = _MODEL_URI.fullmatch(uri)
    run = _RUN_URI.fullmatch(uri)
    if not (model or run):
        raise CorrPipelineError(
            f"Cannot read the model URI {uri!r}. Write models:/NAME@champion, models:/NAME/VERSION or runs:/ID/model."
        )
    if is_empty():
        raise CorrPipelineError(
            f"Cannot load {uri}: there is no MLflow store at {shown_uri()}. Train with `corr-pipeline run`, "
            "or set CORR_PIPELINE_HOME or MLFLOW_TRACKING_URI to where you did."
        )
    with connect() as client:
        if run:
            return download(client, f"runs:/{run['run']}/{run['folder'] or MODEL_FOLDER}", uri), []
        assert model
        version = registry.find(client, model["name"], model["alias"] or model["number"])
        return registry.load(client, version), [f"Used the model {version.uri}."]


def _best_champion(client: MlflowClient, n_features: int) -> registry.Version | None:
    found = (registry.champion(client, registry.model_name(kind, n_features)) for kind in registry.SERVED_KINDS)
    return next(filter(None, found), None)


def champions_by_size() -> dict[int, str]:
    """Return the URI of the best champion for every size that has one, without fetching any weights."""
    if is_empty():
        return {}
    with connect() as client:
        sizes = sorted({int(name.rpartition("-n")[2]) for name in registry.model_names(client)})
        return {size: version.uri for size in sizes if (version := _best_champion(client, size))}


def served_model(n_features: int | None) -> Served:
    """Return the best champion for this size, unless there is none or newer shipped weights beat it.

    A universal champion cleans only eigenvalues, so it is served together with the shipped pair network.
    """
    note = f"The registry has no matrix or universal champion for N = {n_features}, so the shipped weights were used."
    if n_features is None or is_empty():
        return Served(None, None, note)
    with connect() as client:
        if (version := _best_champion(client, n_features)) is None:
            return Served(None, None, note)
        uri = version.uri
        weights = registry.load(client, version)
        if is_superseded(client, version, weights, n_features):
            return Served(None, uri, f"The shipped weights are newer than {uri} and beat it, so they were used.")
    return Served(with_pair_network(weights), uri, f"Used the model {uri}.")
