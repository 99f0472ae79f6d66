"""What a sample and its finished estimate say about chosen pairs of series. Nothing here is N x N.

Partial correlations are treated as the marginal ones of other series. With Θ the inverse of the estimate, the columns
of R Θ are the residuals of each series on all the others, and minus their correlation is the partial correlation.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from corr_pipeline.cleaning.forms import Matrix, unit_columns
from corr_pipeline.cleaning.observe.sample import root
from corr_pipeline.estimators.base import Array, Sample, cosine_rows, row_blocks
from corr_pipeline.estimators.influence import variance_from_moments

_STRIP_CELLS = 1 << 21
_ALMOST_ONE = 1 - 1e-12


def fisher_z(correlation: Array) -> Array:
    return np.arctanh(correlation.clip(-_ALMOST_ONE, _ALMOST_ONE))


def unshrunk_partial(seen: Array, expected: Array, a: Array, b: Array) -> Array:
    """Return the correlation of two series' residuals on the other N − 2, from their residuals on the other N − 1.

    The latter have the lengths ``a`` and ``b`` and the correlation ``seen``, where the estimate expects ones and
    ``expected``.
    """
    p = expected
    m = seen * a * b
    variances = (a * a - 2 * p * m + (p * b) ** 2) * (b * b - 2 * p * m + (p * a) ** 2)
    return ((m * (1 + p * p) - p * (a * a + b * b)) / np.sqrt(np.maximum(variances, 1e-300))).clip(-1, 1)


def all_pairs(n_features: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the positions (first < second) of all pairs, a strip of the matrix at a time."""
    positions = np.arange(n_features)
    for rows in row_blocks(n_features - 1, n_features, _STRIP_CELLS):
        first, second = np.nonzero(positions[rows, None] < positions)
        yield first + rows.start, second


class View:
    """A sample and its estimate, seen as the series themselves or, if ``partial``, as their residuals.

    Attributes:
        scale: the N standard deviations that the estimate expects of the residuals, or ones.
        columns: the series or their residuals, as r x N columns of unit length. ``squares`` and ``cubes`` are theirs.
        length: the N lengths that they had, over those expected. Residuals are short where the estimate fits noise.
        fourth: the N sums of fourth powers: the kurtosis over the number of rows.
        n_rows: one over the sum of u²v² for unrelated Gaussian columns, allowing for the rows' weights.
        observed: rows by series: zero at the gaps, and such that products of columns are shares of the rows.
    """

    def __init__(self, sample: Sample, matrix: Matrix, partial: bool = False) -> None:
        self.sample = sample
        self.matrix = matrix
        self.partial = partial
        series = root(sample)
        n = sample.n_features
        self.scale = np.ones(n)
        if partial:
            strips = (np.arange(n)[rows] for rows in row_blocks(n, n, _STRIP_CELLS))
            self.scale = np.concatenate([self._columns_at(strip)[strip].diagonal() for strip in strips]) ** -0.5
            series = matrix.solve(np.ascontiguousarray(series.T)).T * self.scale
        self.length = np.sqrt(np.einsum("ij,ij->j", series, series)) + 1e-30
        self.columns = series / self.length
        self.squares = self.columns**2
        self.cubes = self.columns * self.squares
        self.fourth = np.einsum("ij,ij->j", self.squares, self.squares)
        self.n_rows = len(series) * sample.weight_share + 1
        missing = sample.filling.missing if sample.filling else None
        self.observed = None if missing is None else ~missing / np.float32(len(missing) ** 0.5)

    def _columns_at(self, positions: np.ndarray) -> Array:
        """N x k columns of the estimate, or of its inverse."""
        units = unit_columns(self.sample.n_features, positions)
        return self.matrix.solve(units) if self.partial else self.matrix.times(units)

    def expected(self, positions: np.ndarray) -> Array:
        """Return k x N rows of the correlation matrix that the estimate expects of ``columns``."""
        return self._columns_at(positions).T * self.scale[positions, None] * self.scale

    @cached_property
    def power(self) -> Array | None:
        """The share of each column's variance at each frequency, if the rows have memory."""
        if self.sample.observations is None or self.sample.dependence.order != "serial":
            return None
        return cosine_rows(self.columns) ** 2


class Pairs:
    """P pairs of a view, in a few rows ``first`` of its matrix. Every attribute is a vector of P numbers.

    Attributes:
        seen: the correlation that the two columns have.
        n_samples: the effective number of rows that the two series share.
    """

    def __init__(self, view: View, first: np.ndarray, second: np.ndarray) -> None:
        self.view = view
        self.first = first
        self.second = second
        used = np.bincount(first) > 0
        self._rows = np.flatnonzero(used)
        self._places = (np.cumsum(used) - 1)[first]  # of each pair, among those rows
        self._start = int(second.min())  # the first column that is needed
        self.seen = self.products(view.columns, view.columns).clip(-_ALMOST_ONE, _ALMOST_ONE)
        counts: Array = np.full(len(first), view.sample.n_samples_per_pair, dtype=float)
        if view.observed is not None and (filling := view.sample.filling):
            counts = view.sample.n_samples_per_pair / filling.shared * self.products(view.observed, view.observed)
        self.n_samples = np.maximum(counts, 1.0)

    def products(self, left: Array, right: Array) -> Array:
        """Return Σₜ left[t, first] right[t, second]."""
        return (left[:, self._rows].T @ right[:, self._start :])[self._places, self.second - self._start]

    @cached_property
    def expected(self) -> Array:
        """The correlation that the estimate expects of the two columns."""
        return self.view.expected(self._rows)[self._places, self.second].clip(-_ALMOST_ONE, _ALMOST_ONE)

    @property
    def estimate(self) -> Array:
        return -self.expected if self.view.partial else self.expected

    @cached_property
    def memory(self) -> Array:
        """The pair's own Bartlett factor, which is the overlap of its two spectra, over that of the whole table."""
        if (power := self.view.power) is None:
            return np.ones(len(self.first))
        return self.view.sample.effective_n_samples * self.products(power, power) / (1 + 2 * self.seen**2)

    @cached_property
    def _joint(self) -> Array:
        return self.products(self.view.squares, self.view.squares)

    @cached_property
    def null_kurtosis(self) -> Array:
        """The variance of ``seen`` if the columns are uncorrelated, over that for Gaussian rows."""
        if self.view.sample.observations is None:
            return np.ones(len(self.first))
        return self.view.n_rows * self._joint / (1 + 2 * self.seen**2)

    @cached_property
    def kurtosis(self) -> Array:
        """The same at their own correlation r, by the delta method: T Σₜ (uv − r (u² + v²) / 2)² / (1 − r²)²."""
        view = self.view
        r = self.seen
        if view.sample.observations is None:
            return np.ones(len(r))
        uneven = self.products(view.cubes, view.columns) + self.products(view.columns, view.cubes)
        own = view.fourth[self.first] + view.fourth[self.second]
        variance = variance_from_moments(r, self._joint, uneven, own)
        return view.n_rows * np.maximum(variance, 1e-16) / np.maximum((1 - r * r) ** 2, 1e-14)

    @cached_property
    def unshrunk(self) -> Array:
        """The sample correlation; for a partial one, that of both series' residuals on the other N − 2.

        Those regressions are the estimate's, so this exists for T < N too. The pair's own entry is not shrunk.
        """
        if not self.view.partial:
            return self.seen
        return unshrunk_partial(self.seen, self.expected, self.view.length[self.first], self.view.length[self.second])

    @cached_property
    def dof(self) -> Array:
        """One over the variance of Fisher's z of ``unshrunk``, for Gaussian rows."""
        lengths = self.view.length[self.first] * self.view.length[self.second]
        return np.maximum(self.n_samples * np.minimum(lengths, 1) - 3, 0.5)

    @cached_property
    def statistic(self) -> Array:
        """The rough test of no link that the network reads. ``evidence.Evidence`` has the one that keeps its rate."""
        inflation = np.maximum(self.null_kurtosis, 1) * np.maximum(self.memory, 1)
        return fisher_z(self.unshrunk) * np.sqrt(self.dof / inflation)
