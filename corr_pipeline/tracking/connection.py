"""Open the MLflow store: create it once, follow it if it has moved, and say plainly when it cannot be used."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import requests
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.location import StoreUnavailable
from corr_pipeline.experiment.space import causes
from corr_pipeline.tracking import address
from corr_pipeline.tracking.address import database_file, is_server, registry_uri, shown_uri, tracking_uri
from corr_pipeline.tracking.environment import mlflow_environment

EXPERIMENT = "corr-pipeline"
DESCRIPTION_TAG = "mlflow.note.content"
_DESCRIPTION = (
    "Networks that clean correlation matrices, the baselines that they are compared with, and reports. "
    "Runs with the same `fingerprint` parameter were scored on the same rows. To compare them, open the saved view "
    "*Test scores* of the runs, or a `benchmark` run, which has one table of all methods."
)
_FOLDER_TAG = "corr_pipeline.folder"
_PROBE_SECONDS = 4
_SERVER_IS_DOWN = (502, 503, 504)  # as a proxy in front of it answers
_FAULTS_OF_THE_REQUEST = ("INVALID_PARAMETER_VALUE", "RESOURCE_DOES_NOT_EXIST")


@contextmanager
def connect() -> Iterator[MlflowClient]:
    """Yield a client.

    Raises:
        StoreUnavailable: if the store fails inside the block.
        CorrPipelineError: if it works, and refuses what it was asked.
    """
    try:
        with mlflow_environment():
            for uri in filter(is_server, address.store_uris()):
                _probe(uri)
            for uri in address.store_uris():
                if file := database_file(uri):
                    _prepare_database(uri, file)
            yield _client()
    except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
        if refused := refusal(error):
            raise refused from error
        if isinstance(error, MlflowException) and error.error_code in _FAULTS_OF_THE_REQUEST:
            raise CorrPipelineError(f"{_stores()} refused: {_cause(error)}.") from error
        local = "Check its free space and permissions, or restore it from a backup if it is damaged"
        remedy = "Check that the server is running" if any(map(is_server, address.store_uris())) else local
        raise StoreUnavailable(f"{_stores()} failed: {_cause(error)}. {remedy}.") from error


@contextmanager
def expecting(code: str) -> Iterator[None]:
    """Leave the block quietly at MLflow's error of this code."""
    try:
        yield
    except MlflowException as error:
        if error.error_code != code:
            raise


def refusal(error: BaseException) -> CorrPipelineError | None:
    """Return the error to raise if MLflow turns this user or this release away, which no later try will change."""
    for cause in causes(error):
        status = getattr(getattr(cause, "response", None), "status_code", None)
        if (status := cause.get_http_status_code() if isinstance(cause, MlflowException) else status) in (401, 403):
            return CorrPipelineError(
                f"{_stores()} refused access (HTTP {status}). Set MLFLOW_TRACKING_USERNAME and "
                "MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN, to those of an account that has the right."
            )
        if "out-of-date database schema" in str(cause):
            return CorrPipelineError(
                f"{_stores()} has the tables of another version of MLflow. If that was an older one, back the "
                "database up and run `mlflow db upgrade` with its URI. If it was a newer one, upgrade MLflow."
            )
    return None


def _stores() -> str:
    return f"MLflow at {' and '.join(map(shown_uri, address.store_uris()))}"


def _cause(error: BaseException) -> str:
    """Return the database's own words, if there are any beneath SQLAlchemy's and MLflow's."""
    said = next((cause.orig for cause in causes(error) if isinstance(cause, DBAPIError)), error)
    return str(said).strip().partition("\n")[0].removesuffix(".")


def experiment_id(client: MlflowClient) -> str:
    """Return the one MLflow experiment that holds all runs, so that any two can be compared."""
    if (found := client.get_experiment_by_name(EXPERIMENT)) is None:
        tags = {"mlflow.experimentKind": "custom_model_development", DESCRIPTION_TAG: _DESCRIPTION}
        with expecting("RESOURCE_ALREADY_EXISTS"):
            if file := database_file(tracking_uri()):
                return client.create_experiment(EXPERIMENT, _artifact_uri(file), tags | {_FOLDER_TAG: str(file.parent)})
            return client.create_experiment(EXPERIMENT, tags=tags)
        return experiment_id(client)
    if found.lifecycle_stage == "deleted":
        raise CorrPipelineError(
            f"The MLflow experiment {EXPERIMENT!r} was deleted. Bring it back with "
            f"`mlflow experiments restore --experiment-id {found.experiment_id}`."
        )
    return found.experiment_id


def _client() -> MlflowClient:
    return MlflowClient(tracking_uri(), registry_uri())


def _probe(uri: str) -> None:
    """MLflow's own requests retry for minutes. An answer about a password or certificate is left to them."""
    try:
        answer = requests.get(f"{uri.rstrip('/')}/health", timeout=_PROBE_SECONDS, allow_redirects=False)
        if answer.status_code in _SERVER_IS_DOWN:
            raise StoreUnavailable(
                f"The MLflow tracking server at {shown_uri(uri)} is unavailable (HTTP {answer.status_code}). "
                "Check that it is running, and try again."
            )
    except requests.exceptions.SSLError:
        pass
    except requests.RequestException as error:
        raise StoreUnavailable(
            f"Cannot reach the MLflow tracking server at {shown_uri(uri)}. Start it, or unset "
            f"MLFLOW_{'TRACKING' if uri == tracking_uri() else 'REGISTRY'}_URI to use the store in mlruns/."
        ) from error


def _prepare_database(uri: str, file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    half_made = file.with_name(f"{file.name}.creating")
    # MLflow builds its tables in many steps: two processes at once collide, and a killed one leaves a useless file.
    with FileLock(f"{file}.lock"):
        if address.is_unmade(uri) or half_made.exists():
            half_made.touch()
            for leftover in (file, file.with_name(f"{file.name}-journal")):
                leftover.unlink(missing_ok=True)
            experiment_id(_client())
            MlflowClient(uri, uri).search_registered_models(max_results=1)
            half_made.unlink()
        found = _client().get_experiment_by_name(EXPERIMENT) if uri == tracking_uri() else None
        if found and found.tags.get(_FOLDER_TAG, str(file.parent)) != str(file.parent):
            _follow_move(file, found.artifact_location)


def _artifact_uri(database: Path) -> str:
    """MLflow decodes a "%20" even in a plain path, so it is given a URI, in which the percent sign is escaped."""
    return database.with_name("artifacts").as_uri()


def _follow_move(file: Path, old_location: str) -> None:
    """MLflow stores artifacts' paths as absolute ones, and has no call that changes them."""
    paths = {"old": old_location, "new": _artifact_uri(file)}
    with closing(sqlite3.connect(file, timeout=30)) as database, database:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            database.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column}, 1, length(:old)) = :old",
                paths,
            )
        database.execute("UPDATE experiment_tags SET value = ? WHERE key = ?", (str(file.parent), _FOLDER_TAG))
