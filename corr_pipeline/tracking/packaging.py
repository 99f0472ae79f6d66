"""A network as an MLflow model, there and back: weights, a script and a signature, with no pickle."""

import json
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

import mlflow
import numpy as np
import pandas as pd
from mlflow import MlflowClient
from mlflow.models import ModelSignature
from mlflow.types.schema import Array, ColSpec, DataType, Schema
from safetensors import SafetensorError, safe_open

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import FORMAT_VERSION, Weights, load_weights
from corr_pipeline.experiment.location import StoreUnavailable
from corr_pipeline.tracking.address import registry_uri, tracking_uri
from corr_pipeline.tracking.connection import expecting, refusal
from corr_pipeline.tracking.runs import Run

MODEL_FOLDER = "model"
_WEIGHTS = "weights.safetensors"  # MLflow puts it into "artifacts", within the model's folder
_REMEDY = "`corr-pipeline models --rollback NAME` goes back to the champion before, and `--retire NAME` to none."
_HERE = Path(__file__).parent
_REQUIREMENTS = ("joblib", "mlflow", "numpy", "pandas", "safetensors", "scipy", "threadpoolctl", "tqdm")


class DamagedVersion(CorrPipelineError):
    """Its weights are gone or corrupt. Those of a newer format, or on a store that is down, may be perfectly good."""


def log_model(run: Run, weights: Weights) -> None:
    """Store the network with the source of this package, so that serving it needs neither torch nor our release.

    The source is an artifact. As one of MLflow's ``code_paths`` it would go to the front of ``sys.path``, and hide the
    installed package from any program that loads the model.
    """
    given = "matrix" if weights.kind == "matrix" else "eigenvalues"
    outputs = ["correlation"] if weights.kind == "matrix" else []
    outputs += ["spectrum", "eigenvalues"]
    outputs += ["spectrum_low", "spectrum_high"] if weights.has_network("population") else []
    signature = ModelSignature(
        Schema([_column(given), ColSpec(DataType.long, "n_samples")]),
        Schema([*map(_column, outputs), ColSpec(Array(DataType.string), "notes")]),
    )
    with TemporaryDirectory() as folder:
        file = Path(folder, _WEIGHTS)
        model = Path(folder, MODEL_FOLDER)
        file.write_bytes(weights.to_bytes())
        mlflow.pyfunc.save_model(
            model,
            python_model=str(_HERE / "served_model.py"),
            artifacts={"weights": str(file), "package": str(_pack_source(Path(folder, "corr_pipeline.zip")))},
            signature=signature,
            input_example=_example(weights),
            model_config={"input": given, "outputs": outputs},
            pip_requirements=[f"{name}=={version(name)}" for name in _REQUIREMENTS],
        )
        run.client.log_artifacts(run.id, str(model), MODEL_FOLDER)


def _column(name: str) -> ColSpec:
    vector = Array(DataType.double)
    return ColSpec(Array(vector) if name in ("matrix", "correlation") else vector, name)


def _pack_source(file: Path) -> Path:
    with ZipFile(file, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
        for module in sorted(_HERE.parent.rglob("*.py")):
            archive.write(module, module.relative_to(_HERE.parents[1]))
    return file


def _example(weights: Weights) -> pd.DataFrame:
    if weights.kind == "matrix":
        return pd.DataFrame({"matrix": [(0.3 + 0.7 * np.eye(4)).tolist()], "n_samples": [20]})
    size = weights.info["n_features"] or 20
    return pd.DataFrame({"eigenvalues": [np.linspace(0.2, 1.8, size).tolist()], "n_samples": [2 * size]})


def download(client: MlflowClient, source: str, shown_as: str) -> Weights:
    """Return the weights of the MLflow model at ``source``, which messages call ``shown_as``.

    Raises:
        DamagedVersion: if the store answers, and shows that the weights are gone or corrupt.
        StoreUnavailable: if the store does not answer, or shows nothing of the model at all.
    """
    source = source.rstrip("/")
    uri = f"{source}/artifacts/{_WEIGHTS}"
    if source.startswith("runs:/") and not _has_run(client, source.split("/")[1]):
        raise DamagedVersion(f"The weights of {shown_as} are missing: MLflow has no such run. Train again; {_REMEDY}")
    with TemporaryDirectory() as folder:
        try:
            path = mlflow.artifacts.download_artifacts(
                uri, dst_path=folder, tracking_uri=tracking_uri(), registry_uri=registry_uri()
            )
        except Exception as error:  # each kind of artifact store has errors of its own
            if refused := refusal(error):
                raise refused from error
            if _only_the_weights_are_gone(source):
                missing = f"The weights of {shown_as} are missing. Restore them or train again; {_REMEDY}"
                raise DamagedVersion(missing) from error
            raise StoreUnavailable(
                f"Cannot fetch {shown_as} from MLflow's artifact store, which may be down or not mounted. Try again "
                "when it is back. If a champion's files are gone for good, use `corr-pipeline models --retire NAME`."
            ) from error
        try:
            return load_weights(path)
        except CorrPipelineError as error:
            message = str(error).replace(path, shown_as)
            if _has_newer_format(path):
                raise CorrPipelineError(message) from error
            raise DamagedVersion(f"{message} {_REMEDY}") from error


def _has_run(client: MlflowClient, run_id: str) -> bool:
    """``mlflow gc`` removes a deleted run with its files, and leaves the registered version that points to it."""
    with expecting("RESOURCE_DOES_NOT_EXIST"):
        return client.get_run(run_id) is not None
    return False


def _only_the_weights_are_gone(source: str) -> bool:
    """A disk that is not mounted lists as empty, so the weights count as gone only if the model's other files show."""
    with suppress(Exception):
        files = mlflow.artifacts.list_artifacts(source, tracking_uri=tracking_uri())
        files += mlflow.artifacts.list_artifacts(f"{source}/artifacts", tracking_uri=tracking_uri())
        names = {Path(file.path).name for file in files}
        return "MLmodel" in names and _WEIGHTS not in names
    return False


def _has_newer_format(path: str) -> bool:
    with suppress(SafetensorError, KeyError, TypeError, ValueError), safe_open(path, framework="numpy") as file:
        return json.loads(file.metadata()["corr_pipeline"])["format_version"] > FORMAT_VERSION
    return False
