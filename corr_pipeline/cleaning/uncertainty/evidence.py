"""What the rows say of each pair by itself: its raw correlation, its rows, a test of no link, and its variance.

No shrinkage enters a marginal correlation. On few rows, a partial one borrows the estimate's regressions on the others.
"""

from functools import cached_property

import numpy as np

from corr_pipeline.cleaning.observe.sample import root
from corr_pipeline.cleaning.uncertainty.cells import jackknife_gains, observed_cells
from corr_pipeline.cleaning.uncertainty.counts import Counts, Stated
from corr_pipeline.cleaning.uncertainty.moments import Moments, shared_sums
from corr_pipeline.cleaning.uncertainty.pairs import Pairs, View, fisher_z, unshrunk_partial
from corr_pipeline.cleaning.uncertainty.tails import normal_equivalent
from corr_pipeline.estimators.base import Array

_MOST_SERIES = 60  # whose pairs stand for those of the whole table
_MILD = 1.5  # the cokurtosis that ranks and ratings reach. Heavier tails show in each series' own shape.


class Tester:
    """A view, prepared for tests of its pairs.

    Args:
        view: the sample and the matrix whose regressions give the partial correlations.
        row_order: as in an ``Estimation``.
        stated: the noise of a sample that has no rows, if its entries differ in that.
        in_sample: whether that matrix is the sample's own, whose residuals do not show the noise that it fits.
    """

    def __init__(self, view: View, row_order: str, stated: Stated | None = None, in_sample: bool = False) -> None:
        self.view = view
        self.cells = observed_cells(view)
        self.counts = Counts(view, self.cells, row_order, stated, in_sample)
        self.squares = self.cells.columns**2
        self.n_fitted = view.sample.n_features - 2 if in_sample else 0
        self.gains = jackknife_gains(view, root(view.sample)) if in_sample else 1.0

    def of(self, first: np.ndarray, second: np.ndarray) -> "Evidence":
        """Return the evidence on P pairs of different series, which lie in a few rows ``first``."""
        return Evidence(self, Pairs(self.view, first, second))

    @cached_property
    def typical_cokurtosis(self) -> float:
        """That of the median pair among some evenly spaced series, as far as it is mild.

        A pair's own is no safe guide alone. If chance has made its correlation large, that seems to explain why its
        series are large in the same rows.
        """
        n_features = self.view.sample.n_features
        series = np.arange(0, n_features, -(-n_features // _MOST_SERIES))
        first, second = np.triu_indices(len(series), 1)
        return float(np.median(self.of(series[first], series[second]).cokurtosis).clip(1, _MILD))

    @cached_property
    def shapes(self) -> tuple[Array, Array]:
        """The N columns' skewness and excess kurtosis."""
        observed = self.cells.observed
        n_rows = len(self.squares) if observed is None else observed.sum(axis=0)
        variance = self.squares.sum(axis=0) + 1e-60
        third = np.einsum("ij,ij->j", self.squares, self.cells.columns) / variance**1.5
        fourth = np.einsum("ij,ij->j", self.squares, self.squares) / variance**2
        return third * np.sqrt(n_rows), fourth * n_rows - 3


class Evidence:
    """P pairs, each on the rows that its two series share. Every attribute is a vector of P numbers."""

    def __init__(self, tester: Tester, pairs: Pairs) -> None:
        self._tester = tester
        self._pairs = pairs
        self._has_rows = tester.view.sample.observations is not None
        self._shares = tester.counts.shares(pairs)
        self._squares = tuple(each + 1e-60 for each in shared_sums(pairs, tester.squares, tester.cells.observed))
        self._seen = pairs.seen
        if tester.cells.observed is not None:
            columns = tester.cells.columns
            self._seen = pairs.products(columns, columns) / np.sqrt(self._squares[0] * self._squares[1])

    @cached_property
    def _residuals(self) -> tuple[Array, Array, Array]:
        """The correlation of the two residuals and their two lengths, as they would be without gaps."""
        pairs = self._pairs
        shares = np.maximum(self._shares, 1e-9)
        first, second = (each / shares for each in self._squares)
        product = self._seen * np.sqrt(first * second)
        if (hidden := self._tester.cells.hidden) is not None:
            product = product + hidden[pairs.first, pairs.second]
            first = np.maximum(first + hidden.diagonal()[pairs.first], first)
            second = np.maximum(second + hidden.diagonal()[pairs.second], second)
        return (product / np.sqrt(first * second)).clip(-1, 1), np.sqrt(first), np.sqrt(second)

    @cached_property
    def raw(self) -> Array:
        """The correlation, marginal or partial, with no shrinkage of its own."""
        if not self._tester.view.partial:
            return self._seen.clip(-1, 1)
        seen, *lengths = self._residuals
        return unshrunk_partial(seen, self._pairs.expected, *lengths)

    @cached_property
    def _rows(self) -> Array:
        return self._tester.counts.without_own_memory(self._pairs, self._shares)

    @cached_property
    def _memory(self) -> Array:
        return self._tester.counts.memory(self._pairs)

    @property
    def n_samples(self) -> Array:
        """The independent rows that the pair is worth, before any allowance for heavy tails."""
        return self._rows / self._memory

    @cached_property
    def _dof(self) -> Array:
        """One over the variance of Fisher's z, for Gaussian rows with the table's memory."""
        rows = self._rows - self._tester.n_fitted
        if self._tester.view.partial:  # residuals are short where the estimate fits noise
            _, first, second = self._residuals
            rows = rows * np.minimum(first * second, 1)
        return np.maximum(rows - 3, 0)

    @cached_property
    def _n_terms(self) -> Array:
        """One over Σ u²v² for unrelated Gaussian columns of unit length."""
        return (self._tester.view.n_rows - 1) * self._shares + 1

    @cached_property
    def _moments(self) -> Moments:
        cells = self._tester.cells
        return Moments.of(self._pairs, cells.columns, cells.observed, self._tester.gains)

    @cached_property
    def cokurtosis(self) -> Array:
        """The variance of an unlinked pair's correlation by its fourth moments, over that for Gaussian rows."""
        return self._n_terms * self._moments.null_variance(self._pairs)

    @property
    def bound(self) -> Array:
        """A cheap upper bound on ``size``: Fisher's test for Gaussian rows."""
        return np.abs(fisher_z(self.raw)) * np.sqrt(self._dof)

    @cached_property
    def size(self) -> Array:
        """A test of no link. For unlinked pairs it is about the size of a standard normal variable, or less."""
        return self._size(self._memory)

    @property
    def size_in_time(self) -> Array:
        """The same if every pattern in the order of the rows counts as memory."""
        memory = self._tester.counts.memory(self._pairs, in_time=True)
        return self.size if np.array_equal(memory, self._memory) else self._size(memory)

    def _size(self, memory: Array) -> Array:
        """Tails and memory discount the correlation and not its z, which one wild row can make as large as it likes."""
        correlation = np.abs(self.raw) / np.sqrt(memory)
        if self._has_rows:
            # Two laws of chance: rows may be large in both series at once, and large values may meet by accident.
            together = np.maximum(self.cokurtosis, self._tester.typical_cokurtosis)
            correlation = np.minimum(correlation / np.sqrt(together), self._despite_shapes(correlation))
        return fisher_z(correlation) * np.sqrt(self._dof)

    def _despite_shapes(self, correlation: Array) -> Array:
        """Return the correlation of Gaussian series that is as rare as this one is for series of these shapes."""
        first = self._pairs.first
        second = self._pairs.second
        skewness, kurtosis = self._tester.shapes
        rows = np.maximum(self._rows, 1)
        towards = np.sign(self.raw) * skewness[first] * skewness[second] / np.sqrt(rows)
        excess = kurtosis[first] * kurtosis[second] / rows
        return normal_equivalent(correlation * np.sqrt(rows), towards, excess) / np.sqrt(rows)

    @cached_property
    def tails(self) -> Array:
        """The variance of ``raw`` by its influence function, over that for Gaussian rows."""
        if not self._has_rows:
            return np.ones(len(self._seen))
        return self._n_terms * self._moments.z_variance()

    def standard_error(self, tails: Array) -> Array:
        """Return that of Fisher's z of ``raw``, if its variance is ``tails`` times that for Gaussian rows."""
        dof = (self._dof + 3) / self._memory - 3
        return np.sqrt(tails / np.maximum(dof, 1e-6))
