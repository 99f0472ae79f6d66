"""Tuning the shipped pair network on windows of reference data, mixed with simulated samples."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator

from corr_pipeline.estimators import pairs as pair_network
from corr_pipeline.estimators.pairs.network import Architecture, forward
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.reference.config import SHORTEST_WINDOW, Tuning
from corr_pipeline.experiment.reference.windows import Splits, Window
from corr_pipeline.experiment.rows import Rows
from corr_pipeline.experiment.training_data import problems
from corr_pipeline.experiment.training_data.problems import LabelledProblem, Problems
from corr_pipeline.experiment.training_data.samples import Labelled, observed
from corr_pipeline.finance.forecast.forecast import FORECAST_SHARE
from corr_pipeline.simulation.draws import log_uniform
from corr_pipeline.training import pairs
from corr_pipeline.training.backend import TORCH
from corr_pipeline.training.loop import Arrays, Progress, Task, Tensors, arrays, fit, parameters
from corr_pipeline.training.train import Trained, checkpoint_file, corpora, labelled

_SIMULATED_EVERY = 4  # steps. Simulated samples keep the network fit for data that the reference does not show
_MOST_SERIES = 200  # in a training window, since a step's cost grows as N²
_VALIDATION_WINDOWS = 12
_SHARES = (1.0, 0.5)  # of the way from the shipped weights to the tuned ones, among which validation chooses


def _held_out_change(architecture: Architecture, weights: Tensors, batch: Problems, share: float) -> torch.Tensor:
    """Stages x B: the held-out rows' negative log-likelihood per series after each stage, less that of the start.

    That is a difference of two divergences from the held-out correlation. Its own determinant cancels, so it may be
    singular, and its noise averages out, because the difference is linear in it. ``share`` is the part of the
    network's correction that cleaning takes.
    """
    problem, held_out = pairs.stacked(batch)
    start = TORCH.from_numpy(problem.start)
    stages = forward(TORCH, architecture, weights, problem)
    after = torch.stack([pairs.errors(share * each.estimate + (1 - share) * start, held_out) for each in stages])
    return (after - pairs.errors(start, held_out))[..., 0] / 2


def _problem(window: Window, forecast: bool) -> LabelledProblem:
    return problems.labelled_problem(Labelled(observed(window.rows, forecast), window.held_out), shipped_weights())


def _draw_batch(rng: Generator, splits: Splits, n_features: int) -> Problems:
    """Draw windows of about the wanted length, and cut them to one number of series."""
    lengths = (int(splits.window * log_uniform(rng, 0.6, 1.6)) for _ in range(problems.batch_size(n_features)))
    windows = [splits.draw(rng, max(length, SHORTEST_WINDOW), n_features) for length in lengths]
    size = min(len(window.held_out) for window in windows)
    return [_problem(Window(w.rows[:, :size], w.held_out[:size, :size]), splits.forecast) for w in windows]


def _task(splits: Splits, tuning: Tuning, simulated: Callable[[int], Problems], seed: int) -> Task:
    architecture, tensors = pair_network.load_network(shipped_weights())
    weights = parameters(tensors)
    n_features = min(splits.n_features, _MOST_SERIES)
    held = [_problem(w, splits.forecast) for w in splits.walk("validation", _VALIDATION_WINDOWS, n_features)]
    # About the divergence that sampling noise leaves, which puts both kinds of batch on one scale.
    noise = n_features / (n_features + splits.window) / 4
    change = partial(_held_out_change, architecture, weights, share=FORECAST_SHARE if splits.forecast else 1.0)

    def loss(step: int) -> torch.Tensor:
        if (step + 1) % _SIMULATED_EVERY == 0:
            return pairs.batch_loss(architecture, weights, simulated(step))
        batch = _draw_batch(np.random.default_rng([seed, step]), splits, n_features)
        changes = torch.asinh(change(batch) / noise)  # tames a wild window
        return 2 * pairs.over_stages(changes.mean(1))

    def validation_loss() -> float:
        return float(np.mean([change([each])[-1].item() for each in held]))

    return Task(weights, pairs.optimisers(weights, tuning.learning_rate), loss, validation_loss)


@torch.no_grad()
def _best_blend(task: Task, start: Arrays) -> Arrays:
    """Return the tuned weights, or a point on the way to them if the validation windows prefer it."""
    tuned = arrays(task.weights)
    blends = [{name: start[name] + share * (tuned[name] - start[name]) for name in tuned} for share in _SHARES]
    losses = []
    for blend in blends:
        for name, tensor in task.weights.items():
            tensor.copy_(torch.from_numpy(blend[name]))
        losses.append(task.validation_loss())
    return blends[int(np.argmin(losses))]


def tune(
    experiment: Experiment,
    populations: Rows,
    splits: Splits,
    tuning: Tuning,
    progress: Progress | None = None,
    checkpoint: Path | None = None,
) -> Trained:
    """Return the shipped model with its pair network tuned. The test split is never read.

    The weights' ``info["reference"]`` records the data's checksum, the window and whether they are for forecasts.
    """
    shipped = shipped_weights()
    architecture, start = pair_network.load_network(shipped)
    with corpora(populations, "structured", problems.encode) as (training, _):
        simulated = partial(problems.simulated_batch, experiment.seed, training, shipped)
        task = _task(splits, tuning, simulated, experiment.seed)
        history = fit(task, tuning.steps, progress, checkpoint_file(checkpoint, experiment, "reference"))
    model = shipped.with_network(pair_network.NAME, asdict(architecture), _best_blend(task, start))
    model = labelled("matrix", model, experiment, shipped.info["n_samples_range"])
    data = {"checksum": splits.reference.checksum, "window": splits.window, "forecast": splits.forecast}
    return Trained(replace(model, info=model.info | {"reference": data}), history)
