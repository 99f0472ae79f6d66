"""The networks' operations in torch."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import torch

from corr_pipeline.estimators import triangle
from corr_pipeline.estimators.backend import Backend


def device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def fast_precision() -> torch.dtype:
    """bfloat16 doubles the speed where the processor has it, and is far slower where it has not."""
    if device().type == "cuda":
        return torch.bfloat16 if torch.cuda.is_bf16_supported() else torch.float32
    capabilities: Mapping[str, Any] = getattr(torch.cpu, "get_capabilities", dict)()
    return torch.bfloat16 if capabilities.get("avx512_bf16") else torch.float32


def _gather(x: torch.Tensor, positions: Any) -> torch.Tensor:
    if x.is_cpu:  # NumPy is quicker
        return torch.from_numpy(x.detach().numpy().take(positions, -1, mode="wrap"))
    return x.index_select(-1, torch.from_numpy(positions).to(x.device))


def _fold(maps: torch.Tensor) -> torch.Tensor:
    positions = triangle.triangle(maps.shape[-1])
    flat = maps.flatten(-2)
    return _gather(flat, positions.upper).add_(_gather(flat, positions.lower))


def _unfold(packed: torch.Tensor, n_features: int) -> torch.Tensor:
    flat = _gather(packed, triangle.triangle(n_features).spread)
    flat[..., :: n_features + 1] = 0
    return flat.unflatten(-1, (n_features, n_features))


class _Linear(torch.autograd.Function):
    """Folding and unfolding are each other's gradient, which is several times quicker than autograd's scatter."""

    @staticmethod
    def forward(context: Any, x: torch.Tensor, function: Callable, transpose: Callable) -> torch.Tensor:
        context.transpose = transpose
        return function(x)

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return context.transpose(gradients[0]), None, None


def _mix(*terms: tuple[torch.Tensor, torch.Tensor], added: torch.Tensor | None = None) -> torch.Tensor:
    (weights, maps), *others = ((weights.expand(len(maps), -1, -1), maps) for weights, maps in terms)
    mixed = torch.bmm(weights, maps) if added is None else torch.baddbmm(added, weights, maps)
    for weights, maps in others:
        mixed.baddbmm_(weights, maps)
    return mixed


TORCH = Backend(
    xp=torch,
    from_numpy=lambda array: torch.from_numpy(array).to(device()),
    to_numpy=lambda tensor: tensor.detach().cpu().numpy(),
    double=torch.Tensor.double,
    split=lambda x, lengths, axis: x.split(list(lengths), axis),
    mix=_mix,
    saturate=torch.nn.functional.hardtanh,
    relu=torch.relu_,
    silu=torch.nn.functional.silu,
    softmax=lambda x: torch.softmax(x, -1),
    constant=torch.Tensor.detach,
    row_softmax=lambda x: torch.softmax(x, -1),
    diagonal=lambda maps: maps.diagonal(0, -2, -1),
    with_diagonal=lambda maps, diagonal: maps.diagonal_scatter(diagonal, 0, -2, -1),
    fold=lambda maps: _Linear.apply(maps, _fold, partial(_unfold, n_features=maps.shape[-1])),
    unfold=lambda packed, n_features: _Linear.apply(packed, partial(_unfold, n_features=n_features), _fold),
    in_pieces=lambda function, arrays, axis, length: function(*arrays),  # gradients need every piece anyway
)
