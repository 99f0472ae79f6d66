"""How many independent rows each pair of series is worth. Every test and interval of a single pair counts here.

The table's own count allows for weights, confounds, copies and the memory of a typical series. A pair has fewer if its
series share fewer rows, if both are slower than the rest, or if they are coarse ratings.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.observe.sample import root
from corr_pipeline.cleaning.uncertainty.cells import Cells, jackknife_gains
from corr_pipeline.cleaning.uncertainty.moments import Moments
from corr_pipeline.cleaning.uncertainty.pairs import Pairs, View
from corr_pipeline.estimators.base import Array, cosine_rows

_SLOW = 2.5  # standard errors of an autocorrelation, beyond which a series has memory
_PERSISTENCE_MARGIN = 2.0  # standard errors that are added to a series' persistence


class Stated(NamedTuple):
    """What is known of a sample that has no rows: its entries' N x N effective ``rows``, and any N reliabilities."""

    rows: Array
    reliability: Array | None


class Counts:
    """The effective rows of the pairs of a view.

    Attributes:
        row_order: as in ``clean``. Under "auto" a pattern, such as sorted groups, costs no rows.
        stated: the N x N counts of a sample that has no rows, if its entries differ in their noise.
    """

    def __init__(self, view: View, cells: Cells, row_order: str, stated: Stated | None, in_sample: bool) -> None:
        self._view = view
        self._cells = cells
        self._in_sample = in_sample
        self.row_order = row_order
        self.stated = None if stated is None else _of_partials(view, stated) if view.partial else stated.rows

    def shares(self, pairs: Pairs) -> Array:
        """Return the share of the table's rows in which both series were observed."""
        observed = self._cells.observed
        return np.ones(len(pairs.first)) if observed is None else pairs.products(observed, observed) / len(observed)

    def without_own_memory(self, pairs: Pairs, shares: Array) -> Array:
        """Return each pair's rows, if it has the memory of the table's typical pair."""
        if self.stated is not None:
            return self.stated[pairs.first, pairs.second]
        sample = self._view.sample
        if sample.filling is not None and (left := sample.filling.after_confounds) is not None:
            shares = shares * np.maximum(left[pairs.first], left[pairs.second])
        if self._cells.hidden is not None:
            shares = shares / (1 + shares * self._borrowed_noise[pairs.first, pairs.second])
        return shares * sample.effective_n_samples * sample.weight_share

    def memory(self, pairs: Pairs, *, in_time: bool = False) -> Array:
        """Return by how many times a pair's memory costs it more rows than the table's count allows for.

        That is Bartlett's (1946) factor, the overlap of the two spectra. It is one if either series has no memory.
        With ``in_time``, the patterns that "auto" would spare count too.
        """
        sample = self._view.sample
        dependence = sample.dependence
        factors = np.ones(len(pairs.first))
        is_series = dependence.order == "serial"
        spares_patterns = self.row_order == "auto" and not is_series and not in_time
        if sample.observations is None or self.row_order == "none":
            return factors
        if spares_patterns and "cycle" in dependence.patterns:  # it would hide every link, so a caveat names it instead
            return factors
        is_slow = np.abs(self._autocorrelation) > _SLOW * self._standard_errors
        slow = is_series | (is_slow[pairs.first] & is_slow[pairs.second])
        if not slow.any():
            return factors
        bartlett = len(self._waves) * Moments.of(pairs, self._waves, gains=self._gains).null_variance(pairs)
        if not is_series:  # a few waves decide the overlap of very slow series, and it is mostly too low
            bartlett = np.maximum(bartlett, _of_autoregressions(self._autocorrelation, pairs))
        if spares_patterns:
            bartlett = np.minimum(bartlett, _of_autoregressions(self._persistence, pairs))
        counted = len(sample.observations) / sample.effective_n_samples
        return np.where(slow, np.maximum(bartlett / counted, 1), factors)

    @cached_property
    def _unit(self) -> Array:
        return self._cells.columns / (np.linalg.norm(self._cells.columns, axis=0) + 1e-30)

    @cached_property
    def _waves(self) -> Array:
        return cosine_rows(self._unit)

    @cached_property
    def _gains(self) -> Array | float:
        return jackknife_gains(self._view, cosine_rows(root(self._view.sample))) if self._in_sample else 1.0

    @cached_property
    def _standard_errors(self) -> Array:
        """Those of the N series' autocorrelations."""
        observed = self._cells.observed
        return np.full(self._unit.shape[1], len(self._unit) ** -0.5) if observed is None else observed.sum(0) ** -0.5

    @cached_property
    def _autocorrelation(self) -> Array:
        return np.einsum("ij,ij->j", self._unit[1:], self._unit[:-1])

    @cached_property
    def _persistence(self) -> Array:
        """A high estimate of each series' coefficient φ as an autoregression, which a few steps in its level miss.

        The mean square of its changes over two rows is 1 + φ times that over one.
        """
        one, two = (self._mean_square_change(lag) for lag in (1, 2))
        return np.minimum(np.abs(two / one - 1) + _PERSISTENCE_MARGIN * self._standard_errors, 1)

    def _mean_square_change(self, lag: int) -> Array:
        squares = (self._unit[lag:] - self._unit[:-lag]) ** 2
        if (observed := self._cells.observed) is None:
            return squares.mean(axis=0) + 1e-30
        both = observed[lag:] * observed[:-lag]
        return np.sum(squares * both, axis=0) / np.maximum(both.sum(axis=0), 1) + 1e-30

    @cached_property
    def _borrowed_noise(self) -> Array:
        """The N x N variances that partial correlations owe to their series' shorter partners, in complete tables'.

        A series' link to a short one is known only from the rows that they share, and its error passes to the others.
        """
        observed = self._cells.observed
        assert observed is not None
        inverse_shares = len(observed) / np.maximum(observed.T @ observed, 1)
        links = self._view.expected(np.arange(observed.shape[1]))
        return _from_third_series(links**2 * (inverse_shares - inverse_shares.diagonal()[:, None]))


def _of_autoregressions(coefficients: Array, pairs: Pairs) -> Array:
    """Return Bartlett's factor for pairs among N autoregressions of the first order."""
    both = (coefficients[pairs.first] * coefficients[pairs.second]).clip(0, 1 - 1e-9)
    return (1 + both) / (1 - both)


def _of_partials(view: View, stated: Stated) -> Array:
    """Return the N x N counts of the partial correlations, given those of the marginal ones.

    Two kinds of noise pass through a series' regression on the others: that of their rounding, and that of its entries
    with them, as far as those have fewer rows than its best.
    """
    slopes = (view.matrix.inverse() * view.scale[:, None]) ** 2
    rounding = np.zeros(len(slopes)) if stated.reliability is None else 1 / stated.reliability - 1
    raised = np.maximum((1 + slopes @ rounding) / (1 + rounding), 1)
    variances = 1 / np.maximum(stated.rows, 1e-9)
    np.fill_diagonal(variances, 1)
    from_each = slopes * (np.minimum(variances, 1) - variances.min(axis=1, keepdims=True)).clip(min=0)
    np.fill_diagonal(from_each, 0)
    return 1 / (variances * np.outer(raised, raised) + _from_third_series(from_each))


def _from_third_series(from_each: Array) -> Array:
    """Sum, for each pair, the N x N noise that its two series take from all the others."""
    from_others = np.maximum(from_each.sum(axis=1, keepdims=True) - from_each, 0)
    return from_others + from_others.T
