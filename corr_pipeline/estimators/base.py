"""What every estimator takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy  # its subpackages are slow to import, and this way each loads on first use
from numpy.typing import NDArray

from corr_pipeline.recipe import Tails

Array = NDArray[np.floating]
_EMPTY = 0.03  # of the peaks' power. Beyond a filter's band, the ends of the series leak up to a third of that.


def cosine_rows(rows: Array, inverse: bool = False) -> Array:
    """Return the orthonormal cosine transform of T x N rows, slowest first. Demeaning leaves the first row zero."""
    return (scipy.fft.idct if inverse else scipy.fft.dct)(rows, norm="ortho", axis=0)


@dataclass(frozen=True)
class Dependence:
    """How the rows depend on each other.

    Attributes:
        inflation: the number of rows over the effective number of independent rows.
        order: what their order shows. "serial" rows resemble their neighbours, "grouped" ones have a pattern that
            is part of the population, such as groups or a trend, and for "none" the order shows nothing or was not
            looked at.
        power: for serial rows, the variance at each of the T frequencies of the cosine basis, if it was measured. Its
            mean is about one. See ``cleaning.observe.memory``.
        patterns: "trend" and "cycle", if the correlations rest on such. No error rate of a test holds then.
    """

    inflation: float = 1.0
    order: Literal["none", "grouped", "serial"] = "none"
    power: Array | None = None
    patterns: tuple[str, ...] = ()

    @property
    def whitened_power(self) -> Array:
        """The power once its peaks are levelled, from 0 to 1. What a filter has emptied stays empty."""
        assert self.power is not None
        return self.power / (self.power + _EMPTY * self.inflation)


INDEPENDENT = Dependence()
TODAYS_TAIL_TEST = Tails()


@dataclass(frozen=True)
class Filling:
    """What is left of gaps once they are filled with their conditional means.

    Attributes:
        observed_share: for each of the T rows, how much of it was observed, over the mean of that.
        shared: the share of the rows that a pair of series has in common, on average.
        lacking: the N x N covariance, or the N variances, that the filled series lack, over their own variance.
        missing: the mask of the table's gaps, rows by series, from which intervals count the rows of each pair.
        after_confounds: the share of each series' rows that confounds leave, over that of a series without gaps.
    """

    observed_share: Array
    shared: float
    lacking: Array | None = None
    missing: np.ndarray | None = None
    after_confounds: Array | None = None


@dataclass(frozen=True)
class Sample:
    """What was seen, and the one account of how many rows that is. ``cleaning.observe`` builds it.

    Attributes:
        eigenvalues: all N of them, ascending.
        n_samples: T, the number of rows before demeaning, which bounds the rank.
        observations: the demeaned T x N rows whose Gram matrix is the sample matrix, if they are known.
        tail_features: N x 4 signs of heavy tails (see ``cleaning.observe.tails``), or None if there are none.
        forecast: whether the rows were prepared for the forecast networks, whose target is the coming period.
        dependence: how the rows depend on each other.
        gaussian: False if the rows are known not to be Gaussian.
        vectors: the N x r eigenvectors of the last r eigenvalues, if they are known.
        filling: how gaps were filled, if there were any.
        weight_share: Kish's effective number of rows over their count, if the rows have weights.
        given_eigenvalues: those of a user's matrix, before they were mended to what T rows can give.
        resolution: the error of those themselves, from rounding or pairwise estimates. No eigenvalue is known better.
        identity_share: how much of the identity a matrix of rank correlations holds, which ``eigenvalues`` leave out.
        notes: what was assumed in counting the rows.
        selection: for a patch of a wide table, the log of how many times more series it was chosen from.
        n_components: how many of a patch's first columns are principal components of that table.
        tail_test: how the tails were tested, for samples that are derived from this one.
    """

    eigenvalues: Array
    n_samples: float
    observations: Array | None = None
    tail_features: Array | None = None
    forecast: bool = False
    dependence: Dependence = INDEPENDENT
    gaussian: bool = True
    vectors: Array | None = None
    filling: Filling | None = None
    weight_share: float = 1.0
    given_eigenvalues: Array | None = None
    resolution: float = 0.0
    identity_share: float = 0.0
    notes: tuple[str, ...] = ()
    selection: float = 0.0
    n_components: int = 0
    tail_test: Tails = TODAYS_TAIL_TEST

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

    @property
    def effective_n_samples(self) -> float:
        """The number of independent rows that would be as informative. The networks see gaps and weights apart."""
        return self.n_samples / self.dependence.inflation

    @property
    def n_samples_per_pair(self) -> float:
        """The same for one correlation, after gaps and weights too. A weak one has a variance of one over this."""
        return self.effective_n_samples * self.weight_share * (self.filling.shared if self.filling else 1)

    @property
    def largest_row_share(self) -> float:
        """The share of the table's variance that its largest row holds, or zero if the rows are not known."""
        if self.observations is None:
            return 0.0
        sizes = np.einsum("ij,ij->i", self.observations, self.observations)
        return float(sizes.max() / sizes.sum())

    @property
    def n_samples_per_mode(self) -> float:
        """The same for a weak eigenvector. Memory slows the strong ones most, so the others have seen more rows."""
        if self.dependence.power is not None:
            return max(float(self.dependence.whitened_power.sum()), self.effective_n_samples)
        return self.effective_n_samples * (self.dependence.inflation**0.5 if self.dependence.order == "serial" else 1)

    @property
    def reddening(self) -> float:
        """The log of that count over the effective one: near zero for a filter's flat band, large for slow series."""
        ratio = self.n_samples_per_mode / self.effective_n_samples
        return 0.0 if self.dependence.power is None else float(np.log(ratio))

    @property
    def independent_rows(self) -> Array:
        """T x N rows with the observations' Gram matrix that are nearly independent, but may differ in size."""
        assert self.observations is not None
        return self.observations if self.dependence.power is None else cosine_rows(self.observations)

    def as_independent(self) -> "Sample":
        """The nearest sample that ``effective_n_samples`` independent rows could give, for methods that assume such.

        So few rows may allow less rank than the matrix has. Its least eigenvalues then become zero.
        """
        if self.dependence.inflation == 1:
            return self
        fewer = replace(self, n_samples=self.effective_n_samples, dependence=INDEPENDENT)
        values = np.where(np.arange(self.n_features) < fewer.n_nulls, 0, self.eigenvalues)
        return replace(fewer, eigenvalues=values * (self.eigenvalues.sum() / values.sum()))


@dataclass(frozen=True)
class Estimate:
    """``eigenvalues`` go on the sample eigenvectors, in their order. ``spectrum`` and its 90% band are ascending."""

    eigenvalues: Array
    spectrum: Array
    spectrum_low: Array | None = None
    spectrum_high: Array | None = None
    notes: tuple[str, ...] = ()

    @property
    def arrays(self) -> dict[str, Any]:
        return {name: array for name, array in vars(self).items() if name != "notes"}

    def mapped(self, function: Callable[[Array], Any]) -> "Estimate":
        """Apply a function to the eigenvalues, the spectrum and its band alike."""
        return replace(self, **{name: function(array) for name, array in self.arrays.items() if array is not None})

    @classmethod
    def from_eigenvalues(cls, eigenvalues: Array) -> "Estimate":
        """For a method with one output, which then stands for the spectrum as well."""
        return cls(eigenvalues, np.sort(eigenvalues))

    @classmethod
    def from_logs(cls, spectrum: Array, eigenvalues: Array, widths: Array) -> "Estimate":
        """From a network's logarithms, rescaled to trace N. The band lies N x 2 ``widths`` around the first."""
        both = np.exp([spectrum, eigenvalues], dtype=float)
        spectrum, eigenvalues = both / both.mean(axis=1, keepdims=True)
        low = spectrum * np.exp(-widths[:, 0])
        high = np.minimum(spectrum * np.exp(widths[:, 1]), len(spectrum))
        return cls(eigenvalues, *np.sort([spectrum, low, high]))


Estimator = Callable[[Sample], Estimate]


def row_blocks(n_rows: int, n_columns: int, cells: int = 1 << 16) -> list[slice]:
    """Slices that cut an all-pairs sum into pieces that stay in the cache."""
    step = max(1, cells // max(n_columns, 1))
    return [slice(start, start + step) for start in range(0, n_rows, step)]
