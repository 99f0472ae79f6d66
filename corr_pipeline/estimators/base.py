"""What every estimator takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]


@dataclass(frozen=True)
class Sample:
    """A sample matrix, as far as an estimator may see it.

    ``eigenvalues`` are ascending, all N of them. ``n_samples`` is T before demeaning; gaps or weights make it
    fractional. ``observations`` are the demeaned T x N rows behind the matrix, and ``evidence`` is what they say of
    each eigenvector (see ``cleaning.evidence``); either may be unknown. ``forecast`` marks rows prepared by
    ``cleaning.forecast``, whose target is the coming period.
    """

    eigenvalues: Array
    n_samples: float
    observations: Array | None = None
    evidence: Array | None = None
    forecast: bool = False

    @property
    def n_features(self) -> int:
        return len(self.eigenvalues)

    @property
    def dof(self) -> float:
        """The degrees of freedom that demeaning leaves."""
        return self.n_samples - 1

    @property
    def q(self) -> float:
        return self.n_features / self.dof

    @property
    def n_nulls(self) -> int:
        """How many eigenvalues are zero for want of observations."""
        return max(0, self.n_features - round(self.dof))


@dataclass(frozen=True)
class Estimate:
    """``eigenvalues`` go on the sample eigenvectors, in their order. ``spectrum`` and its 90% band are ascending."""

    eigenvalues: Array
    spectrum: Array
    spectrum_low: Array | None = None
    spectrum_high: Array | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def from_eigenvalues(cls, eigenvalues: Array) -> "Estimate":
        """For a method with one output, which then stands for the spectrum as well."""
        return cls(eigenvalues, np.sort(eigenvalues))


Estimator = Callable[[Sample], Estimate]


def row_blocks(n_rows: int, n_columns: int, cells: int = 1 << 16) -> list[slice]:
    """Slices that cut an all-pairs sum into pieces that stay in the cache."""
    step = max(1, cells // max(n_columns, 1))
    return [slice(start, start + step) for start in range(0, n_rows, step)]
