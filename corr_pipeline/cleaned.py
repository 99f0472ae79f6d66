"""The result that users get: a cleaned matrix, with the methods that need the layers above the core."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from corr_pipeline.cleaning.result import CleanedMatrix
from corr_pipeline.cleaning.uncertainty.edges import find_links
from corr_pipeline.cleaning.uncertainty.intervals import intervals
from corr_pipeline.finance.risk import Risk, book_risk

if TYPE_CHECKING:
    import pandas as pd


class Cleaned(CleanedMatrix):
    """A cleaned matrix. N x N arrays are built on first use, and are DataFrames if the input was one.

    It has the attributes of a ``CleanedSpectrum`` too.

    Attributes:
        labels: those of the kept series, or None for an array.
        kept: the positions of the kept series in the input.
        dropped: the reason for each of the others, by label or position.
        location: the kept series' means.
        scale: their standard deviations.
        effective_n_samples: how many independent rows a pair of series has, on average. Gaps, a forecast's weights
            and rows that depend on each other all make it less than ``n_samples``.
        horizon: how many rows ahead a forecast looks, or None if this is none.
        prior_share: how much of the matrix is the prior's, from 0 to 1. The spectrum is that of the sample alone.
    """

    def interval(self, level: float = 0.9, *, partial: bool = False) -> tuple[Any, Any]:
        """Return the lower and upper ends of an interval on each correlation, shaped like ``correlation``.

        They hold the true correlation for this share of the pairs on average, and less often for the strongest pairs.
        A method or model without an interval network gives Fisher's interval, and adds a note. A forecast and a result
        that was pickled have no intervals.

        Args:
            level: from 0.5 to 0.99.
            partial: give them for ``partial_correlation`` instead.
        """
        low, high = intervals(self, level, partial)
        return self._labelled(low), self._labelled(high)

    def edges(self, fdr: float = 0.05, *, partial: bool = True) -> "pd.DataFrame":
        """Return the pairs that are linked, surest first, without building an N x N array.

        The columns are ``first`` and ``second`` (labels, or positions in an array), ``estimate``, ``low`` and ``high``
        (its 90% interval), and ``q_value`` (the least ``fdr`` at which the pair is listed).

        Args:
            fdr: the share of the listed links that may be false, on average. At most 0.5.
            partial: list the direct links, which remain when all other series are held fixed. False lists the pairs
                that are correlated at all.
        """
        import pandas as pd

        links = find_links(self, fdr, partial)
        return pd.DataFrame(links | {end: self._names[links[end]] for end in ("first", "second")})

    def risk(self, weights: Any, *, benchmark: Any = None) -> Risk:
        """Return a book's ``volatility`` for one row, its 90% interval ``low`` to ``high``, and ``contributions``.

        Args:
            weights: a Series or mapping by label, in which a series that is left out has none, or one number for each
                series. Weight on an unknown or dropped series is an error.
            benchmark: more such weights, or one series' label. The result is then the tracking error, with ``beta``.
        """
        return book_risk(self, weights, benchmark)

    def _repr_html_(self) -> str:
        from corr_pipeline.reports.notebook import cleaned_html  # slow to load, and only a notebook asks

        return cleaned_html(self)


def as_cleaned(result: CleanedMatrix) -> Cleaned:
    return Cleaned(**{field.name: getattr(result, field.name) for field in fields(result)})
