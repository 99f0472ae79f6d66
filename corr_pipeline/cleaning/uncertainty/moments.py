"""The fourth moments of pairs of columns, which say how far their correlations stray by chance."""

from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.uncertainty.pairs import Pairs
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.influence import variance_from_moments


def shared_sums(pairs: Pairs, values: Array, observed: Array | None) -> tuple[Array, Array]:
    """Sum r x N values over the rows that a pair shares, for its first series and for its second."""
    if observed is not None:
        return pairs.products(values, observed), pairs.products(observed, values)
    totals = values.sum(axis=0)
    return totals[pairs.first], totals[pairs.second]


class Moments(NamedTuple):
    """Sums over the shared rows of P pairs of unit columns u and v: of uv, u²v², u³v + uv³ and u⁴ + v⁴."""

    r: Array
    joint: Array
    uneven: Array
    own: Array

    @classmethod
    def of(cls, pairs: Pairs, columns: Array, observed: Array | None = None, gains: Array | float = 1.0) -> "Moments":
        """Take r x N columns with zeros in their gaps. In the fourth moments, each row's squares get its ``gains``."""
        squares = columns**2
        first, second = (each + 1e-60 for each in shared_sums(pairs, squares, observed))
        lengths = np.sqrt(first * second)
        squares = squares * gains
        cubes = squares * gains * columns
        fourth = shared_sums(pairs, squares**2, observed)
        return cls(
            r=pairs.products(columns, columns) / lengths,
            joint=pairs.products(squares, squares) / lengths**2,
            uneven=(pairs.products(cubes, columns) / first + pairs.products(columns, cubes) / second) / lengths,
            own=fourth[0] / first**2 + fourth[1] / second**2,
        )

    def z_variance(self) -> Array:
        """Return the variance of Fisher's z at the correlation that was seen."""
        return variance_from_moments(*self) / np.maximum((1 - self.r**2) ** 2, 1e-14)

    def null_variance(self, pairs: Pairs) -> Array:
        """Return the variance of the correlation if there is no link: Σ x²y², less what a correlation adds to that.

        A residual on all other series has lost whatever its partner shared with it by chance. So for a partial
        correlation, x and y are u − pv and v − pu, where p is the correlation that the estimate expects of u and v.
        """
        if not pairs.view.partial:
            return self.joint / (1 + 2 * self.r**2)
        p = pairs.expected
        variance = np.maximum(1 - 2 * p * self.r + p**2, 1e-12)
        joint = (1 + 4 * p**2 + p**4) * self.joint - 2 * p * (1 + p**2) * self.uneven + p**2 * self.own
        r = ((1 + p**2) * self.r - 2 * p) / variance
        return joint / variance**2 / (1 + 2 * r**2)
