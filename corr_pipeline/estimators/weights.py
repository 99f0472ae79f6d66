"""The weights file: safetensors, with a format version and the recipe in its header."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.recipe import Recipe

FORMAT_VERSION = 4  # earlier ones hold a part of the recipe or none: see ``legacy.recipes``
SHIPPED = Path(__file__).with_name("universal.safetensors")
# A "matrix" model is a "universal" one with the pair network added. The other two are the paper's, for one N.
KINDS = ("universal", "adjusted", "plain", "matrix")
_HEADER_KEY = "corr_pipeline"


@dataclass(frozen=True, eq=False)
class Weights:
    """A trained network.

    ``info`` is JSON. It holds ``config`` (the experiment), ``seed``, ``n_features`` (the size it was trained or tuned
    for, or None), ``n_samples_range`` (the least and greatest T it was trained on) and ``recipe``: the stages and
    constants that it was trained with (see ``corr_pipeline.recipe``). A model that is still being trained has today's.
    """

    kind: str
    tensors: dict[str, Array]
    info: dict[str, Any]

    @cached_property
    def recipe(self) -> Recipe:
        return Recipe.from_stored(self.info["recipe"]) if "recipe" in self.info else Recipe()

    def with_recipe(self, recipe: Recipe) -> "Weights":
        return Weights(self.kind, self.tensors, {**self.info, "recipe": recipe.as_stored()})

    def __getstate__(self) -> dict[str, Any]:
        return {"kind": self.kind, "tensors": self.tensors, "info": self.info, "format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        info = state["info"] if "format_version" in state else _upgraded(state["info"])
        vars(self).update(kind=state["kind"], tensors=state["tensors"], info=info)

    def has_network(self, name: str) -> bool:
        return name in self.info.get("architectures", ())

    def network(self, name: str) -> dict[str, Array]:
        """The tensors of one of the networks in a universal or matrix model."""
        return dict(self._networks.get(name, {}))

    @cached_property
    def _networks(self) -> dict[str, dict[str, Array]]:
        networks: dict[str, dict[str, Array]] = {}
        for key, tensor in self.tensors.items():
            network, _, name = key.partition("/")
            networks.setdefault(network, {})[name] = tensor
        return networks

    def with_network(self, name: str, architecture: dict[str, Any], tensors: dict[str, Array]) -> "Weights":
        """A copy with this network added, or put in the place of the one that has its name."""
        others = {key: value for key, value in self.tensors.items() if not key.startswith(f"{name}/")}
        architectures = {**self.info.get("architectures", {}), name: json.loads(json.dumps(architecture))}
        added = {f"{name}/{key}": value for key, value in tensors.items()}
        return Weights(self.kind, others | added, {**self.info, "architectures": architectures})

    def is_finite(self) -> bool:
        return all(np.isfinite(tensor).all() for tensor in self.tensors.values())

    def checksum(self) -> str:
        digest = hashlib.sha256()
        for name, tensor in sorted(self.tensors.items()):
            digest.update(f"{name}{tensor.shape}".encode() + tensor.tobytes())
        return digest.hexdigest()

    def to_bytes(self) -> bytes:
        """The contents of a weights file."""
        info = {**self.info, "recipe": self.recipe.as_stored()}
        header = {"format_version": FORMAT_VERSION, "kind": self.kind, "checksum": self.checksum(), "info": info}
        tensors = {name: np.ascontiguousarray(tensor) for name, tensor in self.tensors.items()}
        return save(tensors, metadata={_HEADER_KEY: json.dumps(header, sort_keys=True)})


def _upgraded(info: dict[str, Any], version: int | None = None) -> dict[str, Any]:
    from corr_pipeline.legacy.recipes import upgraded

    return upgraded(info, version)


def load_weights(path: str | Path) -> Weights:
    """Read a weights file, refusing one that is damaged, foreign or of a newer format."""
    if not Path(path).is_file():
        raise CorrPipelineError(f"There is no weights file at {path}. Give a .safetensors file or a models:/ URI.")
    damaged = f"The weights in {path} are damaged or not corr-pipeline's. Restore the file, or train again"
    try:
        with safe_open(path, framework="numpy") as file:
            header = json.loads((file.metadata() or {})[_HEADER_KEY])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
        version = int(header["format_version"])
        if version <= FORMAT_VERSION:
            info = header["info"] if version == FORMAT_VERSION else _upgraded(header["info"], version)
            weights = Weights(header["kind"], tensors, info)
            checksum = header["checksum"]
    except (SafetensorError, KeyError, TypeError, ValueError) as error:
        raise CorrPipelineError(f"{damaged} ({error!r}).") from error
    if version > FORMAT_VERSION:
        raise CorrPipelineError(
            f"The weights in {path} have format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade corr-pipeline."
        )
    if weights.kind not in KINDS or weights.checksum() != checksum:
        raise CorrPipelineError(f"{damaged} (the checksum does not match).")
    if not weights.is_finite():
        raise CorrPipelineError(f"The weights in {path} are not finite: their training diverged. Use another model.")
    return weights


@cache
def shipped_weights() -> Weights:
    """The universal network that comes with the package."""
    return load_weights(SHIPPED)
