"""Training the interval network on the errors that a finished model makes on simulated tables."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from safetensors.numpy import load_file, save_file

from corr_pipeline.atomic import atomic_path
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.intervals import KINDS, LEVELS, N_LAYERS, N_OUTPUTS, NAME, forward
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.training_data.intervals import TRAINING, VALIDATION, draw_examples
from corr_pipeline.training.backend import TORCH
from corr_pipeline.training.loop import Arrays, History, Task, Tensors, arrays, fit, parameters

N_TABLES = 8000  # for a training from nothing
_WIDTH = 64
_BATCH = 1024
_TABLES_PER_FILE = 200
_RATE = 4e-3
_TUNING_RATE = 2e-5
_DECAY = 0.2
# All pairs of a table share some features and some error. Without noise the network would learn the tables by heart.
_N_SHARED = 21
_NOISE = 0.2


def _examples(weights: Weights, seed: int, stream: int, n_tables: int, folder: Path | None) -> Arrays:
    """Simulating takes most of the time, so each part is kept in ``folder`` for a run that resumes."""
    parts = []
    for start in range(0, n_tables, _TABLES_PER_FILE):
        tables = range(start, min(start + _TABLES_PER_FILE, n_tables))
        file = folder and folder / f"{NAME}-{weights.checksum()[:12]}-{seed}-{stream}-{tables.stop}.safetensors"
        if file and file.exists():
            parts.append(load_file(file))
            continue
        parts.append({k: np.ascontiguousarray(v) for k, v in draw_examples(weights, seed, stream, tables).items()})
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(file) as temporary:
                save_file(parts[-1], temporary)
    return {kind: np.concatenate([part[kind] for part in parts]) for kind in KINDS}


def _initial(examples: Arrays, seed: int) -> Arrays:
    rng = np.random.default_rng(seed)
    tensors = {}
    for kind in KINDS:
        for layer, shape in enumerate(pairwise([examples[kind].shape[1] - 2, *[_WIDTH] * (N_LAYERS - 1), N_OUTPUTS])):
            last = layer == N_LAYERS - 1
            tensors[f"{kind}.{layer}"] = rng.standard_normal(shape) * (0.1 if last else 1) / np.sqrt(shape[0])
            tensors[f"{kind}.{layer}.bias"] = np.full(shape[1], -0.8 * last)
    return tensors


def _loss(tensors: Tensors, kind: str, batch: Array) -> torch.Tensor:
    """The quantile loss of both ends at every level, and the log loss of the links. Honest outputs minimise both."""
    features, error, unlinked = TORCH.from_numpy(batch).split([batch.shape[1] - 2, 1, 1], 1)
    extents, log_odds = forward(TORCH, tensors, kind, features)
    tails = TORCH.from_numpy((1 - np.array(LEVELS, dtype=np.float32)) / 2)
    beyond = torch.stack([-error, error], 1).asinh() - extents.asinh()  # a rising transform keeps the quantiles
    quantiles = ((beyond.relu() - tails * beyond) / tails.sqrt()).sum((1, 2)).mean()
    return quantiles + 2 * torch.nn.functional.binary_cross_entropy_with_logits(log_odds, unlinked[:, 0])


def with_intervals(
    weights: Weights, n_tables: int = N_TABLES, seed: int = 0, start: Arrays | None = None, folder: Path | None = None
) -> tuple[Weights, History]:
    """Return the weights with an interval network, trained from nothing or tuned from ``start``, and its history."""
    training = _examples(weights, seed, TRAINING, n_tables, folder)
    validation = _examples(weights, seed, VALIDATION, 2 + n_tables // 20, folder)
    tensors = parameters(start or _initial(training, seed))

    def loss(step: int) -> torch.Tensor:
        rng = np.random.default_rng([seed, step])
        losses = []
        for kind, rows in training.items():
            batch = rows[rng.integers(len(rows), size=_BATCH)]
            batch[:, -2 - _N_SHARED : -2] += _NOISE * rng.standard_normal((_BATCH, _N_SHARED), dtype=np.float32)
            losses.append(_loss(tensors, kind, batch))
        return torch.stack(losses).sum()

    def validation_loss() -> float:
        return sum(_loss(tensors, kind, rows).item() for kind, rows in validation.items())

    optimiser = torch.optim.AdamW(tensors.values(), _TUNING_RATE if start else _RATE, weight_decay=_DECAY, fused=True)
    history = fit(Task(tensors, [optimiser], loss, validation_loss), n_tables * 2 // 3)
    return weights.with_network(NAME, {"width": _WIDTH, "levels": LEVELS}, arrays(tensors)), history
