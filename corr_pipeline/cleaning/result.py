"""What a cleaning gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from corr_pipeline import aliases
from corr_pipeline.cleaning.factor_count import count_factors, count_in_spectrum
from corr_pipeline.cleaning.factored import Factored
from corr_pipeline.cleaning.forms import ALL, Matrix, Positions, columns, scaled, strips
from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.inputs.prior import match_prior
from corr_pipeline.cleaning.notes import name, names
from corr_pipeline.cleaning.recipe import Cleaning
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators.base import Array
from corr_pipeline.limits import MAX_CELLS, check_matrix_size

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PICKLE_VERSION = 1  # the pickles of the first two releases carry none


def __getattr__(attribute: str) -> Any:
    if attribute == "Cleaned":  # the releases' pickles look for it here
        return aliases.load("cleaned:Cleaned")
    raise AttributeError(f"module {__name__!r} has no attribute {attribute!r}")


@dataclass(frozen=True, eq=False, repr=False)
class CleanedSpectrum:
    """Cleaned eigenvalues. A stack of spectra gives a stack of each array.

    Attributes:
        spectrum: the estimate of the population's eigenvalues, ascending.
        spectrum_low: the lower edge of its 90% band, or None for a method without one.
        spectrum_high: the upper edge.
        eigenvalues: what to put on the sample's eigenvectors, in the order of ``sample_eigenvalues``.
        sample_eigenvalues: the sample's, ascending.
        n_samples: T, the observations before demeaning.
        method: the estimator's name.
        notes: whatever was dropped, converted or assumed.
    """

    spectrum: Array
    spectrum_low: Array | None
    spectrum_high: Array | None
    eigenvalues: Array
    sample_eigenvalues: Array
    n_samples: int
    method: str
    notes: list[str]
    _independent_rows: float | None = field(default=None, kw_only=True)  # if the caller stated them

    @cached_property
    def n_factors(self) -> Any:
        """How many factors stand clear of the noise, or an array of that for a stack."""
        return count_in_spectrum(self.sample_eigenvalues, self._independent_rows or self.n_samples)

    def __repr__(self) -> str:
        shape = f"{self.spectrum.shape[-1]} series, {self.n_samples} observations"
        return f"{type(self).__name__}({shape}, method={self.method!r}, {len(self.notes)} notes)"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sample and the cleaned spectrum, with its band, and return the axes."""
        from corr_pipeline.plots import plot_spectrum

        return plot_spectrum(self, ax)


@dataclass(frozen=True, eq=False, repr=False)
class CleanedMatrix(CleanedSpectrum):
    """All of ``Cleaned`` that needs nothing beyond this package. That class describes the attributes."""

    labels: Any
    kept: np.ndarray
    dropped: dict[Any, str]
    location: Array
    scale: Array
    effective_n_samples: float
    _cleaned: Matrix | Cleaning  # the latter holds the rows, and computes its matrix on first use
    _sample: Callable[[], Factored]
    _cleans_eigenvectors: bool = False
    _stages: tuple[str, ...] = ()  # of a cleaning that was pickled
    horizon: int | None = None
    prior_share: float = 0.0

    @classmethod
    def of(cls, cleaning: Cleaning, series: Columns, n_samples: int, location: Array, scale: Array) -> Self:
        """Return the result of cleaning T = ``n_samples`` rows, with these means and sample standard deviations."""
        start, estimate, notes = cleaning.start, cleaning.start.estimate, cleaning.notes
        notes.add(*estimate.notes)
        if len(series.kept) == 1:
            notes.add("There is only one series, so there is no correlation to clean.")
        elif n_samples <= len(series.kept):
            notes.add(f"With {n_samples} observations of {len(series.kept)} series, the sample matrix is singular.")
        if cleaning.choices.prior is not None:  # its share is a part of the result, so the later stages cannot wait
            cleaning.finish(match_prior(cleaning.choices.prior, series, notes))
        return cls(
            **estimate.arrays,
            sample_eigenvalues=start.before.decomposition.eigenvalues,
            n_samples=n_samples,
            method=cleaning.choices.method,
            notes=notes.lines,
            labels=series.labels,
            kept=series.kept,
            dropped=series.dropped,
            location=location,
            scale=scale * start.inflation,
            effective_n_samples=cleaning.sample.n_samples_per_pair,
            _cleaned=cleaning,
            _sample=start.before.sample_correlation,
            _cleans_eigenvectors=cleaning.pair_weights is not None,
            prior_share=cleaning.prior_share,
        )

    def __getstate__(self) -> dict[str, Any]:
        """Pickling computes the matrix, so that no pickle holds the user's rows."""
        _ = self.n_factors  # it needs the rows too
        return {**vars(self), "_cleaned": self._form, "_stages": self.stages, "version": PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("version", 0) > PICKLE_VERSION:
            raise CorrPipelineError("This result was pickled by a later release. Upgrade corr-pipeline.")
        if isinstance(state["_cleaned"], aliases.Attributes):  # the second release wrapped the pair network's matrix
            state |= {"_cleaned": vars(state["_cleaned"])["_form"], "_cleans_eigenvectors": True}
        vars(self).update(state)

    @property
    def _form(self) -> Matrix:
        return self._cleaned.matrix if isinstance(self._cleaned, Cleaning) else self._cleaned

    @property
    def _form_in_full(self) -> Matrix:
        """The form, for an N x N array. Too large a one is refused before any patch is cleaned."""
        check_matrix_size(len(self.kept))
        return self._form

    @property
    def stages(self) -> tuple[str, ...]:
        """The steps that shaped the matrix, in order, such as ("gaps", "eigenvalues", "pairs"). Names may be added."""
        if not isinstance(self._cleaned, Cleaning):
            return self._stages
        _ = self._form  # the later stages run on first use
        return tuple(self._cleaned.acted)

    @property
    def _names(self) -> Any:
        """The kept series as the user knows them: by label, or by their positions in an array."""
        return self.kept if self.labels is None else self.labels.to_flat_index()

    def _places(self, series: Any) -> np.ndarray:
        """Return where some series are among the kept ones, given their labels, or their positions in an array."""
        place = {label: index for index, label in enumerate(self._names.tolist())}
        is_one = isinstance(series, str) or not np.iterable(series) or (isinstance(series, tuple) and series in place)
        wanted = [series] if is_one else list(series)
        for index, label in enumerate(wanted):
            if isinstance(label, bool | np.bool_):
                raise CorrPipelineError("Name the series, by label or position. A mask of True and False is not taken.")
            if label in self.dropped:
                raise CorrPipelineError(f"Series {name(wanted, index)} was dropped: {self.dropped[label]}.")
            if label not in place:
                hint = " Those of an array go by their positions, from 0." * (self.labels is None)
                raise CorrPipelineError(f"There is no series {name(wanted, index)}.{hint}")
        return np.array([place[label] for label in wanted], dtype=np.intp)

    def _labelled(self, matrix: Array, positions: Positions = ALL) -> Any:
        if self.labels is None:
            return matrix
        import pandas as pd

        return pd.DataFrame(matrix, index=self.labels[positions], columns=self.labels[positions], copy=False)

    def _by_series(self, values: Array, title: Any) -> Any:
        """Label a vector, or a matrix with a row for each series. ``title`` is its name, or those of its columns."""
        if self.labels is None:
            return values
        import pandas as pd

        if values.ndim == 1:
            return pd.Series(values, self.labels, name=title)
        return pd.DataFrame(values, self.labels, title)

    def _correlation(self, form: Matrix, positions: Positions = ALL) -> Any:
        matrix = form.dense(positions)
        np.fill_diagonal(matrix, 1.0)
        return self._labelled(matrix, positions)

    @cached_property
    def correlation(self) -> Any:
        """Symmetric, with a unit diagonal, and positive definite."""
        return self._correlation(self._form_in_full)

    @cached_property
    def sample_correlation(self) -> Any:
        """The matrix before cleaning."""
        return self._correlation(self._sample())

    @cached_property
    def covariance(self) -> Any:
        """The correlation, times ``scale`` on both sides."""
        return self._labelled(scaled(self._form_in_full.dense(), self.scale))

    @cached_property
    def precision(self) -> Any:
        """The inverse of the covariance."""
        return self._labelled(scaled(self._form_in_full.inverse(), 1 / self.scale))

    @cached_property
    def partial_correlation(self) -> Any:
        """Each pair's correlation once all other series are held fixed: −Pᵢⱼ / √(Pᵢᵢ Pⱼⱼ) for the precision P.

        The diagonal is one. This is the matrix from which networks of brain regions, genes or symptoms are drawn.
        """
        matrix = self._form_in_full.inverse()
        scale = np.diag(matrix) ** -0.5
        matrix *= -np.outer(scale, scale)
        np.fill_diagonal(matrix, 1.0)
        return self._labelled(matrix)

    @cached_property
    def n_factors(self) -> int:
        """How many factors stand clear of the noise. Rows, unlike a matrix, let it allow for heavy tails and memory."""
        if isinstance(self._cleaned, Cleaning):
            return count_factors(self._cleaned.sample)
        return count_in_spectrum(self.sample_eigenvalues, self.effective_n_samples)

    def correlation_of(self, series: Any) -> Any:
        """The rows and columns of ``correlation`` for some series, without building an N x N array.

        ``series`` lists their labels, or their positions in the input if that was an array.
        """
        return self._correlation(self._form, self._places(series))

    def partners(self, count: int = 5, series: Any = None) -> "pd.DataFrame":
        """Each series' ``count`` strongest correlations of either sign, without building an N x N array.

        The columns are ``first``, ``second`` and ``estimate``, and each ``first`` has its strongest partner at the top.
        ``series`` limits ``first`` to some, as in ``correlation_of``. For all, the time grows as N².
        """
        import pandas as pd

        check_number("The number of partners (--partners) is a whole number from 1", count, 1, whole=True)
        n = len(self.kept)
        first, count = np.arange(n) if series is None else self._places(series), min(count, n - 1)
        if 3 * len(first) * count > MAX_CELLS:
            raise CorrPipelineError(f"A list of {len(first) * count:,} pairs is too long. Ask for fewer partners.")
        second, estimate = np.empty((len(first), count), dtype=np.intp), np.empty((len(first), count))
        for rows in strips(len(first)):
            strip = np.ascontiguousarray(columns(self._form, n, first[rows]).T)
            order = -np.abs(strip)
            order[np.arange(len(strip)), first[rows]] = 1  # no series is its own partner
            best = np.argpartition(order, count, axis=1)[:, :count]
            second[rows] = np.take_along_axis(best, np.argsort(np.take_along_axis(order, best, 1)), 1)
            estimate[rows] = np.take_along_axis(strip, second[rows], 1)
        ends = {"first": self._names[first.repeat(count)], "second": self._names[second.ravel()]}
        return pd.DataFrame({**ends, "estimate": estimate.ravel()})

    def solve(self, b: Any) -> Any:
        """``precision @ b`` for a vector or N x k matrix, without building an N x N array.

        A Series or DataFrame is matched to the series by label, and the answer is labelled likewise.
        """
        title = None
        if self.labels is not None and hasattr(b, "reindex"):
            if (absent := np.flatnonzero(~self.labels.isin(b.index))).size:
                raise CorrPipelineError(f"b has no entry for {names(self.labels, absent, 5)}.")
            if (unknown := np.flatnonzero(~b.index.isin([*self.labels, *self.dropped]))).size:
                raise CorrPipelineError(f"b has entries for unknown series: {names(b.index, unknown, 5)}.")
            b, title = b.loc[self.labels], b.name if b.ndim == 1 else b.columns
        values = np.asarray(b, dtype=float)
        if values.ndim not in (1, 2) or len(values) != len(self.scale):
            raise CorrPipelineError(f"b needs a row for each of the {len(self.scale)} kept series, not {values.shape}.")
        if not np.isfinite(values).all():
            raise CorrPipelineError("b has missing or infinite values.")
        scale = self.scale[:, None]
        answer = (self._form.solve(values.reshape(len(values), -1) / scale) / scale).reshape(values.shape)
        return self._by_series(answer, title)
