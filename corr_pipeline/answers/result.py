"""What the answers ask of a cleaned result, and its correlation matrix C as products that need no N x N array."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Protocol

import numpy as np

from corr_pipeline.cleaning.forms import strips, unit_columns
from corr_pipeline.estimators.base import Array

if TYPE_CHECKING:
    import pandas as pd

NARROW = 600  # up to this many series, an N x N array is cheap, and quicker than products


class Result(Protocol):
    """The part of ``Cleaned`` that is used here. That class calls this package, so it cannot be imported."""

    @property
    def labels(self) -> "pd.Index | None": ...
    @property
    def kept(self) -> np.ndarray: ...
    @property
    def dropped(self) -> Mapping[Hashable, str]: ...
    @property
    def location(self) -> Array: ...
    @property
    def scale(self) -> Array: ...
    @property
    def n_factors(self) -> int: ...
    @property
    def correlation(self) -> "Array | pd.DataFrame": ...

    def times(self, b: Array) -> "Array | pd.DataFrame": ...
    def solve(self, b: Array) -> "Array | pd.DataFrame": ...


def correlation_times(result: Result, b: Array) -> Array:
    """Return C b, for N x k ``b``."""
    scale = result.scale[:, None]
    return np.asarray(result.times(b / scale)) / scale


def inverse_times(result: Result, b: Array) -> Array:
    """Return C⁻¹ b, for N x k ``b``."""
    scale = result.scale[:, None]
    return np.asarray(result.solve(b * scale)) * scale


def inverse_block(result: Result, positions: np.ndarray) -> Array:
    """Return the rows and columns of C⁻¹ at some positions among the kept series."""
    block = np.empty((len(positions), len(positions)))
    for strip in strips(len(positions)):
        block[:, strip] = inverse_times(result, unit_columns(len(result.kept), positions[strip]))[positions]
    return block
