"""Training the universal networks: the population's, and the forecast's."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch

from corr_pipeline.estimators.universal.features import Inputs, describe
from corr_pipeline.estimators.universal.network import Architecture, Outputs, forward
from corr_pipeline.experiment.rows import as_sample
from corr_pipeline.experiment.training_data.corpus import Corpus, Example
from corr_pipeline.training.backend import TORCH, device, fast_precision
from corr_pipeline.training.loop import Task, parameters
from corr_pipeline.training.muon import StackedMuon

ARCHITECTURES = {
    "population": Architecture(stages=(2, 1, 1), width=64, hidden=96),
    "forecast": Architecture(stages=(2,), width=48, hidden=64, exchange=32),
}
_RATE, _TUNING_RATE = 3e-3, 3e-5
_BATCH_TOKENS = 3072
_MOST_VALIDATION = 40  # examples of each size
_EASIEST = 2e-4  # a floor under the losses, or pure noise, which can be cleaned exactly, would take all the weight


def encode(row: Mapping[str, Any]) -> list[Example]:
    inputs = describe(as_sample(row))
    targets = {name: np.maximum(row[name], 1e-9).astype(np.float32) for name in ("spectrum", "oracle")}
    return [{**inputs._asdict(), "tokens": inputs.tokens.astype(np.float16), **targets}]


def _initial(shapes: Mapping[str, tuple[int, ...]], rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Outputs start at zero, so the untrained network is the analytic estimate."""
    gains = {"bias": 0, "head": 0, "draft": 0, "assign": 0.3, "down": 0.5, "hints": 0.3, "context": 0.5}
    return {
        name: rng.standard_normal(shape) * gains.get(name.rpartition(".")[2], 1) / np.sqrt(shape[0])
        for name, shape in shapes.items()
    }


def _error(logs: torch.Tensor, target: torch.Tensor, offset: float, noise: torch.Tensor) -> torch.Tensor:
    """Squared error over the estimate, in noise units. Dividing by the target would bias the estimate low."""
    estimate = logs.exp()
    return torch.mean((estimate - target) ** 2 / (estimate.detach() + offset), -1) / noise[:, 0] ** 2 + _EASIEST


def sample_losses(outputs: Outputs, batch: Mapping[str, torch.Tensor]) -> torch.Tensor:
    """Each error over the size that the network expects of it, plus the log of that size, plus the band's pinball loss.

    Easy and hard populations then count alike. The weight depends on the sample alone, not on the truth, so the
    best output is still the posterior mean.
    """
    noise, spectrum = batch["noise"], batch["spectrum"]
    difficulty = outputs.difficulty.float().mean(-2) - 3.5
    errors = torch.stack(
        [_error(outputs.spectrum, spectrum, 0.5, noise), _error(outputs.eigenvalues, batch["oracle"], 0.003, noise)], -1
    )
    weight = torch.exp(-difficulty)
    losses = (errors * weight + difficulty) @ errors.new_tensor([1.0, 1.5])
    weight = weight[:, 0].detach()
    for draft in outputs.drafts:
        losses = losses + 0.15 * torch.log1p(_error(draft, spectrum, 0.5, noise) * weight)
    miss = (spectrum.log() - outputs.spectrum.detach()) / noise
    beyond = torch.stack([-miss, miss], -1) - outputs.band.float().exp()
    pinball = torch.maximum(0.95 * beyond, -0.05 * beyond).mean((-2, -1))
    return losses + 2 * pinball * weight.sqrt()


def task(
    architecture: Architecture, start: dict[str, np.ndarray] | None, seed: int, training: Corpus, validation: Corpus
) -> Task:
    """The task of the population or the forecast network."""

    def losses(
        weights: Mapping[str, torch.Tensor], batch: Mapping[str, torch.Tensor], dtype: torch.dtype
    ) -> torch.Tensor:
        inputs = Inputs(batch["tokens"].to(dtype), batch["start"], batch["noise"], batch["probes"])
        return sample_losses(forward(TORCH, architecture, weights, inputs), batch)

    return token_task(architecture.shapes(), losses, start, seed, training, validation)


def token_task(
    shapes: Mapping[str, tuple[int, ...]],
    losses: Callable[[Mapping[str, torch.Tensor], Mapping[str, torch.Tensor], torch.dtype], torch.Tensor],
    start: dict[str, np.ndarray] | None,
    seed: int,
    training: Corpus,
    validation: Corpus,
) -> Task:
    """Train a network over eigenvalues from ``start`` at a low rate, or from nothing.

    ``losses(weights, batch, dtype)`` gives the loss of each example of a batch.
    """
    weights = parameters(start or _initial(shapes, np.random.default_rng(seed)))
    precision, rate = fast_precision(), _TUNING_RATE if start else _RATE

    def mean_loss(example: Example, dtype: torch.dtype) -> torch.Tensor:
        batch = {name: torch.from_numpy(array).to(device()) for name, array in example.items()}
        return losses({name: w.to(dtype) for name, w in weights.items()}, batch, dtype).mean()

    sizes = np.array(list(training.counts))
    batch_sizes = np.clip(_BATCH_TOKENS // sizes, 2, 96)
    # Between each example being drawn as often and each size counting for its share of them.
    odds = np.array(list(training.counts.values())) / batch_sizes**0.6

    def loss(step: int) -> torch.Tensor:
        rng = np.random.default_rng([seed, step])
        slot = rng.choice(len(sizes), p=odds / odds.sum())
        positions = rng.integers(training.counts[sizes[slot]], size=batch_sizes[slot])
        return mean_loss(training.take(sizes[slot], positions), precision)

    def validation_loss() -> float:
        picks = {size: np.arange(0, n, -(-n // _MOST_VALIDATION)) for size, n in validation.counts.items()}
        losses = [mean_loss(validation.take(size, rows), torch.float32).item() for size, rows in picks.items()]
        return float(np.average(losses, weights=list(validation.counts.values())))

    outputs = ("head", "draft", "bias", "hints")
    matrices = [w for name, w in weights.items() if not name.endswith(outputs)]
    others = [w for name, w in weights.items() if name.endswith(outputs)]
    optimisers = [
        StackedMuon(matrices, rate, 0.03, precision),
        torch.optim.AdamW(others, lr=rate / 3, betas=(0.9, 0.98), weight_decay=0, fused=True),
    ]
    return Task(weights, optimisers, loss, validation_loss)
