"""Training the universal model's networks: the population's, the forecast's, and the first one's refinement."""

import numpy as np
import torch

from corr_pipeline.cleaning.decomposition import Decomposition
from corr_pipeline.estimators.baselines import qis
from corr_pipeline.estimators.universal import refinement, refinement_inputs
from corr_pipeline.estimators.universal.features import Inputs, describe
from corr_pipeline.estimators.universal.network import Architecture, forward
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.plan import stream
from corr_pipeline.experiment.rows import Row, as_sample, unpack_matrix
from corr_pipeline.experiment.training_data.corpus import Corpus, Example
from corr_pipeline.experiment.training_data.samples import draw_n_samples, draw_sample
from corr_pipeline.experiment.training_data.variations import now_and_then_plain, now_and_then_steep
from corr_pipeline.simulation.processes import PROCESS_ODDS
from corr_pipeline.training.backend import TORCH, fast_precision
from corr_pipeline.training.loop import Arrays, Task, Tensors, parameters, random_arrays, relative_loss
from corr_pipeline.training.muon import muon_and_adam

ARCHITECTURES = {
    "population": Architecture(stages=(2, 1, 1), width=64, hidden=96),
    "forecast": Architecture(stages=(2,), width=48, hidden=64, exchange=32),
    "refinement": Architecture(stages=(3,), width=48, hidden=64, groups=12, summary=12, exchange=48),
}
# Outputs start at zero, so the untrained network is the analytic estimate.
_GAINS = {"bias": 0, "head": 0, "draft": 0, "assign": 0.3, "down": 0.5, "hints": 0.3, "context": 0.5}
_RATE = 3e-3
_TUNING_RATE = 3e-5
_BATCH_TOKENS = 3072
_MOST_VALIDATION = 40  # examples of each size
_EASIEST = 2e-4  # a floor under the losses, or pure noise, which can be cleaned exactly, would take all the weight

# The refinement network's samples.
_LARGEST = 260
_DRAWS = 4  # of each population; with one, the network learns its samples by heart
_SMALL_ODDS = {**PROCESS_ODDS, "gaussian": 30}
_ODDS = {**PROCESS_ODDS, "gaussian": 3, "student": 6}
_SQUARED_WEIGHT = 0.5
_FLOOR = 0.02  # under each loss, in noise units, so that a lucky baseline does not give its sample all the weight


def _example(inputs: Inputs | refinement.Inputs, **targets: np.ndarray) -> Example:
    targets = {name: np.maximum(array, 1e-9).astype(np.float32) for name, array in targets.items()}
    return {**inputs._asdict(), "tokens": inputs.tokens.astype(np.float16), **targets}


def encode(row: Row) -> list[Example]:
    return [_example(describe(as_sample(row)), spectrum=row["spectrum"], oracle=row["oracle"])]


def encode_population(experiment: Experiment, weights: Weights, row: Row) -> list[Example]:
    """Return those of a few samples of the population on which the refinement network would run."""
    n_features = row["n_features"]
    rng = stream(experiment, "case", row["population_id"])
    population = unpack_matrix(row["matrix"], n_features)
    usual_odds = _SMALL_ODDS if n_features < 15 else _ODDS
    examples = []
    for _ in range(_DRAWS * (n_features <= _LARGEST)):
        varied, odds = now_and_then_steep(rng, now_and_then_plain(rng, population), row["family"], usual_odds)
        sample, truth = draw_sample(rng, varied, draw_n_samples(rng, n_features), odds)
        # Filled rows are cleaned as if complete, and get what they lack afterwards, so the truth is not their target.
        if refinement.is_needed(sample) and sample.vectors is not None and not sample.filling:
            inputs = refinement_inputs(sample, weights)
            q = n_features / sample.effective_n_samples
            oracle = Decomposition(sample.eigenvalues, sample.vectors).variances(truth)
            scales = {"qis": qis.estimate(sample).eigenvalues, "noise": np.sqrt([q / (1 + q)])}
            scales["least_squared"] = np.array([_least_squared_error(truth, oracle, sample.effective_n_samples)])
            examples.append(_example(inputs, spectrum=np.linalg.eigvalsh(truth), oracle=oracle, **scales))
    return examples


def _least_squared_error(truth: np.ndarray, oracle: np.ndarray, n_samples: float) -> float:
    """The sum of squared errors that the best eigenvalues leave, plus a few percent of the sample's expected one."""
    expected = np.sum((1 - truth**2) ** 2 + 1e-6) / n_samples
    return float(np.sum(truth**2) - oracle @ oracle + (0.04 + 2 / len(truth)) * expected)


def _error(logs: torch.Tensor, batch: Tensors, target: str = "spectrum", offset: float = 0.5) -> torch.Tensor:
    """Squared error over the estimate, in noise units. Dividing by the target would bias the estimate low."""
    estimate = logs.exp()
    return torch.mean((estimate - batch[target]) ** 2 / (estimate.detach() + offset), -1) / batch["noise"][:, 0] ** 2


def _pinball(miss: torch.Tensor, widths: torch.Tensor) -> torch.Tensor:
    """The quantile loss of each side of the 90% band."""
    beyond = torch.stack([-miss, miss], -1) - widths
    return torch.maximum(0.95 * beyond, -0.05 * beyond)


def _losses(architecture: Architecture, weights: Tensors, batch: Tensors) -> torch.Tensor:
    """Each error over the size that the network expects of it, plus the log of that size, plus the band's pinball loss.

    Easy and hard populations then count alike. The weight depends on the sample alone, not on the truth, so the
    best output is still the posterior mean.
    """
    outputs = forward(TORCH, architecture, weights, Inputs(*(batch[name] for name in Inputs._fields)))
    difficulty = outputs.difficulty.float().mean(-2) - 3.5
    errors = torch.stack([_error(outputs.spectrum, batch), _error(outputs.eigenvalues, batch, "oracle", 0.003)], -1)
    weight = torch.exp(-difficulty)
    losses = ((errors + _EASIEST) * weight + difficulty) @ errors.new_tensor([1.0, 1.5])
    weight = weight[:, 0].detach()
    for draft in outputs.drafts:
        losses = losses + 0.15 * torch.log1p((_error(draft, batch) + _EASIEST) * weight)
    miss = (batch["spectrum"].log() - outputs.spectrum.detach()) / batch["noise"]
    return losses + 2 * _pinball(miss, outputs.band.float().exp()).mean((-2, -1)) * weight.sqrt()


def _matrix_error(logs: torch.Tensor, batch: Tensors) -> torch.Tensor:
    """Stein's loss, which an inverse feels, plus the relative squared error, which the large eigenvalues decide."""
    oracle = batch["oracle"]
    miss = (batch["oracle"].log() - logs).clip(-12, 6)
    errors = torch.expm1(miss) - miss + (logs.exp() - oracle) ** 2 / (logs.exp().detach() + oracle)
    return errors.mean(-1) / batch["noise"][:, 0] ** 2 + _FLOOR


def _squared_error(logs: torch.Tensor, batch: Tensors) -> torch.Tensor:
    """The sum of the correlations' squared errors. It alone feels a slight change of a dominant mode."""
    return ((logs.exp() - batch["oracle"]) ** 2).sum(-1) + batch["least_squared"][:, 0]


def _refinement_losses(architecture: Architecture, weights: Tensors, batch: Tensors) -> torch.Tensor:
    """Each error relative to that of the start or of QIS, whichever did better, plus the band's pinball loss."""
    inputs = refinement.Inputs(*(batch[name] for name in refinement.Inputs._fields))
    outputs = refinement.forward(TORCH, architecture, weights, inputs)
    spectrum_start, start = batch["start"].unbind(-1)
    to_beat = torch.minimum(_matrix_error(start, batch), _matrix_error(batch["qis"].log(), batch))
    losses = relative_loss(_matrix_error(outputs.eigenvalues, batch) / (to_beat + 2 * _FLOOR))
    to_beat = torch.minimum(_squared_error(start, batch), _squared_error(batch["qis"].log(), batch))
    losses = losses + _SQUARED_WEIGHT * relative_loss(_squared_error(outputs.eigenvalues, batch) / to_beat)
    to_beat = _error(spectrum_start, batch) + _FLOOR + 2 * _FLOOR
    losses = losses + 0.6 * relative_loss((_error(outputs.spectrum, batch) + _FLOOR) / to_beat)
    miss = batch["spectrum"].log() - outputs.spectrum.detach()
    pinball = _pinball(miss, outputs.widths).mean(-1) / (batch["widths"].mean(-1) + 1e-3)
    return losses + 2 * (pinball.mean(-1) + 0.3 * pinball[:, -1])  # the top eigenvalue is the one that people read


def task(name: str, layout: Architecture, start: Arrays | None, seed: int, training: Corpus, held: Corpus) -> Task:
    """Train one of ``ARCHITECTURES`` from ``start`` at a low rate, or from nothing. ``held`` is for validation."""
    shapes = refinement.shapes(layout) if name == "refinement" else layout.shapes()
    losses = _refinement_losses if name == "refinement" else _losses
    weights = parameters(start or random_arrays(shapes, _GAINS, seed))
    precision = fast_precision()
    rate = _TUNING_RATE if start else _RATE

    def mean_loss(example: Example, dtype: torch.dtype) -> torch.Tensor:
        batch = {key: TORCH.from_numpy(array) for key, array in example.items()}
        batch["tokens"] = batch["tokens"].to(dtype)
        return losses(layout, {key: w.to(dtype) for key, w in weights.items()}, batch).mean()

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
        picks = {size: np.arange(0, n, -(-n // _MOST_VALIDATION)) for size, n in held.counts.items()}
        means = [mean_loss(held.take(size, rows), torch.float32).item() for size, rows in picks.items()]
        return float(np.average(means, weights=list(held.counts.values())))

    optimisers = muon_and_adam(weights, ("head", "draft", "bias", "hints"), rate, 0.03, rate / 3)
    return Task(weights, optimisers, loss, validation_loss)
