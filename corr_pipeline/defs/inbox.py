"""The inbox: a folder of users' files, to be cleaned and to name the sizes that need a model."""

import hashlib
import warnings
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from corr_pipeline.errors import CorrPipelineError, DataWarning
from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.experiment.home import data_root, home
from corr_pipeline.experiment.location import Location

if TYPE_CHECKING:
    from corr_pipeline.cleaning.result import Cleaned

FORMAT_VERSION = 1
_IN_TRANSIT = (".tmp", ".part", ".crdownload")


def files() -> list[Path]:
    """Without hidden files, spreadsheets' lock files and unfinished downloads."""
    found = sorted((home() / "inbox").glob("*"))
    return [f for f in found if f.is_file() and not f.name.startswith((".", "~$")) and f.suffix not in _IN_TRANSIT]


def output_folder() -> Location:
    return Location.from_url(data_root()) / "cleaned"


def signature(file: Path) -> tuple[int, int]:
    """Changes when the file does."""
    status = file.stat()
    return status.st_mtime_ns, status.st_size


def usable_size(file: Path) -> int | None:
    """N: how many of a file's columns cleaning keeps. None for a bad file, of which the asset's check tells."""
    return _usable_size(file, signature(file))


@lru_cache(maxsize=4096)  # the schedule and the sensor ask again every minute
def _usable_size(file: Path, _signature: tuple[int, int]) -> int | None:
    try:
        return len(_clean(file, "sample").kept)
    except Exception:
        return None


def _clean(file: Path, method: str, weights: Weights | None = None) -> "Cleaned":
    from corr_pipeline.api import clean
    from corr_pipeline.tables import load

    loaded = load(file)
    if loaded.kind == "matrix":
        raise CorrPipelineError("It holds a matrix, whose T is unknown. Use `corr-pipeline clean --n-samples T`.")
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the notes say the same
        cleaned = clean(loaded.table, method=method, model=weights)
    cleaned.notes[:0] = [loaded.summary, *loaded.notes]
    return cleaned


def clean_file(file: Path) -> dict[str, Any]:
    """Write a file's cleaned correlation matrix. Returns the record that pandas gives back as its ``attrs``."""
    from corr_pipeline.tracking.resolve import best_champion, load_model

    n_features = len(_clean(file, "sample").kept)
    version = best_champion(n_features)
    weights = load_model(version.uri, n_features)[0] if version else None
    cleaned = _clean(file, "dae", weights)
    with file.open("rb") as contents:
        digest = hashlib.file_digest(contents, "sha256").hexdigest()
    record = {
        "format_version": FORMAT_VERSION,
        "source": file.name,
        "source_sha256": digest,
        "n_features": len(cleaned.kept),
        "n_samples": int(cleaned.n_samples),
        "model": version.uri if version else "shipped",
        "model_checksum": (weights or shipped_weights()).checksum(),
        "notes": cleaned.notes,
    }
    matrix = cleaned.correlation.rename(index=str, columns=str)
    matrix.attrs = record
    with (output_folder() / f"{file.name}.parquet").writing() as output:
        matrix.to_parquet(output)
    return record
