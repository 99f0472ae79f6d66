"""Registered models: one for each kind of network and size, whose ``champion`` alias names the version in use."""

import re
from dataclasses import dataclass
from tempfile import TemporaryDirectory

import mlflow.artifacts
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import KINDS, Weights, load_weights

CHAMPION = "champion"
MODEL_FOLDER = "model"
WEIGHTS_FILE = "artifacts/weights.safetensors"  # within the model's folder
_NAME = re.compile(rf"({'|'.join(KINDS)})-dae-n(\d+)")


class DamagedVersion(CorrPipelineError):
    """Its weights are gone or corrupt. Those of a newer format, or on a store that is down, may be perfectly good."""


@dataclass(frozen=True)
class Version:
    """``tags`` are listed in docs/pipeline.md."""

    name: str
    number: int
    source: str
    is_champion: bool
    tags: dict[str, str]

    @property
    def uri(self) -> str:
        return f"models:/{self.name}/{self.number}"


def model_name(kind: str, n_features: int) -> str:
    return f"{kind}-dae-n{n_features}"


def model_names(client: MlflowClient) -> list[str]:
    """Ours alone, by size: a shared server holds other people's too."""
    page = client.search_registered_models("name LIKE '%-dae-n%'")
    models = list(page)
    while page.token:
        page = client.search_registered_models("name LIKE '%-dae-n%'", page_token=page.token)
        models += page
    found = [match for model in models if (match := _NAME.fullmatch(model.name))]
    return [match[0] for match in sorted(found, key=lambda match: (int(match[2]), match[1]))]


def aliases(client: MlflowClient, name: str) -> dict[str, int] | None:
    """The version behind each alias, or None if there is no such model."""
    try:
        return {alias: int(number) for alias, number in client.get_registered_model(name).aliases.items()}
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None


def versions(client: MlflowClient, name: str) -> list[Version]:
    """Oldest first."""
    if (known := aliases(client, name)) is None:
        return []
    found: list[ModelVersion] = client.search_model_versions(f"name = '{name}'")
    listed = [
        Version(name, int(v.version), str(v.source), int(v.version) == known.get(CHAMPION), v.tags) for v in found
    ]
    return sorted(listed, key=lambda version: version.number)


def champion(client: MlflowClient, name: str) -> Version | None:
    return next((version for version in versions(client, name) if version.is_champion), None)


def register(client: MlflowClient, name: str, run_id: str, tags: dict[str, str]) -> Version:
    """A new version, from a run whose model is already stored whole."""
    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    made = client.create_model_version(name, f"runs:/{run_id}/{MODEL_FOLDER}", run_id, tags)
    return Version(name, int(made.version), str(made.source), False, tags)


def download(client: MlflowClient, source: str, shown_as: str) -> Weights:
    """The weights of the MLflow model at ``source``."""
    remedy = "`corr-pipeline models --rollback NAME` goes back to the champion before."
    with TemporaryDirectory() as folder:
        try:
            uri = f"{source.rstrip('/')}/{WEIGHTS_FILE}"
            path = mlflow.artifacts.download_artifacts(uri, dst_path=folder, tracking_uri=client.tracking_uri)
        except MlflowException as error:
            listed = mlflow.artifacts.list_artifacts(uri.rpartition("/")[0], tracking_uri=client.tracking_uri)
            if any(file.path.endswith(WEIGHTS_FILE) for file in listed):
                raise
            raise DamagedVersion(
                f"The weights of {shown_as} are missing. Restore them or train again; {remedy}"
            ) from error
        try:
            return load_weights(path)
        except CorrPipelineError as error:
            message = str(error).replace(path, shown_as)
            if "format version" in message:
                raise CorrPipelineError(message) from error
            raise DamagedVersion(f"{message} {remedy}") from error


def roll_back(client: MlflowClient, name: str, number: int | None = None) -> tuple[Version | None, Version]:
    """Move the alias to version ``number``, or to the champion before this one. Returns the old and the new."""
    listed = {version.number: version for version in versions(client, name)}
    if not listed:
        raise CorrPipelineError(f"There is no registered model {name!r}. `corr-pipeline models` lists them.")
    present = next((version for version in listed.values() if version.is_champion), None)
    if number is None:
        if present is None or "replaced" not in present.tags:
            raise CorrPipelineError(f"{name} has no earlier champion. Name a version with --to.")
        number = int(present.tags["replaced"])
    if number not in listed:
        raise CorrPipelineError(f"{name} has no version {number}. It has: {', '.join(map(str, listed))}.")
    download(client, listed[number].source, listed[number].uri)  # damaged or non-finite weights never become champion
    client.set_registered_model_alias(name, CHAMPION, str(number))
    return present, listed[number]
