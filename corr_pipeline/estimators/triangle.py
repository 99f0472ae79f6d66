"""Symmetric N x N maps kept as their P = N (N − 1) / 2 entries above the diagonal, which halves work and memory."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np


class Triangle(NamedTuple):
    """Positions in a flattened N x N map, and in its packed form."""

    upper: np.ndarray  # P: where each pair (i, j) with i < j is in the map
    lower: np.ndarray  # P: where its mirror image (j, i) is
    spread: np.ndarray  # N²: which pair each entry of the map is; the diagonal points at the first pair


@lru_cache(maxsize=32)  # each thread may be at a patch of another size
def triangle(n_features: int) -> Triangle:
    first, second = np.triu_indices(n_features, 1)
    upper = first * n_features + second
    lower = second * n_features + first
    spread = np.zeros(n_features**2, dtype=np.intp)
    spread[upper] = spread[lower] = np.arange(len(upper))
    return Triangle(upper, lower, spread)


def pack(maps: np.ndarray) -> np.ndarray:
    """The P entries above the diagonal of ... x N x N maps."""
    return np.take(maps.reshape(*maps.shape[:-2], -1), triangle(maps.shape[-1]).upper, axis=-1, mode="wrap")


def fold(maps: np.ndarray) -> np.ndarray:
    """The packed form of M + M' for ... x N x N maps M."""
    packed = pack(maps)
    packed += np.take(maps.reshape(*maps.shape[:-2], -1), triangle(maps.shape[-1]).lower, axis=-1, mode="wrap")
    return packed


def unfold(packed: np.ndarray, n_features: int) -> np.ndarray:
    """The symmetric maps, with a zero diagonal, of ... x P packed entries. It is the adjoint of ``fold``."""
    flat = np.take(packed, triangle(n_features).spread, axis=-1, mode="wrap")
    flat[..., :: n_features + 1] = 0
    return flat.reshape(*packed.shape[:-1], n_features, n_features)
