"""Intervals on the correlations of a result: the network's, or Fisher's where there is no network."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy

from corr_pipeline.cleaning.recipe import Cleaning
from corr_pipeline.cleaning.result import CleanedMatrix
from corr_pipeline.cleaning.uncertainty.features import Features
from corr_pipeline.cleaning.uncertainty.pairs import Pairs, View, all_pairs, fisher_z
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators import intervals as network
from corr_pipeline.estimators.backend import NUMPY
from corr_pipeline.estimators.base import Array
from corr_pipeline.limits import check_matrix_size

_BATCH = 4096  # pairs, whose hidden layers stay in the cache


class Judged(NamedTuple):
    """P estimates with their intervals. ``doubt`` is the network's probability that a pair is no link, or zero."""

    estimate: Array
    low: Array
    high: Array
    doubt: Array


def features_of(cleaning: Cleaning, partial: bool) -> Features:
    view = View(cleaning.sample, cleaning.matrix, partial)
    return Features(view, cleaning.pair_weights is not None, cleaning.prior_share)


class Uncertainty:
    """The errors of one result's marginal or partial correlations.

    Attributes:
        features: what the network reads, and the view of the estimate.
        tested: the view whose ``Pairs.statistic`` tests for links. Without a network, its matrix is the sample's.
        tensors: the network's, if there is one.
    """

    def __init__(self, result: CleanedMatrix, partial: bool) -> None:
        """Refuse a result that has lost its sample. Add a note to one that must do without the network."""
        if not isinstance(cleaning := result._cleaned, Cleaning) or cleaning.sample.forecast:
            raise CorrPipelineError(
                "Intervals and links need the sample of a matrix that does not change. A forecast has none, and a "
                "result that was pickled or deep-copied has left its rows behind. Ask before pickling, or clean again."
            )
        self.features, sample, weights = features_of(cleaning, partial), cleaning.sample, cleaning.choices.model
        self.tested, self.tensors = self.features.view, None
        if weights is not None and weights.has_network(network.NAME):
            self.tensors = weights.network(network.NAME)
            return
        cause = f"{'This model' if weights else f'Method {result.method!r}'} has no network for intervals"
        if partial and (sample.n_samples_per_pair < sample.n_features + 3 or result.sample_eigenvalues[0] < 1e-10):
            raise CorrPipelineError(
                f"{cause}, and the classical ones on partial correlations need a sample matrix that can be inverted, "
                "with more independent rows than series. Use the default method and model."
            )
        note = f"{cause}, so intervals and links are the classical ones: Fisher's z around the sample's correlations."
        result.notes.extend({note} - {*result.notes})
        self.tested = View(sample, result._sample(), partial)

    def judge(self, first: np.ndarray, second: np.ndarray, level: float) -> Judged:
        """Judge P pairs of different series, which lie in a few rows ``first``."""
        pairs = Pairs(self.features.view, first, second)
        estimate = pairs.estimate
        if self.tensors is None:
            low, high = _fisher(Pairs(self.tested, first, second), level)
            doubt = np.zeros(len(first))
        else:
            features, kind = self.features.of(pairs), network.KINDS[self.tested.partial]
            batches = (features[start : start + _BATCH] for start in range(0, len(first), _BATCH))
            outputs = (network.forward(NUMPY, self.tensors, kind, batch) for batch in batches)
            extents, log_odds = map(np.concatenate, zip(*outputs, strict=True))
            inward, outward = network.at_level(extents, level).T * pairs.n_samples**-0.5
            below, above = np.where(estimate < 0, [outward, inward], [inward, outward])
            low, high = np.tanh(fisher_z(estimate) + np.stack([-below, above]))
            doubt = 0.5 + 0.5 * np.tanh(log_odds.astype(float) / 2)
        return Judged(estimate, np.minimum(low, estimate), np.maximum(high, estimate), doubt)


def _fisher(pairs: Pairs, level: float) -> Array:
    variance = np.maximum(pairs.kurtosis, 1) * np.maximum(pairs.memory, 1) / pairs.dof
    extent = scipy.special.ndtri((1 + level) / 2) * np.sqrt(variance)
    return np.tanh(fisher_z(pairs.unshrunk) + np.stack([-extent, extent]))


def intervals(result: CleanedMatrix, level: float, partial: bool) -> Iterable[Array]:
    """Return the N x N lower and upper ends."""
    least, *_, most = network.LEVELS
    check_number(f"level is a share from {least} to {most}", level, least, most)
    check_matrix_size(n := len(result.kept))
    uncertainty, low, high = Uncertainty(result, bool(partial)), np.eye(n), np.eye(n)
    for first, second in all_pairs(n):
        judged = uncertainty.judge(first, second, level)
        low[first, second] = low[second, first] = judged.low
        high[first, second] = high[second, first] = judged.high
    # The user's matrix is computed in another order, and must lie inside to the last bit.
    estimate = np.asarray(result.partial_correlation if partial else result.correlation)
    return np.minimum(low, estimate, out=low).clip(min=-1), np.maximum(high, estimate, out=high).clip(max=1)
