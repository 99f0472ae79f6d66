"""Training the refinement network, on a few samples of each population of the structured cohort."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from corr_pipeline.cleaning.decomposition import Decomposition
from corr_pipeline.estimators.baselines import qis
from corr_pipeline.estimators.universal import refinement, refinement_inputs
from corr_pipeline.estimators.universal.network import Architecture
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.plan import stream
from corr_pipeline.experiment.rows import unpack_matrix
from corr_pipeline.experiment.training_data.corpus import Corpus, Example
from corr_pipeline.experiment.training_data.samples import PROCESS_ODDS, draw_n_samples, draw_sample
from corr_pipeline.experiment.training_data.variations import now_and_then_plain, now_and_then_steep
from corr_pipeline.training import universal
from corr_pipeline.training.backend import TORCH
from corr_pipeline.training.loop import Task, relative_loss

ARCHITECTURE = Architecture(stages=(3,), width=48, hidden=64, groups=12, summary=12, exchange=48)
_LARGEST = 260
_DRAWS = 4  # of each population; with one, the network learns its samples by heart
_SMALL_ODDS, _ODDS = {**PROCESS_ODDS, "gaussian": 30}, {**PROCESS_ODDS, "gaussian": 3, "student": 6}
_FLOOR = 0.02  # under each loss, in noise units, so that a lucky baseline does not give its sample all the weight


def encode(experiment: Experiment, weights: Weights, row: Mapping[str, Any]) -> list[Example]:
    """Return those of a few samples of the population on which the network would run."""
    n_features = row["n_features"]
    rng, population = stream(experiment, "case", row["population_id"]), unpack_matrix(row["matrix"], n_features)
    usual_odds, examples = _SMALL_ODDS if n_features < 15 else _ODDS, []
    for _ in range(_DRAWS * (n_features <= _LARGEST)):
        varied, odds = now_and_then_steep(rng, now_and_then_plain(rng, population), row["family"], usual_odds)
        drawn = draw_sample(rng, varied, draw_n_samples(rng, n_features), odds)
        # Filled rows are cleaned as if complete, and get what they lack afterwards, so the truth is not their target.
        if refinement.is_needed(drawn.sample) and drawn.sample.vectors is not None and not drawn.sample.filling:
            inputs, q = refinement_inputs(drawn.sample, weights), n_features / drawn.sample.effective_n_samples
            arrays = {
                "spectrum": np.linalg.eigvalsh(drawn.truth),
                "oracle": Decomposition(drawn.sample.eigenvalues, drawn.sample.vectors).variances(drawn.truth),
                "qis": qis.estimate(drawn.sample).eigenvalues,
                "noise": np.sqrt([q / (1 + q)]),
            }
            targets = {name: np.maximum(array, 1e-9).astype(np.float32) for name, array in arrays.items()}
            examples.append({**inputs._asdict(), "tokens": inputs.tokens.astype(np.float16), **targets})
    return examples


def _matrix_error(logs: torch.Tensor, batch: Mapping[str, torch.Tensor]) -> torch.Tensor:
    """Stein's loss, which an inverse feels, plus the relative squared error, which the large eigenvalues decide."""
    oracle, miss = batch["oracle"], (batch["oracle"].log() - logs).clip(-12, 6)
    errors = torch.expm1(miss) - miss + (logs.exp() - oracle) ** 2 / (logs.exp().detach() + oracle)
    return errors.mean(-1) / batch["noise"][:, 0] ** 2 + _FLOOR


def _spectrum_error(logs: torch.Tensor, batch: Mapping[str, torch.Tensor]) -> torch.Tensor:
    errors = (logs.exp() - batch["spectrum"]) ** 2 / (logs.exp().detach() + 0.5)
    return errors.mean(-1) / batch["noise"][:, 0] ** 2 + _FLOOR


def sample_losses(outputs: refinement.Outputs, batch: Mapping[str, torch.Tensor]) -> torch.Tensor:
    """Each error relative to that of the start or of QIS, whichever did better, plus the band's pinball loss."""
    spectrum_start, start = batch["start"].unbind(-1)
    to_beat = torch.minimum(_matrix_error(start, batch), _matrix_error(batch["qis"].log(), batch))
    losses = relative_loss(_matrix_error(outputs.eigenvalues, batch) / (to_beat + 2 * _FLOOR))
    to_beat = _spectrum_error(spectrum_start, batch) + 2 * _FLOOR
    losses = losses + 0.6 * relative_loss(_spectrum_error(outputs.spectrum, batch) / to_beat)
    miss = batch["spectrum"].log() - outputs.spectrum.detach()
    beyond = torch.stack([-miss, miss], -1) - outputs.widths
    pinball = torch.maximum(0.95 * beyond, -0.05 * beyond).mean(-1) / (batch["widths"].mean(-1) + 1e-3)
    return losses + 2 * (pinball.mean(-1) + 0.3 * pinball[:, -1])  # the top eigenvalue is the one that people read


def task(
    architecture: Architecture, start: dict[str, np.ndarray] | None, seed: int, training: Corpus, validation: Corpus
) -> Task:
    def losses(
        weights: Mapping[str, torch.Tensor], batch: Mapping[str, torch.Tensor], dtype: torch.dtype
    ) -> torch.Tensor:
        inputs = refinement.Inputs(*(batch[name] for name in refinement.Inputs._fields))
        outputs = refinement.forward(TORCH, architecture, weights, inputs._replace(tokens=inputs.tokens.to(dtype)))
        return sample_losses(outputs, batch)

    return universal.token_task(refinement.shapes(architecture), losses, start, seed, training, validation)
