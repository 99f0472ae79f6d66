"""The few operations that let one forward pass run on NumPy arrays and on torch tensors."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Backend:
    """An array API namespace, and what the standard lacks or torch does faster in one piece."""

    xp: ModuleType
    silu: Callable[[Any], Any]
    softmax: Callable[[Any], Any]  # over the last axis
    constant: Callable[[Any], Any] = lambda x: x  # stops gradients
    dropout: Callable[[Any], Any] = lambda x: x


def _silu(x: np.ndarray) -> np.ndarray:
    result = np.negative(x)
    np.exp(result, out=result)  # where it overflows, dividing by infinity gives the right limit
    result += 1
    return np.divide(x, result, out=result)


def _softmax(x: np.ndarray) -> np.ndarray:
    # NumPy reduces slowly along a short last axis.
    flipped = np.ascontiguousarray(x.mT)
    flipped -= flipped.max(axis=-2, keepdims=True)
    np.exp(np.maximum(flipped, -50, out=flipped), out=flipped)  # the floor avoids slow subnormal numbers
    flipped /= flipped.sum(axis=-2, keepdims=True)
    return flipped.mT


NUMPY = Backend(np, _silu, _softmax)
