"""The result that users get: a labelled view of an ``Estimation``, which hands out copies."""

import os
import warnings
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from corr_pipeline.answers.conditional import fill
from corr_pipeline.answers.factors import Factors, factors
from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.forms import ALL, Matrix, Positions, scaled
from corr_pipeline.cleaning.labels import flat_names, labelled_matrix, labelled_rows, matched_rows, places
from corr_pipeline.cleaning.once import Once
from corr_pipeline.cleaning.partners import strongest_partners
from corr_pipeline.cleaning.uncertainty.caveats import caveats_of
from corr_pipeline.cleaning.uncertainty.edges import list_links
from corr_pipeline.cleaning.uncertainty.intervals import intervals, pair_columns
from corr_pipeline.errors import DataWarning, check_number
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.risk import Risk, book_risk
from corr_pipeline.limits import check_matrix_size
from corr_pipeline.spectrum import PICKLE_VERSION, CleanedSpectrum, is_legacy_pickle

if TYPE_CHECKING:
    import pandas as pd

# An array if the input had no labels, and otherwise a DataFrame or Series. Callers know which, so it is not a union.
Labelled = Any
_MOST_CACHED_SERIES = 5000  # beyond which a second copy of each matrix would cost over 200 MB


class Cleaned(CleanedSpectrum):
    """A cleaned matrix, as ``clean``, ``clean_matrix`` and ``load`` return it.

    Its matrices are DataFrames if the input had labels, and otherwise arrays. They are computed on first use, once.

    A result cannot change. Each array, table and list that it hands out is a copy, which is yours to edit. So put a
    large matrix in a variable before you loop over its entries.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> cleaned = cp.clean(np.random.default_rng(0).standard_normal((40, 5)))
        >>> mine = cleaned.correlation
        >>> mine[0, 0] = 0
        >>> float(cleaned.correlation[0, 0])
        1.0
    """

    __slots__ = ("_arrays", "_estimation")

    def __init__(self, estimation: Estimation) -> None:
        super().__init__(estimation.spectrum)
        self._estimation = estimation
        self._arrays: dict[Callable[[Estimation], Array], Once[Array]] = {}

    @property
    def correlation(self) -> Labelled:
        """The cleaned N x N correlation matrix: symmetric, with a unit diagonal, and positive definite."""
        return self._full(_correlation)

    @property
    def sample_correlation(self) -> Labelled:
        """The correlation matrix before cleaning."""
        return self._full(_sample_correlation)

    @property
    def covariance(self) -> Labelled:
        """The cleaned correlation matrix, times ``scale`` on both sides."""
        return self._full(_covariance)

    @property
    def precision(self) -> Labelled:
        """The inverse of ``covariance``."""
        return self._full(_precision)

    @property
    def partial_correlation(self) -> Labelled:
        """Each pair's correlation once all other series are held fixed: −Pᵢⱼ / √(Pᵢᵢ Pⱼⱼ) for the precision P.

        The diagonal is one. This is the matrix from which networks of brain regions, genes or symptoms are drawn.
        """
        return self._full(_partial_correlation)

    @property
    def labels(self) -> Any:
        """The labels of the kept series as a pandas Index, or None if the input had none."""
        labels = self._estimation.series.labels
        return None if labels is None else labels.copy(deep=True)

    @property
    def kept(self) -> np.ndarray:
        """The positions of the kept series in the input."""
        return self._estimation.series.kept.copy()

    @property
    def dropped(self) -> dict[Hashable, str]:
        """The reason why each of the other series was dropped, by its label or position."""
        return dict(self._estimation.series.dropped)

    @property
    def location(self) -> Array:
        """The means of the kept series."""
        return self._estimation.location.copy()

    @property
    def scale(self) -> Array:
        """The kept series' standard deviations: cleaned by default, and the sample's with ``variances="keep"``."""
        return self._estimation.scale.copy()

    @property
    def effective_n_samples(self) -> float:
        """How many independent rows a pair of series has, on average.

        Gaps, weights and rows that depend on each other all make it less than ``n_samples``.
        """
        return self._estimation.effective_n_samples

    @property
    def horizon(self) -> int | None:
        """How many rows ahead a forecast looks, or None if this is no forecast."""
        return self._estimation.horizon

    @property
    def prior_share(self) -> float:
        """How much of the matrix is the prior's, from 0 to 1. The spectrum is that of the sample alone."""
        return self._estimation.fit.prior_share

    @property
    def stages(self) -> tuple[str, ...]:
        """The steps that shaped the matrix, in order, such as ("gaps", "eigenvalues", "pairs"). Names may be added."""
        return self._estimation.fit.steps

    @property
    def n_factors(self) -> int:
        """How many factors stand clear of the noise. Rows, unlike a matrix, let it allow for heavy tails and memory."""
        return self._estimation.n_factors.get()

    @property
    def outliers(self) -> "pd.DataFrame":
        """The values that ``robust=True`` set aside, in the order of the rows. Without it the table is empty.

        The columns are ``row`` and ``series`` (labels, or positions in an array), the ``value`` that was seen, and the
        value ``expected`` from the rest. A whole row has one line, with only ``row`` filled in.
        """
        import pandas as pd

        if self._estimation.outliers is not None:
            return self._estimation.outliers.copy()
        types = {"row": object, "series": object, "value": float, "expected": float}
        return pd.DataFrame(columns=list(types)).astype(types)

    def correlation_of(self, series: Hashable | Iterable[Hashable]) -> Labelled:
        """Take some rows and columns of ``correlation``, without building an N x N array.

        Args:
            series: their labels, or their positions in the input if that had no labels.

        Returns:
            The M x M correlation matrix of those series, in their order.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> cleaned = cp.clean(np.random.default_rng(0).standard_normal((40, 5)))
            >>> cleaned.correlation_of([4, 0]).shape
            (2, 2)
        """
        positions = places(self._estimation.series, series)
        return labelled_matrix(self._estimation.series, _correlation(self._estimation, positions), positions)

    def sample_correlation_of(self, series: Hashable | Iterable[Hashable]) -> Labelled:
        """Take some rows and columns of ``sample_correlation``, as ``correlation_of`` does of the cleaned matrix.

        Returns:
            The M x M sample correlation matrix of those series, in their order.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> rows = np.random.default_rng(0).standard_normal((40, 5))
            >>> np.allclose(cp.clean(rows).sample_correlation_of([0, 1]), np.corrcoef(rows[:, :2].T))
            True
        """
        positions = places(self._estimation.series, series)
        return labelled_matrix(self._estimation.series, _sample_correlation(self._estimation, positions), positions)

    def partners(self, count: int = 5, series: Hashable | Iterable[Hashable] | None = None) -> "pd.DataFrame":
        """List each series' strongest correlations of either sign, without building an N x N array.

        Args:
            count: how many to list for each series.
            series: whose partners to list, as in ``correlation_of``. For all, the time grows as N².

        Returns:
            A table with the columns ``first``, ``second`` and ``estimate``. Each ``first`` has its strongest partner at
            the top.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> rows = np.random.default_rng(0).standard_normal((80, 5))
            >>> rows[:, 3] += 2 * rows[:, 0]
            >>> cp.clean(rows).partners(1, series=0)["second"].tolist()
            [3]
        """
        import pandas as pd

        check_number("The number of partners, `count`, is a whole number from 1", count, 1, whole=True)
        names = flat_names(self._estimation.series)
        first = np.arange(len(names)) if series is None else places(self._estimation.series, series)
        count = min(count, len(names) - 1)
        second, estimate = strongest_partners(self._estimation.fit.matrix, len(names), first, count)
        ends = {"first": names[first.repeat(count)], "second": names[second.ravel()]}
        return pd.DataFrame({**ends, "estimate": estimate.ravel()})

    def times(self, b: Labelled) -> Labelled:
        """Multiply by the covariance, without building an N x N array.

        Args:
            b: a vector or an N x k matrix. A Series or DataFrame is matched to the series by label.

        Returns:
            ``covariance @ b``, labelled if the result has labels.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> cleaned = cp.clean(np.random.default_rng(0).standard_normal((40, 5)))
            >>> np.allclose(cleaned.times(np.ones(5)), cleaned.covariance.sum(axis=1))
            True
        """
        return self._applied(self._estimation.fit.matrix.times, self._estimation.scale, b)

    def solve(self, b: Labelled) -> Labelled:
        """Multiply by the inverse of the covariance, without building an N x N array.

        Args:
            b: a vector or an N x k matrix. A Series or DataFrame is matched to the series by label.

        Returns:
            ``precision @ b``, labelled if the result has labels.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> cleaned = cp.clean(np.random.default_rng(0).standard_normal((40, 5)))
            >>> np.allclose(cleaned.covariance @ cleaned.solve(np.ones(5)), 1)
            True
        """
        return self._applied(self._estimation.fit.matrix.solve, 1 / self._estimation.scale, b)

    def interval(self, level: float = 0.9, *, partial: bool = False, each: bool = False) -> tuple[Labelled, Labelled]:
        """Put an interval on each correlation.

        By default the intervals hold the true correlation for this share of the pairs on average, and far less often
        for a pair that is unlike the rest. So they are no test. They come from a network that was trained on the errors
        of simulated tables. A forecast has no intervals, nor has a result that has left its rows behind.

        Args:
            level: from 0.5 to 0.99.
            partial: give them for ``partial_correlation`` instead.
            each: give intervals that hold for each pair by itself, as one that was named in advance needs. They are
                Fisher's (1921) around the raw correlation, for the pair's own rows and tails, so the cleaned estimate
                may lie outside. A method or model without a network always gives these, stretched to hold its estimate.

        Returns:
            The lower and the upper ends, each shaped like ``correlation``.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> cleaned = cp.clean(np.random.default_rng(0).standard_normal((40, 5)))
            >>> low, high = cleaned.interval(0.9)
            >>> bool(low[0, 1] < cleaned.correlation[0, 1] < high[0, 1])
            True
            >>> low, high = cleaned.interval(0.9, each=True)
            >>> bool(low[0, 1] < cleaned.sample_correlation[0, 1] < high[0, 1])
            True
        """
        low, high = intervals(self._estimation, level, partial, each)
        if each:
            _warn_of_rate(f"The level of {level:g}", caveats_of(self._estimation))
        else:  # the user's matrix is computed in another order, and must lie inside to the last bit
            estimate = np.asarray(self.partial_correlation if partial else self.correlation)
            low = np.minimum(low, estimate, out=low).clip(min=-1)
            high = np.maximum(high, estimate, out=high).clip(max=1)
        return labelled_matrix(self._estimation.series, low), labelled_matrix(self._estimation.series, high)

    def pairs(self, level: float = 0.9, *, partial: bool = False, each: bool = False) -> "pd.DataFrame":
        """List every pair with its interval, its raw correlation and its rows. The arguments are as in ``interval``.

        Returns:
            A row for each pair. The columns are ``first`` and ``second`` (labels, or positions in an array),
            ``estimate``, ``low`` and ``high``, the ``raw_correlation`` on the rows that both series have, and the
            ``effective_n_samples`` that the pair is worth after gaps, weights, confounds, memory and coarse answers.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> rows = np.random.default_rng(0).standard_normal((80, 3))
            >>> rows[:50, 2] = np.nan
            >>> cp.clean(rows).pairs(each=True)["effective_n_samples"].round().tolist()
            [80.0, 30.0, 30.0]
        """
        table = self._table_of_pairs(pair_columns(self._estimation, level, partial, each))
        if each:
            _warn_of_rate(f"The level of {level:g}", caveats_of(self._estimation))
        return table

    def edges(self, fdr: float = 0.05, *, partial: bool = True) -> "pd.DataFrame":
        """List the pairs that are linked. For a table without gaps, that builds no N x N array.

        The false discovery rate is controlled as by Benjamini and Hochberg (1995) and Storey (2003), and each pair is
        judged by its own rows. Where the rate is known not to hold, as under a trend, a ``DataWarning`` says why.

        Args:
            fdr: the share of the listed links that may be false, on average. At most 0.5.
            partial: list the direct links, which remain when all other series are held fixed. False lists the pairs
                that are correlated at all.

        Returns:
            A row for each link, the surest first. The columns are ``first`` and ``second`` (labels, or positions in an
            array), ``estimate``, ``low`` and ``high`` (its 90% interval), and ``q_value`` (the least ``fdr`` at which
            the pair is listed). In the table's ``attrs``, "rate_holds" is False if there are any "caveats".

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> rows = np.random.default_rng(0).standard_normal((80, 5))
            >>> rows[:, 3] += 2 * rows[:, 0]
            >>> links = cp.clean(rows).edges(0.01)
            >>> links[["first", "second"]].values.tolist(), links.attrs["rate_holds"]
            ([[0, 3]], True)
        """
        columns, caveats = list_links(self._estimation, fdr, partial)
        _warn_of_rate(f"The false discovery rate of {fdr:g}", caveats)
        table = self._table_of_pairs(columns)
        table.attrs.update(rate_holds=not caveats, caveats=caveats)
        return table

    def fill(self, rows: Labelled, *, return_std: bool = False) -> Labelled:
        """Replace each gap by its expected value given the rest of its row, without an N x N array on a wide table.

        This is the Gaussian conditional mean, and the best linear prediction under any distribution (Anderson 2003,
        section 2.5). A row with one known value is a stress scenario. Filled values are no data for a correlation.

        Args:
            rows: a table with NaN for its gaps, or one row as a vector, Series or mapping, matched by label.
            return_std: also return the standard deviation of each value, which is zero where it was known.

        Returns:
            The filled rows, or those and their standard deviations. Known values, labels and the series that were
            dropped come back as they were.

        Examples:
            >>> import corr_pipeline as cp
            >>> cleaned = cp.clean_matrix([[1.0, 0.5], [0.5, 1.0]], n_samples=100_000)
            >>> cleaned.fill([[2.0, float("nan")]]).round(1).tolist()
            [[2.0, 1.0]]
        """
        return fill(self, rows, return_std=return_std)

    def factors(self, n_factors: int | None = None, *, rotation: str | None = None) -> Factors:
        """Fit a factor model to the cleaned correlation matrix, by maximum likelihood (Jöreskog 1967).

        Args:
            n_factors: how many. None means as many as stand clear of the noise.
            rotation: None, "varimax" (Kaiser 1958), or the oblique "promax" (Hendrickson and White 1964).

        Returns:
            The ``loadings``, the ``specific_variance`` of each series, the ``factor_correlation``, and the share of the
            variance that each factor has ``explained``.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> rng = np.random.default_rng(0)
            >>> rows = rng.standard_normal((200, 6)) + rng.standard_normal((200, 1))
            >>> cp.clean(rows).factors().loadings.shape
            (6, 1)
        """
        return factors(self, n_factors, rotation=rotation)

    def risk(self, weights: Any, *, benchmark: Any = None) -> Risk:
        """Measure the risk of a book, √(w'Cw) for its weights w, and split it among the series by Euler's rule.

        Args:
            weights: a Series or mapping by label, in which a series that is left out has none, or one number for each
                series. Weight on an unknown or dropped series is an error.
            benchmark: more such weights, or one series' label. The result is then the tracking error, with ``beta``.

        Returns:
            The ``volatility`` for one row, its 90% interval from ``low`` to ``high``, and the ``contributions``.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> cleaned = cp.clean(np.random.default_rng(0).standard_normal((40, 5)))
            >>> risk = cleaned.risk([0.2] * 5)
            >>> bool(np.isclose(risk.contributions.sum(), risk.volatility))
            True
        """
        return book_risk(self._estimation, weights, benchmark)

    def save(self, path: str | os.PathLike[str], *, include_rows: bool = True) -> None:
        """Write the result to one file, which ``load`` opens. The file appears whole or not at all.

        **By default the file holds your rows.** They are standardised, but anyone who has the file can restore them.
        It always holds the labels, the means and the notes, which may quote a few values.

        Args:
            path: where to write. Any name will do, such as "result.safetensors".
            include_rows: False leaves the rows out. The loaded result then has no intervals or links, and the interval
                on its ``risk`` assumes Gaussian rows. Any ``outliers`` keep their places and lose their values.

        Examples:
            >>> import numpy as np, os, tempfile
            >>> import corr_pipeline as cp
            >>> cleaned = cp.clean(np.random.default_rng(0).standard_normal((40, 5)))
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     cleaned.save(os.path.join(folder, "result.safetensors"))
            ...     loaded = cp.load(os.path.join(folder, "result.safetensors"))
            >>> np.array_equal(loaded.interval()[0], cleaned.interval()[0])
            True
        """
        from corr_pipeline.saved.file import write

        estimation = self._estimation if include_rows else self._estimation.without_rows()
        if not include_rows and estimation.outliers is not None:
            estimation = replace(estimation, outliers=estimation.outliers.assign(value=np.nan, expected=np.nan))
        write(estimation, path)

    def _table_of_pairs(self, columns: dict[str, np.ndarray]) -> "pd.DataFrame":
        """Return a table of some columns, in which the positions ``first`` and ``second`` become labels."""
        import pandas as pd

        names = flat_names(self._estimation.series)
        return pd.DataFrame(columns | {end: names[columns[end]] for end in ("first", "second")})

    def _full(self, build: Callable[[Estimation], Array]) -> Labelled:
        """Return a copy of an N x N array. Too large a one is refused before any patch is cleaned."""
        series = self._estimation.series
        check_matrix_size(len(series.kept))
        if len(series.kept) > _MOST_CACHED_SERIES:
            return labelled_matrix(series, build(self._estimation))
        once = self._arrays.setdefault(build, Once(partial(build, self._estimation)))
        return labelled_matrix(series, once.get().copy())

    def _applied(self, operator: Callable[[Array], Array], scale: Array, b: Labelled) -> Labelled:
        """Return S A S b, for an operator A and S = diag(``scale``)."""
        values, title = matched_rows(self._estimation.series, b)
        scale = scale[:, None]
        answer = scale * operator(scale * values.reshape(len(values), -1))
        return labelled_rows(self._estimation.series, answer.reshape(values.shape), title)

    def _repr_html_(self) -> str:
        from corr_pipeline.reports.notebook import cleaned_html  # slow to load, and only a notebook asks

        return cleaned_html(self)

    def __copy__(self) -> Self:
        return self  # it cannot change

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        """No pickle holds the user's rows. ``save`` can keep them."""
        return {"version": PICKLE_VERSION, "estimation": self._estimation.without_rows()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if is_legacy_pickle(state):
            from corr_pipeline.legacy.pickles import estimation_from

            Cleaned.__init__(self, estimation_from(state))
        else:
            Cleaned.__init__(self, state["estimation"])


def with_notes(result: Cleaned, notes: Iterable[str]) -> Cleaned:
    """Return the same result with these notes in the place of its own, such as to add those from reading its file."""
    return Cleaned(replace(result._estimation, notes=tuple(notes)))


def _warn_of_rate(rate: str, caveats: Iterable[str]) -> None:
    for caveat in caveats:
        warnings.warn(f"{rate} does not hold. {caveat}", DataWarning, stacklevel=3)


def _with_unit_diagonal(matrix: Matrix, positions: Positions) -> Array:
    entries = matrix.dense(positions)
    np.fill_diagonal(entries, 1.0)
    return entries


def _correlation(estimation: Estimation, positions: Positions = ALL) -> Array:
    return _with_unit_diagonal(estimation.fit.matrix, positions)


def _sample_correlation(estimation: Estimation, positions: Positions = ALL) -> Array:
    return _with_unit_diagonal(estimation.first.before.sample_correlation(), positions)


def _covariance(estimation: Estimation) -> Array:
    return scaled(estimation.fit.matrix.dense(), estimation.scale)


def _precision(estimation: Estimation) -> Array:
    return scaled(estimation.fit.matrix.inverse(), 1 / estimation.scale)


def _partial_correlation(estimation: Estimation) -> Array:
    inverse = estimation.fit.matrix.inverse()
    entries = scaled(inverse, np.diag(inverse) ** -0.5)
    entries *= -1
    np.fill_diagonal(entries, 1.0)
    return entries
