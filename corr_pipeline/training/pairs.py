"""Training the pair network, on samples drawn afresh from the structured cohort's populations at every step."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np
import torch

from corr_pipeline.estimators.pairs.network import Architecture, forward
from corr_pipeline.estimators.pairs.problem import Problem, stack
from corr_pipeline.experiment.training_data.problems import Problems, drawn_ahead
from corr_pipeline.training.backend import TORCH
from corr_pipeline.training.loop import Arrays, Task, Tensors, parameters, random_arrays, relative_loss
from corr_pipeline.training.muon import muon_and_adam

# The heads start at zero, so the untrained network returns its start.
_GAINS = dict.fromkeys(("bias", "head", "series_head", "modes_head"), 0.0)
_GAINS |= dict.fromkeys(("gains", "context", "series_context", "series_maps"), 0.3)
_GAINS |= {"down": 0.6, "even_news": 0.6, "series_down": 0.4, "odd_state": 0.7, "even_state": 0.7, "even_maps": 0.5}
_FROM_THE_LEFT = ("odd", "even", "sizes", "down", "head")
_RATE = 3e-3
_TUNING_RATE = 5e-5
_SQUARED_WEIGHT = 0.7  # of the squared error, against the divergence
_EARLY_WEIGHT = 0.6  # of the loss after each earlier pass, at which cleaning often stops


def errors(estimate: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
    """B x 2: twice the Kullback–Leibler divergence per series, and the mean squared error, of B x N x N estimates."""
    n_features = truth.shape[-1]
    ridge = 1e-8 * torch.eye(n_features, dtype=truth.dtype, device=truth.device)
    with torch.no_grad():
        root = torch.linalg.cholesky_ex(estimate + ridge).L
        inverse = torch.cholesky_inverse(root)
        ratio = inverse @ truth
        divergence = ratio.diagonal(0, -2, -1).sum(-1) + 2 * root.diagonal(0, -2, -1).log().sum(-1) - n_features
        divergence -= torch.linalg.slogdet(truth + ridge)[1]
        gradient = inverse - ratio @ inverse  # known in closed form, so autograd need not go through the factors
    divergence = divergence + (gradient * (estimate - estimate.detach())).sum((-2, -1))
    return torch.stack([divergence.clamp(min=0) / n_features, ((estimate - truth) ** 2).mean((-2, -1))], -1)


def stacked(problems: Problems) -> tuple[Problem, torch.Tensor]:
    """Return a batch as one problem, and its B x N x N truths."""
    return stack([each.problem for each in problems]), TORCH.from_numpy(np.stack([each.truth for each in problems]))


def error_ratios(architecture: Architecture, weights: Tensors, problems: Problems) -> torch.Tensor:
    """Stages x B x 2: both errors after each stage, over those of the start.

    Both sides get a floor of a few percent of the sample's expected error, so that a lucky start does not rule a batch.
    """
    problem, truth = stacked(problems)
    n_features = truth.shape[-1]
    n_samples = TORCH.from_numpy(problem.n_samples)[:, 0]
    share = 0.02 + 1 / n_features
    noise = ((1 - truth**2) ** 2).mean((-2, -1)) + 1e-6
    floors = share * torch.stack([n_features / (n_features + n_samples) / 2, 2 * noise / n_samples], -1)
    before = errors(TORCH.from_numpy(problem.start), truth) + floors
    stages = forward(TORCH, architecture, weights, problem)
    return torch.stack([(errors(each.estimate, truth) + floors) / before for each in stages])


def batch_loss(architecture: Architecture, weights: Tensors, problems: Problems) -> torch.Tensor:
    divergence, squared = relative_loss(error_ratios(architecture, weights, problems) + 1e-4).mean(1).unbind(-1)
    return over_stages(divergence + _SQUARED_WEIGHT * squared)


def over_stages(by_stage: torch.Tensor) -> torch.Tensor:
    """One loss from that of each stage. The earlier ones must count, as no gradient passes through their estimates."""
    return by_stage[-1] + _EARLY_WEIGHT * by_stage[:-1].sum()


def optimisers(weights: Tensors, rate: float) -> list[torch.optim.Optimizer]:
    return muon_and_adam(weights, ("head", "bias"), rate, 0.02, rate / 2)


def task(
    layout: Architecture, start: Arrays | None, seed: int, batches: Callable[[int], Problems], held: list[Problems]
) -> Task:
    """Train on ``batches(step)``, from ``start`` at a low rate or from nothing.

    The loss on ``held`` is the mean log of both error ratios, so zero means no better than cleaning the eigenvalues.
    """
    weights = parameters(start or random_arrays(layout.shapes(), _GAINS, seed, _FROM_THE_LEFT))
    upcoming: Iterator[Problems] | None = None

    def loss(step: int) -> torch.Tensor:
        nonlocal upcoming
        # Tuning is too brief to repay starting a second process.
        upcoming = upcoming or (map(batches, count(step)) if start else drawn_ahead(batches, step))
        return batch_loss(layout, weights, next(upcoming))

    def validation_loss() -> float:
        return float(np.mean([error_ratios(layout, weights, each)[-1].log().mean().item() for each in held]))

    return Task(weights, optimisers(weights, _TUNING_RATE if start else _RATE), loss, validation_loss)
