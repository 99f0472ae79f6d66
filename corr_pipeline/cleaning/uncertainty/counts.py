"""How many independent rows each pair of series is worth. Every test and interval of a single pair counts here.

The table's own count allows for weights, confounds, copies and the memory of a typical series. A pair has fewer if its
series share fewer rows, if both are slower than the rest, or if they are coarse ratings.
"""

from functools import cached_property

import numpy as np

from corr_pipeline.cleaning.uncertainty.cells import Cells
from corr_pipeline.cleaning.uncertainty.pairs import Pairs, View
from corr_pipeline.estimators.base import Array, cosine_rows

_SLOW = 2.5  # standard errors of an autocorrelation, beyond which a series has memory
_PERSISTENCE_MARGIN = 2.0  # standard errors that are added to a series' persistence


class Counts:
    """The effective rows of the pairs of a view.

    Attributes:
        row_order: as in ``clean``. Under "auto" a pattern, such as sorted groups, costs no rows.
        stated: the N x N counts of a sample that has no rows, if its entries differ in their noise.
    """

    def __init__(self, view: View, cells: Cells, row_order: str, stated: Array | None = None) -> None:
        self._view = view
        self._cells = cells
        self.row_order = row_order
        self.stated = stated if stated is None or not view.partial else _of_partials(view, stated)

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
        bartlett = self._overlap(pairs)
        if not is_series:  # a few waves decide the overlap of very slow series, and it is mostly too low
            bartlett = np.maximum(bartlett, _of_autoregressions(self._autocorrelation, pairs))
        if spares_patterns:
            bartlett = np.minimum(bartlett, _of_autoregressions(self._persistence, pairs))
        counted = len(sample.observations) / sample.effective_n_samples
        return np.where(slow, np.maximum(bartlett / counted, 1), factors)

    def _overlap(self, pairs: Pairs) -> Array:
        """Return T Σ x²y² over the cosine waves of two unit series, less what their own correlation adds to that.

        A residual on all other series has lost the slow waves that its partner happened to share. So for a partial
        correlation, x and y are u − pv and v − pu, for the residuals u and v whose expected correlation is p.
        """
        waves = self._waves
        power = waves**2
        joint = pairs.products(power, power)
        r = pairs.products(waves, waves)
        if self._view.partial:
            p = pairs.expected
            cubes = power * waves
            uneven = pairs.products(cubes, waves) + pairs.products(waves, cubes)
            fourth = np.einsum("ij,ij->j", power, power)
            own = fourth[pairs.first] + fourth[pairs.second]
            variance = np.maximum(1 - 2 * p * r + p**2, 1e-12)
            joint = ((1 + 4 * p**2 + p**4) * joint - 2 * p * (1 + p**2) * uneven + p**2 * own) / variance**2
            r = ((1 + p**2) * r - 2 * p) / variance
        return len(waves) * joint / (1 + 2 * r**2)

    @cached_property
    def _unit(self) -> Array:
        return self._cells.columns / (np.linalg.norm(self._cells.columns, axis=0) + 1e-30)

    @cached_property
    def _waves(self) -> Array:
        return cosine_rows(self._unit)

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
        each = links**2 * (inverse_shares - inverse_shares.diagonal()[:, None])
        from_others = each.sum(axis=1, keepdims=True) - each
        return from_others + from_others.T


def _of_autoregressions(coefficients: Array, pairs: Pairs) -> Array:
    """Return Bartlett's factor for pairs among N autoregressions of the first order."""
    both = (coefficients[pairs.first] * coefficients[pairs.second]).clip(0, 1 - 1e-9)
    return (1 + both) / (1 - both)


def _of_partials(view: View, counts: Array) -> Array:
    """Return the N x N counts of the partial correlations, given those of the marginal ones.

    The noise that an entry has beyond the best measured one is taken to be its own, and passes through the regressions.
    """
    most = np.max(counts - np.diag(counts.diagonal()), initial=1)
    own_noise = (1 - view.matrix.dense() ** 2) ** 2 * np.maximum(1 / np.maximum(counts, 1) - 1 / most, 0)
    slopes = (view.matrix.inverse() * view.scale) ** 2
    spread = np.maximum(1 - view.expected(np.arange(len(counts))) ** 2, 1e-3) ** 2
    return 1 / (1 / most + slopes.T @ own_noise @ slopes / spread)
