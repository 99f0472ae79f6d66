"""The usual pattern of some rows, and how badly another row fits it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from corr_pipeline.answers.conditional import condition_on_precision
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.estimators.base import Array

_TAIL = 32.0  # the square beyond which one series' part in the misfit grows only as a logarithm
_CLEAR = 3.0  # deviations from what the rest of its row predicts, at which a value shares the blame for an alarm
_FURTHEST = 1e100  # deviations, so that squares do not overflow


@dataclass(frozen=True, eq=False)
class Pattern:
    """The means, deviations and correlations of all N series, of which ``clean`` may have dropped some.

    A dropped series is uncorrelated with the rest. One that never varied has a ``scale`` of zero. Any change in it
    then counts as ``jump`` deviations. One that was never observed has a NaN ``location``, and is ignored.
    """

    location: Array
    scale: Array
    correlation: Array
    jump: float

    @classmethod
    def of(cls, cleaned: Cleaned | None, reference: pd.DataFrame) -> Self:
        """Take what was cleaned, if anything, and the dropped series' moments from the whole reference."""
        varies = (reference.max() > reference.min()).to_numpy()
        location = np.where(varies, reference.mean(), reference.max())
        scale = np.where(varies, reference.std(), 0.0)
        correlation = np.eye(len(scale))
        if cleaned is not None:
            location[cleaned.kept] = cleaned.location
            scale[cleaned.kept] = cleaned.scale
            correlation[np.ix_(cleaned.kept, cleaned.kept)] = cleaned.correlation
        # A series that changed in just one of T rows would have had that row √T deviations out.
        return cls(location, scale, correlation, jump=np.sqrt(len(reference)))

    @cached_property
    def _inverse_root(self) -> Array:
        values, vectors = np.linalg.eigh(self.correlation)
        return vectors / np.sqrt(values) @ vectors.T

    @cached_property
    def _inverse(self) -> Array:
        return self._inverse_root @ self._inverse_root

    def _standardised(self, values: Array) -> Array:
        deviations = values - self.location
        varies = self.scale > 0
        changes = np.sign(deviations) * ~np.isclose(values, self.location, rtol=1e-9, atol=0)
        scores = np.where(varies, deviations / np.where(varies, self.scale, 1), self.jump * changes)
        return np.clip(scores, -_FURTHEST, _FURTHEST)

    def whitened(self, values: Array) -> Array:
        """Return T x N rows with their correlations taken out. Their squares add up to the Mahalanobis distance.

        The symmetric root keeps each column as like its own series as can be. Gaps add nothing to the distance.
        """
        return condition_on_precision(self._inverse, self._standardised(values)).mean @ self._inverse_root

    def misfit(self, values: Array) -> Array:
        """Return each row's squared distance, with very large terms damped, and each gap counted as a usual value.

        Undamped, the one wild value that real rows often have would set a limit that no fault in several series meets.
        """
        return _TAIL * np.log1p(self.whitened(values) ** 2 / _TAIL).sum(axis=1) + np.isnan(values).sum(axis=1)

    def culprits(self, row: Array, limit: float) -> list[int]:
        """Return the series that make a row's misfit exceed ``limit``, the most surprising first.

        One bad value spoils the predictions of its neighbours. So they are blanked one by one, until the rest fits.
        """
        row = row.copy()
        found: list[int] = []
        scores = self._standardised(row)
        while (known := np.flatnonzero(~np.isnan(scores))).size:
            precision = np.linalg.inv(self.correlation[np.ix_(known, known)])
            residuals = np.abs(precision @ scores[known]) / np.sqrt(precision.diagonal())
            if residuals.max() < _CLEAR and self.misfit(row[None])[0] <= limit:
                break
            found.append(int(known[residuals.argmax()]))
            row[found[-1]] = scores[found[-1]] = np.nan
        return found

    def expected(self, row: Array, series: list[int]) -> Array:
        """Return what the rest of a row predicts for some of its series."""
        scores = self._standardised(row)
        scores[series] = np.nan
        completed = condition_on_precision(self._inverse, scores[None]).mean[0]
        return (self.location + self.scale * completed)[series]
