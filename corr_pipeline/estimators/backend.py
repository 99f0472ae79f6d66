"""The operations that let each network's one forward pass run on NumPy arrays and on torch tensors."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from types import ModuleType
from typing import Any

import numpy as np

from corr_pipeline.estimators.triangle import fold, pack, unfold


@dataclass(frozen=True)
class Backend:
    """An array namespace, and what the two libraries do differently. A * may overwrite its first argument."""

    xp: ModuleType
    from_numpy: Callable[[np.ndarray], Any]
    to_numpy: Callable[[Any], np.ndarray]  # which stops gradients
    double: Callable[[Any], Any]
    split: Callable[[Any, Sequence[int], int], Sequence[Any]]  # into parts of these lengths along an axis
    mix: Callable[..., Any]  # the sum of W @ maps over pairs (W, B x channels x P maps), plus ``added`` if given
    relu: Callable[[Any], Any]  # *
    saturate: Callable[[Any], Any]  # * clips to ±1
    silu: Callable[[Any], Any]
    softmax: Callable[[Any], Any]  # over a short last axis
    row_softmax: Callable[[Any], Any]  # * over a long one
    diagonal: Callable[[Any], Any]
    with_diagonal: Callable[[Any, Any], Any]  # *
    fold: Callable[[Any], Any]  # see ``triangle``
    unfold: Callable[[Any, int], Any]
    # (function, arrays, axis, length): the function's outputs, computed for pieces of that length if it saves memory.
    in_pieces: Callable[[Callable[..., Sequence[Any]], Sequence[Any], int, int], Sequence[Any]]
    constant: Callable[[Any], Any] = lambda x: x  # stops gradients
    dropout: Callable[[Any], Any] = lambda x: x
    add: Callable[[Any, Any], Any] = operator.add  # *
    multiply: Callable[[Any, Any], Any] = operator.mul  # *
    # A @ B' where that is symmetric, and ``fold`` for such maps. Both may ignore what is below the diagonal.
    symmetric_product: Callable[[Any, Any], Any] = lambda a, b: a @ b.mT
    fold_symmetric: Callable[[Any], Any] | None = None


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


def _split(x: np.ndarray, lengths: Sequence[int], axis: int) -> list[np.ndarray]:
    return [x[(slice(None),) * axis + (slice(*ends),)] for ends in pairwise(accumulate(lengths, initial=0))]


def _mix(*terms: tuple[np.ndarray, np.ndarray], added: np.ndarray | None = None) -> np.ndarray:
    weights, maps = terms[0]
    if added is not None and added.shape[::2] == (1, 1):  # a bias is quicker as the weights of a map of ones
        terms = (*terms, (added[0], np.ones_like(maps[:, :1])))
        added = None
    if len(terms) > 1:  # one wide product is quicker than the sum of narrow ones
        weights, maps = (np.concatenate(parts, axis=1) for parts in zip(*terms, strict=True))
    mixed = weights @ maps
    if added is not None:
        mixed += added
    return mixed


def _upper_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    product = np.empty(a.shape, a.dtype)
    for start in range(0, a.shape[-1], 64):
        np.matmul(a[..., start : start + 64, :], b[..., start:, :].mT, out=product[..., start : start + 64, start:])
    return product


def _row_softmax(x: np.ndarray) -> np.ndarray:
    x -= x.max(axis=-1, keepdims=True)
    np.exp(x.clip(-30, 0, out=x), out=x)  # the floor avoids slow subnormal numbers
    x *= 1 / (x @ np.ones((x.shape[-1], 1), x.dtype))  # quicker than a sum along short rows
    return x


def _with_diagonal(maps: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    np.einsum("...ii->...i", maps)[:] = diagonal
    return maps


def _in_pieces(
    function: Callable[..., Sequence[np.ndarray]], arrays: Sequence[np.ndarray], axis: int, length: int
) -> Sequence[np.ndarray]:
    total = arrays[0].shape[axis]
    outputs = None
    if total <= length:
        return function(*arrays)
    for start in range(0, total, length):
        piece = (slice(None),) * axis + (slice(start, start + length),)
        pieces = [array[piece] for array in arrays]
        parts = function(*pieces)
        outputs = outputs or [
            array if part is given else np.empty((*part.shape[:axis], total, *part.shape[axis + 1 :]), part.dtype)
            for array, given, part in zip(arrays, pieces, parts, strict=False)
        ]
        for output, given, part in zip(outputs, pieces, parts, strict=False):
            if part is not given:  # or else it was written in place
                output[piece] = part
    assert outputs
    return outputs


NUMPY = Backend(
    xp=np,
    from_numpy=np.asarray,
    to_numpy=np.asarray,
    double=lambda x: x.astype(np.float64),
    split=_split,
    mix=_mix,
    saturate=lambda x: x.clip(-1, 1, out=x),
    relu=lambda x: x.clip(0, np.inf, out=x),  # three times as quick as np.maximum with a scalar
    silu=_silu,
    softmax=_softmax,
    row_softmax=_row_softmax,
    diagonal=lambda maps: np.diagonal(maps, axis1=-2, axis2=-1),
    with_diagonal=_with_diagonal,
    fold=fold,
    unfold=unfold,
    in_pieces=_in_pieces,
    add=operator.iadd,
    multiply=operator.imul,
    symmetric_product=_upper_product,
    fold_symmetric=lambda maps: operator.imul(pack(maps), 2),
)
