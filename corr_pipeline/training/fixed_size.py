"""Training the paper's two networks: L2 loss on the spectrum, with dropout on the second layer."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch

from corr_pipeline.estimators.backend import Backend
from corr_pipeline.estimators.fixed_size import DROPOUT, HIDDEN, forward, network_input
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.rows import Row, as_sample
from corr_pipeline.experiment.training_data.corpus import Corpus, Example
from corr_pipeline.training.backend import TORCH
from corr_pipeline.training.loop import Task, parameters

_BATCH = 128
_MOST_VALIDATION = 2000


def encode(kind: str, experiment: Experiment, row: Row) -> list[Example]:
    if kind == "plain" and row["n_samples"] != experiment.plain_n_samples:
        return []
    return [{"input": network_input(kind, as_sample(row)), "target": row["spectrum"].astype(np.float32)}]


def task(experiment: Experiment, training: Corpus, validation: Corpus) -> Task:
    size = experiment.n_features
    rng = np.random.default_rng(experiment.seed)
    seen = training.take(size, rng.permutation(training.counts[size])[:5000])["input"]
    initial = {}
    for layer, shape in enumerate(pairwise([seen.shape[1], *HIDDEN, size]), start=1):
        initial[f"{layer}"] = rng.standard_normal(shape) * (layer < 3) / np.sqrt(shape[0])
        initial[f"{layer}.bias"] = np.zeros(shape[1])
    trainable = parameters(initial)
    # Neighbouring eigenvalues move together, so they are scaled down against q, which stands alone.
    scale = np.where(np.arange(seen.shape[1]) < size, 3 * seen.std(axis=0) + 0.1, seen.std(axis=0) + 0.01)
    weights = trainable | {k: v.detach() for k, v in parameters({"centre": seen.mean(axis=0), "scale": scale}).items()}

    def error(backend: Backend, batch: Example) -> torch.Tensor:
        estimate = forward(backend, weights, TORCH.from_numpy(batch["input"]))
        return torch.mean((estimate - TORCH.from_numpy(batch["target"])) ** 2)

    def loss(step: int) -> torch.Tensor:
        rng = np.random.default_rng([experiment.seed, step])
        kept = (rng.random((_BATCH, HIDDEN[1]), dtype=np.float32) >= DROPOUT) / np.float32(1 - DROPOUT)
        backend = replace(TORCH, dropout=lambda x: x * TORCH.from_numpy(kept))
        return error(backend, training.take(size, rng.integers(training.counts[size], size=_BATCH)))

    held = validation.take(size, np.arange(min(validation.counts[size], _MOST_VALIDATION)))
    optimiser = torch.optim.AdamW(trainable.values(), lr=1.5e-3, weight_decay=0.1, fused=True)
    return Task(weights, [optimiser], loss, lambda: error(TORCH, held).item())
