"""Inference with the universal model, which cleans the eigenvalues for any N and T.

It holds three networks: "population" for independent Gaussian rows, "refinement" to correct that one for all other
rows, and "forecast" for the coming period of a market.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.backend import NUMPY
from corr_pipeline.estimators.base import Array, Estimate, Sample
from corr_pipeline.estimators.baselines import qis
from corr_pipeline.estimators.universal import refinement
from corr_pipeline.estimators.universal.features import Inputs, describe
from corr_pipeline.estimators.universal.network import Architecture, forward
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.recipe import Hedge


@lru_cache(maxsize=8)
def load_network(weights: Weights, name: str) -> tuple[Architecture, dict[str, Array]]:
    """The architecture and the tensors of one of the networks in a universal model."""
    if not weights.has_network(name):
        raise CorrPipelineError(f"This model has no {name} network. Leave out the model to use the shipped one.")
    layout = weights.info["architectures"][name]
    return Architecture(**{**layout, "stages": tuple(layout["stages"])}), weights.network(name)


def _from_eigenvalues(sample: Sample, weights: Weights) -> tuple[Inputs, Estimate]:
    inputs = describe(sample.as_independent())
    outputs = forward(NUMPY, *load_network(weights, "forecast" if sample.forecast else "population"), inputs)
    widths = inputs.noise * np.exp(outputs.band, dtype=float)
    return inputs, Estimate.from_logs(outputs.spectrum, outputs.eigenvalues, widths)


def refinement_inputs(sample: Sample, weights: Weights) -> refinement.Inputs:
    """What the refinement network sees. The population network goes first, and is kept blind to the tails."""
    return refinement.describe(sample, *_from_eigenvalues(replace(sample, tail_features=None), weights))


def _resolution(sample: Sample, eigenvalues: Array) -> float:
    """The least eigenvalue that discrete rows can vouch for.

    Two genotypes or answers may agree in all T rows and still differ about once in T. Continuous values give zero.
    """
    rows = sample.observations
    if rows is None or eigenvalues.min() > 2 / len(rows):
        return 0.0
    return 2 * float(np.median(np.mean(rows[: len(rows) // 2] == rows[::-1][: len(rows) // 2], axis=0))) / len(rows)


def _unseen_variance(sample: Sample) -> float:
    """With fewer rows than series, the variance that each row has outside the span of the others, per direction.

    That is what a new row will have in the null space, whatever the population, so no eigenvalue is far less.
    """
    rows = sample.observations
    vectors = sample.vectors
    n_features = sample.n_features
    if rows is None or vectors is None or not vectors.shape[1] + 1 == len(rows) <= 0.9 * n_features:
        return 0.0  # with less rank than that, each row lies in the span of the others
    values = sample.eigenvalues[-vectors.shape[1] :]
    precisions = np.square(rows @ vectors) @ values**-2.0
    return float(np.sum(1 / precisions[precisions > 0])) / (n_features - len(values) + 1)


def _hedged(sample: Sample, found: Estimate, hedge: Hedge) -> Estimate:
    """Mix in quadratic-inverse shrinkage (QIS), which assumes nothing about the population, if the problem is small.

    A few eigenvalues say little about what kind of population they came from. The networks then rely on what was common
    in their training, which wins on average and can lose badly on an unusual one.
    """
    share = float(np.interp(min(sample.n_features, sample.n_samples), [hedge.small, hedge.large], [hedge.share, 0]))
    if not share or sample.forecast:  # QIS estimates the past
        return found
    return replace(found, eigenvalues=(1 - share) * found.eigenvalues + share * qis.estimate(sample).eigenvalues)


def _with_dominant_mode_kept(sample: Sample, eigenvalues: Array) -> Array:
    """Draw the variance outside the top mode to the sample's, as far as that mode dominates.

    Where one mode explains nearly everything, every correlation is one less a share of that small remainder. The
    sample measures it nearly without bias, and a change that is slight beside the top eigenvalue would double it.
    """
    n_features = sample.n_features
    largest = sample.eigenvalues[-1]
    dominance = ((largest - 1) / (n_features - 1)) ** 4  # about the mean correlation, to the fourth power
    measured = max(n_features - largest, 1e-12) * (1 + 2 / sample.effective_n_samples)  # the top mode overfits
    others = eigenvalues[:-1] * (measured / eigenvalues[:-1].sum()) ** dominance
    return np.append(others, n_features - others.sum())


def estimate(sample: Sample, weights: Weights) -> Estimate:
    if sample.n_features == 1:
        return Estimate(*np.ones((4, 1)))
    if not weights.has_network("refinement"):
        return _from_eigenvalues(sample, weights)[1]
    hedge = weights.recipe.hedge
    least = 0.0 if sample.forecast else hedge.null_space * _unseen_variance(sample)
    if refinement.is_needed(sample):
        outputs = refinement.forward(NUMPY, *load_network(weights, "refinement"), refinement_inputs(sample, weights))
        found = _hedged(sample, Estimate.from_logs(*outputs), hedge)
        if hedge.keeps_dominant_mode and not sample.gaussian:
            found = replace(found, eigenvalues=_with_dominant_mode_kept(sample, found.eigenvalues))
        least = max(least, _resolution(sample, found.eigenvalues))
    else:
        found = _hedged(sample, _from_eigenvalues(sample, weights)[1], hedge)
    floored = np.maximum(found.eigenvalues, least)
    return replace(found, eigenvalues=floored * (found.eigenvalues.sum() / floored.sum()))
