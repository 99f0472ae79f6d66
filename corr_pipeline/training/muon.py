"""Muon (Jordan and others, 2024): momentum, orthogonalised.

torch's own takes one matrix at a time, which for many small ones costs more than the backward pass. This one stacks
those of one shape.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import torch

from corr_pipeline.training.backend import fast_precision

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


class _StackedMuon(torch.optim.Optimizer):
    """Steps are scaled to the size of Adam's, so that one learning rate serves both."""

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        by_shape = defaultdict(list)
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            by_shape[matrix.shape].append((matrix, matrix.grad.lerp(momentum, _MOMENTUM)))
        for shape, pairs in by_shape.items():
            updates = _orthogonalise(torch.stack([update for _, update in pairs]).to(group["dtype"])).float()
            for (matrix, _), update in zip(pairs, updates, strict=True):
                matrix.mul_(1 - group["lr"] * group["weight_decay"])
                matrix.add_(update, alpha=-0.2 * group["lr"] * max(shape) ** 0.5)


def muon_and_adam(
    weights: Mapping[str, torch.Tensor], outputs: tuple[str, ...], rate: float, decay: float, adam_rate: float
) -> list[torch.optim.Optimizer]:
    """Adam for the weights whose names end in one of ``outputs``, and Muon for the other matrices."""
    matrices = [w for name, w in weights.items() if not name.endswith(outputs)]
    others = [w for name, w in weights.items() if name.endswith(outputs)]
    muon = _StackedMuon(matrices, {"lr": rate, "weight_decay": decay, "dtype": fast_precision()})
    return [muon, torch.optim.AdamW(others, lr=adam_rate, betas=(0.9, 0.98), weight_decay=0, fused=True)]
