"""Intervals on the correlations of a result: the network's, or Fisher's where there is no network."""

from typing import NamedTuple

import numpy as np
import scipy

from corr_pipeline.cleaning.estimation import Estimation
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


def features_of(estimation: Estimation, partial: bool) -> Features:
    if estimation.horizon is not None:
        raise CorrPipelineError("Intervals and links need a matrix that does not change, and a forecast has none.")
    if estimation.sample is None:
        raise CorrPipelineError(
            "Intervals and links need the rows, which this result left behind when it was pickled, or saved with "
            "`include_rows=False`. Clean again, and keep the result with its save method."
        )
    fit = estimation.fit
    return Features(View(estimation.sample, fit.matrix, partial), "pairs" in fit.steps, fit.prior_share)


class Uncertainty:
    """The errors of one result's marginal or partial correlations.

    Attributes:
        features: what the network reads, and the view of the estimate.
        tested: the view whose ``Pairs.statistic`` tests for links. Without a network, its matrix is the sample's.
        tensors: the network's, if there is one.
    """

    def __init__(self, estimation: Estimation, partial: bool) -> None:
        self.features = features_of(estimation, partial)
        self.tested = self.features.view
        self.tensors = estimation.interval_network
        if self.tensors is not None:
            return
        sample = self.tested.sample
        before = estimation.first.before
        is_singular = before.decomposition.eigenvalues[0] < 1e-10
        if partial and (sample.n_samples_per_pair < sample.n_features + 3 or is_singular):
            whose = "This model" if estimation.method == "dae" else f"Method {estimation.method!r}"
            raise CorrPipelineError(
                f"{whose} has no network for intervals, and the classical ones on partial correlations need a sample "
                "matrix that can be inverted, with more independent rows than series. Use the default method and model."
            )
        self.tested = View(sample, before.sample_correlation(), partial)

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


def intervals(estimation: Estimation, level: float, partial: bool) -> tuple[Array, Array]:
    """Return the N x N lower and upper ends."""
    least, *_, most = network.LEVELS
    check_number(f"level is a share from {least} to {most}", level, least, most)
    check_matrix_size(n := len(estimation.series.kept))
    uncertainty = Uncertainty(estimation, bool(partial))
    low = np.eye(n)
    high = np.eye(n)
    for first, second in all_pairs(n):
        judged = uncertainty.judge(first, second, level)
        low[first, second] = low[second, first] = judged.low
        high[first, second] = high[second, first] = judged.high
    return low, high
