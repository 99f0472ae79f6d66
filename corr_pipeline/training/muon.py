"""Muon (Jordan and others, 2024): momentum, orthogonalised.

torch's own takes one matrix at a time, which for many small ones costs more than the backward pass. This one stacks
those of one shape.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch

_MOMENTUM = 0.95


def _orthogonalise(stack: torch.Tensor) -> torch.Tensor:
    """Push every singular value towards one, by a quintic Newton–Schulz iteration."""
    if stack.shape[-2] > stack.shape[-1]:
        return _orthogonalise(stack.mT).mT
    stack = stack / (torch.linalg.matrix_norm(stack, keepdim=True) + 1e-12)
    for _ in range(5):
        gram = stack @ stack.mT
        stack = torch.baddbmm(stack, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), stack, beta=3.4445)
    return stack


class StackedMuon(torch.optim.Optimizer):
    """Steps are scaled to the size of Adam's, so that one learning rate serves both."""

    def __init__(self, matrices: Iterable[torch.Tensor], lr: float, weight_decay: float, dtype: torch.dtype) -> None:
        super().__init__(matrices, {"lr": lr, "weight_decay": weight_decay})
        self._dtype = dtype

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        by_shape = defaultdict(list)
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            by_shape[matrix.shape].append((matrix, matrix.grad.lerp(momentum, _MOMENTUM)))
        for shape, pairs in by_shape.items():
            updates = _orthogonalise(torch.stack([update for _, update in pairs]).to(self._dtype)).float()
            for (matrix, _), update in zip(pairs, updates, strict=True):
                matrix.mul_(1 - group["lr"] * group["weight_decay"])
                matrix.add_(update, alpha=-0.2 * group["lr"] * max(shape) ** 0.5)
