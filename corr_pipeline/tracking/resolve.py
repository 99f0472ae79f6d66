"""From a ``model=`` argument to weights."""

import re

from mlflow import MlflowClient

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.address import is_empty, shown_uri
from corr_pipeline.tracking.connection import connect

_MODEL_URI = re.compile(r"models:/(?P<name>[\w.-]+)(?:@(?P<alias>[\w-]+)|/(?P<number>\d+|latest))/?")
_RUN_URI = re.compile(r"runs:/(?P<run>\w+)(?:/(?P<folder>.*))?")


def load_model(uri: str, n_features: int | None) -> tuple[Weights | None, list[str]]:
    """The weights (None for the shipped ones) of "registry", ``models:/...`` or ``runs:/...``, and notes on them."""
    if uri == "registry":
        return _from_registry(n_features)
    model, run = _MODEL_URI.fullmatch(uri), _RUN_URI.fullmatch(uri)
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
            return registry.download(client, f"runs:/{run['run']}/{run['folder'] or registry.MODEL_FOLDER}", uri), []
        assert model
        version = _find(client, **model.groupdict())
        return registry.download(client, version.source, version.uri), [f"Used the model {version.uri}."]


def best_champion(n_features: int | None) -> registry.Version | None:
    """The registered model that makes the best matrices of this size, if any beats the shipped weights.

    That is the universal network's champion, which had to beat them. The paper's networks aim at the spectrum alone,
    in a narrow range of T, and their matrices are worse.
    """
    if n_features is None or is_empty():
        return None
    with connect() as client:
        return registry.champion(client, registry.model_name("universal", n_features))


def _from_registry(n_features: int | None) -> tuple[Weights | None, list[str]]:
    version = best_champion(n_features)
    if version is None:
        return None, [f"The registry has no universal champion for N = {n_features}, so the shipped weights were used."]
    return load_model(version.uri, n_features)


def _find(client: MlflowClient, name: str, alias: str | None, number: str | None) -> registry.Version:
    listed = {version.number: version for version in registry.versions(client, name)}
    if not listed:
        known = ", ".join(registry.model_names(client)) or "none"
        raise CorrPipelineError(
            f"There is no registered model {name!r} (there are: {known}). Train one with `corr-pipeline run --size N`."
        )
    if alias:
        wanted = (registry.aliases(client, name) or {}).get(alias)
    else:
        wanted = max(listed) if number == "latest" else int(str(number))
    if wanted not in listed:
        raise CorrPipelineError(
            f"{name} has no {f'@{alias}' if alias else f'version {number}'}. `corr-pipeline models` shows its versions "
            f"and why each did or did not become champion; the newest is {listed[max(listed)].uri}."
        )
    return listed[wanted]
