"""Intervals on the correlations of a result: the network's, which hold on average, or Fisher's for each pair."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.uncertainty.counts import Stated
from corr_pipeline.cleaning.uncertainty.evidence import Tester
from corr_pipeline.cleaning.uncertainty.features import Features
from corr_pipeline.cleaning.uncertainty.pairs import Pairs, View, all_pairs, fisher_z
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators import intervals as network
from corr_pipeline.estimators.backend import NUMPY
from corr_pipeline.estimators.base import Array
from corr_pipeline.limits import check_matrix_size

_BATCH = 4096  # pairs, whose hidden layers stay in the cache
_MANY_ROWS = 8  # for each series: from here on, the sample's own regressions cost a test an eighth of its rows at most
_HEAVIEST = 20.0  # times the Gaussian variance: the most that one pair adds to the mean over all


class Judged(NamedTuple):
    """P estimates with their intervals. ``log_odds`` are the network's that a pair is no link, or zero."""

    estimate: Array
    low: Array
    high: Array
    log_odds: Array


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
        tensors: the network's, if there is one.
    """

    def __init__(self, estimation: Estimation, partial: bool) -> None:
        self._estimation = estimation
        self.features = features_of(estimation, partial)
        self.tensors = estimation.interval_network

    @cached_property
    def tester(self) -> Tester:
        """What judges each pair by itself.

        A partial correlation needs regressions on the other series. The sample's own show how far each row bent them,
        so they serve where rows are many, or there is no network. The estimate's are less noisy on few rows, but on
        many they fit a wild row unseen, and that links the series in which it is largest.
        """
        estimation = self._estimation
        view = self.features.view
        stated = None if estimation.pair_rows is None else Stated(estimation.pair_rows, estimation.reliability)
        if view.partial and self._regresses_on_sample():
            view = View(view.sample, estimation.first.before.sample_correlation(), partial=True)
            return Tester(view, estimation.row_order, stated, in_sample=True)
        if view.partial and self.tensors is None:
            whose = "This model" if estimation.method == "dae" else f"Method {estimation.method!r}"
            raise CorrPipelineError(
                f"{whose} has no network for intervals, and the classical ones on partial correlations need a sample "
                "matrix that can be inverted, with more independent rows than series. Use the default method and model."
            )
        return Tester(view, estimation.row_order, stated)

    def _regresses_on_sample(self) -> bool:
        sample = self.features.view.sample
        needed = sample.n_features + 3 if self.tensors is None else _MANY_ROWS * sample.n_features
        if sample.n_samples_per_pair < needed:
            return False
        return bool(self._estimation.first.before.decomposition.eigenvalues[0] >= 1e-10)

    def judge(self, first: np.ndarray, second: np.ndarray, level: float) -> Judged:
        """Judge P pairs of different series, which lie in a few rows ``first``. Each interval holds its estimate."""
        pairs = Pairs(self.features.view, first, second)
        estimate = pairs.estimate
        if self.tensors is None:
            low, high = self.fisher(first, second, level)
            log_odds = np.zeros(len(first))
        else:
            features = self.features.of(pairs)
            kind = network.KINDS[self.features.view.partial]
            batches = (features[start : start + _BATCH] for start in range(0, len(first), _BATCH))
            outputs = (network.forward(NUMPY, self.tensors, kind, batch) for batch in batches)
            extents, log_odds = map(np.concatenate, zip(*outputs, strict=True))
            inward, outward = network.at_level(extents, level).T * pairs.n_samples**-0.5
            below, above = np.where(estimate < 0, [outward, inward], [inward, outward])
            low, high = np.tanh(fisher_z(estimate) + np.stack([-below, above]))
        return Judged(estimate, np.minimum(low, estimate), np.maximum(high, estimate), log_odds.astype(float))

    def fisher(self, first: np.ndarray, second: np.ndarray, level: float) -> tuple[Array, Array]:
        """Return the ends of Fisher's (1921) intervals around P raw correlations, widened for their tails.

        One pair's fourth moments are mostly too low, so they are raised halfway to the mean over all pairs. They miss
        the pull of a single row altogether, so an interval also holds zero unless the test of no link rejects that.
        """
        evidence = self.tester.of(first, second)
        quantile = scipy.special.ndtri((1 + level) / 2)
        tails = np.maximum(evidence.tails, (evidence.tails + self._mean_tails) / 2)
        extent = quantile * evidence.standard_error(tails)
        low = np.tanh(fisher_z(evidence.raw) - extent)
        high = np.tanh(fisher_z(evidence.raw) + extent)
        may_be_zero = evidence.size < quantile
        return np.where(may_be_zero, np.minimum(low, 0), low), np.where(may_be_zero, np.maximum(high, 0), high)

    @cached_property
    def _mean_tails(self) -> float:
        """The mean over all pairs of a correlation's variance, over that for Gaussian rows, and at least one."""
        n_features = self.features.view.sample.n_features
        total = sum(np.minimum(self.tester.of(*pairs).tails, _HEAVIEST).sum() for pairs in all_pairs(n_features))
        return max(float(total) / (n_features * (n_features - 1) / 2), 1.0)

    def ends(self, first: np.ndarray, second: np.ndarray, level: float, each: bool) -> tuple[Array, Array]:
        if each:
            return self.fisher(first, second, level)
        judged = self.judge(first, second, level)
        return judged.low, judged.high


def _checked(estimation: Estimation, level: float, partial: bool) -> Uncertainty:
    least, *_, most = network.LEVELS
    check_number(f"`level` is a share from {least} to {most}", level, least, most)
    check_matrix_size(len(estimation.series.kept))
    return Uncertainty(estimation, bool(partial))


def intervals(estimation: Estimation, level: float, partial: bool, each: bool = False) -> tuple[Array, Array]:
    """Return the N x N lower and upper ends."""
    uncertainty = _checked(estimation, level, partial)
    n_features = len(estimation.series.kept)
    ends = np.eye(n_features), np.eye(n_features)
    for first, second in all_pairs(n_features):
        for matrix, values in zip(ends, uncertainty.ends(first, second, level, each), strict=True):
            matrix[first, second] = matrix[second, first] = values
    return ends


def pair_columns(estimation: Estimation, level: float, partial: bool, each: bool) -> dict[str, np.ndarray]:
    """Return the columns of the table of all pairs. Its series are positions among the kept ones."""
    uncertainty = _checked(estimation, level, partial)
    names = ("first", "second", "estimate", "low", "high", "raw_correlation", "effective_n_samples")
    strips = [np.empty((len(names), 0))]
    for first, second in all_pairs(len(estimation.series.kept)):
        estimate = Pairs(uncertainty.features.view, first, second).estimate
        evidence = uncertainty.tester.of(first, second)
        ends = uncertainty.ends(first, second, level, each)
        strips.append(np.stack([first, second, estimate, *ends, evidence.raw, evidence.n_samples]))
    columns = dict(zip(names, np.hstack(strips), strict=True))
    return columns | {end: columns[end].astype(int) for end in ("first", "second")}
