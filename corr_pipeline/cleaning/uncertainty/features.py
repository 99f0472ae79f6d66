"""What the interval network reads: features of a pair, of its two series, and of the whole table.

Features that change sign with a series are multiplied by the sign of the pair's estimate. Sums over the other series
run over at most ``_MOST_PROBES`` of them, so that their cost is linear in N.
"""

from functools import cached_property

import numpy as np

from corr_pipeline.cleaning.uncertainty.pairs import Pairs, View, fisher_z
from corr_pipeline.estimators.base import Array

_MOST_PROBES = 256
_WIDEST = 700  # series; a wider table is shown as one of this width, since training has none


def _log(x: Array | float, floor: float = 0.02) -> Array:
    return np.log(x + floor)


class Features:
    """The features of one view of a cleaning.

    Attributes:
        whole_matrix: whether the eigenvectors were cleaned too.
        prior_share: how much of the estimate is owed to a prior.
    """

    def __init__(self, view: View, whole_matrix: bool, prior_share: float) -> None:
        self.view = view
        self.whole_matrix = whole_matrix
        self.prior_share = prior_share
        self._marginal = View(view.sample, view.matrix) if view.partial else view
        columns = view.columns
        n = view.sample.n_features
        # Fisher's z of k probes with all N series, as expected and as seen, with zero for a probe with itself.
        probes = np.linspace(0, n - 1, min(n, _MOST_PROBES)).round().astype(int)
        both = fisher_z(np.stack([view.expected(probes), columns[:, probes].T @ columns]))
        both[:, np.arange(len(probes)), probes] = 0
        self._probed = expected, seen = both[0].astype(np.float32), both[1].astype(np.float32)
        # Three k x N arrays: unit profiles, weights that favour close series, and the sample less the estimate.
        profiles = np.tanh(expected)
        weights = profiles * np.abs(profiles)
        weights /= np.abs(weights).sum(axis=0) + 1e-3
        self._neighbours = profiles / (np.linalg.norm(profiles, axis=0) + 0.05), weights, seen - expected
        # The columns with their outliers pulled in.
        pulled = np.tanh(columns.astype(np.float32) * len(columns) ** 0.5)
        pulled -= pulled.mean(axis=0)
        self._robust = pulled / (np.linalg.norm(pulled, axis=0) + 1e-20)

    @cached_property
    def _top_mode(self) -> tuple[Array, list[float]]:
        """The N loadings on the sample's top mode; its share, how far it was shrunk, and how few rows it rests on."""
        sample = self.view.sample
        assert sample.vectors is not None
        mode = sample.vectors[:, -1:]
        scores = (self._marginal.columns @ mode)[:, 0]
        variance = np.vdot(mode, self.view.matrix.times(mode))
        seen = scores @ scores + 1e-12
        error = sample.n_samples_per_pair**-0.5
        kurtosis = 1 if sample.observations is None else np.sum(scores**4) / seen**2 * self.view.n_rows / 3
        described = [2 * variance / len(mode), np.arcsinh(np.log(seen / variance) / error) / 2, _log(kurtosis)]
        return mode[:, 0] * variance**0.5, [float(each) for each in described]

    @cached_property
    def _series(self) -> Array:
        """Features x N: the strength of a series' links, how far they moved, and the shape of its values."""
        view = self.view
        expected, seen = self._probed
        rows = view.sample.n_samples_per_pair
        others = max(len(expected) - 1, 1)
        has_rows = view.sample.observations is not None
        features = [
            *(_log(np.einsum("ij,ij->j", z, z) * rows / others) / 2 for z in (expected, seen, seen - expected)),
            _log(np.abs(expected).max(axis=0) * rows**0.5, 0.1),
            has_rows * _log(view.fourth * view.n_rows / 3),
            _log(view.length**2, 1e-3) if view.partial else self._top_mode[0] ** 2,
            np.log(view.scale) / 2 if view.partial else _log(np.abs(expected).max(axis=0), 0.1),
        ]
        return np.array(features, dtype=np.float32)

    @cached_property
    def table(self) -> Array:
        """The features that all pairs share. They come last."""
        sample = self.view.sample
        expected, seen = self._probed
        rows = sample.n_samples_per_pair
        n = min(sample.n_features, _WIDEST)
        strength = np.abs(expected) * rows**0.5
        others = len(expected) / max(len(expected) - 1, 1)
        return np.array([
            np.log(rows / 100) / 2, np.log(n / 40), np.clip(np.log(n / rows), -5, 2.5) / 2,
            np.log(sample.n_samples_per_mode / rows), sample.filling.shared if sample.filling else 1,
            sample.observations is None, self.whole_matrix, 2 * self.prior_share,
            *self._top_mode[1], *self._series.mean(axis=1),
            _log(np.mean(seen**2) * rows * others) / 2, _log(np.mean(strength > 2) * n, 0.1) / 2,
            _log(np.mean(strength) * others),
        ], dtype=np.float32)  # fmt: skip

    def of(self, pairs: Pairs) -> Array:
        """Return the P x F features of some pairs of the view."""
        view = self.view
        first = pairs.first
        second = pairs.second
        sign = np.where(pairs.estimate < 0, -1.0, 1.0)
        precision = pairs.n_samples**0.5
        turned = -sign if view.partial else sign  # the sign of what is expected of the columns
        size = np.abs(fisher_z(pairs.expected))
        has_rows = view.sample.observations is not None
        profiles, weights, moves = self._neighbours
        loadings = self._top_mode[0]
        skew = has_rows * view.cubes.sum(axis=0) * len(view.columns) ** 0.5
        robust = fisher_z(pairs.products(self._robust, self._robust).astype(float)) - fisher_z(pairs.seen)
        in_errors = [
            size,
            sign * fisher_z(pairs.unshrunk) - size,
            turned * (pairs.products(weights, moves) + pairs.products(moves, weights)),
            turned * robust * has_rows,
            sign * loadings[first] * loadings[second],
        ]
        if view.partial:
            plain = Pairs(self._marginal, first, second)
            moved = fisher_z(plain.seen) - fisher_z(plain.expected)
            in_errors += [turned * fisher_z(pairs.seen) - size, sign * fisher_z(plain.expected), sign * moved]
        own = [
            *(np.arcsinh(each * precision) for each in in_errors),
            np.minimum(size, 4),
            (sign * pairs.statistic).clip(-6, 6) / 2,
            _log(pairs.kurtosis, 0.1).clip(max=4),
            _log(pairs.null_kurtosis, 0.1),
            _log(pairs.memory, 0.1),
            np.log(pairs.n_samples / view.sample.n_samples_per_pair),
            2 * turned * pairs.products(profiles, profiles),
            np.arcsinh(turned * skew[first] * skew[second]) / 2,
        ]
        one = self._series[:, first]
        other = self._series[:, second]
        table = np.broadcast_to(self.table[:, None], (len(self.table), len(first)))
        return np.vstack([own, np.maximum(one, other), np.minimum(one, other), table], dtype=np.float32).T
