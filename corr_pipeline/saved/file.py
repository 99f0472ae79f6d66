"""Writing and reading the file, with its version and checksum."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from corr_pipeline.atomic import atomic_path
from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.saved.values import Encoder, decode

FORMAT_VERSION = 1
_FORMAT = "corr-pipeline result"


def write(estimation: Estimation, path: str | os.PathLike[str]) -> None:
    encoder = Encoder()
    result = json.dumps(encoder.encode(estimation))
    header = {
        "format": _FORMAT,
        "format_version": str(FORMAT_VERSION),
        "holds_rows": json.dumps(estimation.has_rows),  # for whoever inspects the file without this package
        "checksum": _checksum(result, encoder.arrays),
        "result": result,
    }
    with atomic_path(path) as temporary:
        temporary.write_bytes(save(encoder.arrays, metadata=header))


def read(path: str | os.PathLike[str]) -> Estimation:
    """Read a saved result, refusing a file that is damaged, foreign or of a newer format."""
    if not Path(path).is_file():
        raise CorrPipelineError(f"There is no file at {path}.")
    try:
        with safe_open(path, framework="numpy") as file:
            header = file.metadata() or {}
            _check_format(header, path)
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
    except SafetensorError as error:
        raise CorrPipelineError(
            f"{path} is truncated, or is no file that Cleaned.save wrote ({error}). For a table, use read_table."
        ) from error
    except OSError as error:
        raise CorrPipelineError(f"Cannot read {path}: {error.strerror or error}.") from error
    damaged = f"The saved result in {path} is damaged. Restore the file, or clean again"
    if _checksum(header.get("result", ""), arrays) != header.get("checksum"):
        raise CorrPipelineError(f"{damaged} (the checksum does not match).")
    try:
        estimation = decode(json.loads(header["result"]), arrays)
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise CorrPipelineError(f"{damaged} ({error!r}).") from error
    if not isinstance(estimation, Estimation):
        raise CorrPipelineError(f"{damaged} (it holds no result).")
    return estimation


def _check_format(header: dict[str, str], path: str | os.PathLike[str]) -> None:
    version = header.get("format_version", "")
    if header.get("format") != _FORMAT or not version.isdecimal():
        raise CorrPipelineError(f"{path} is no file that Cleaned.save wrote. If it holds weights, pass it as `model`.")
    if int(version) > FORMAT_VERSION:
        raise CorrPipelineError(
            f"The saved result in {path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade corr-pipeline."
        )


def _checksum(result: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(result.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name}{array.shape}{array.dtype}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
