"""The covariance estimator for skfolio. Only this module needs that package."""

from typing import Any, Self

import numpy as np
import pandas as pd

from corr_pipeline.covariance import DenoisedCovariance

try:
    from skfolio.moments import BaseCovariance
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("SkfolioCovariance needs skfolio: pip install skfolio", name=error.name) from error

__all__ = ["SkfolioCovariance"]


class SkfolioCovariance(DenoisedCovariance, BaseCovariance):
    """``DenoisedCovariance``, with the same parameters, for wherever skfolio takes a ``covariance_estimator``.

    An asset that ``clean`` drops for its gaps has NaN in its row and column of ``covariance_``, which is skfolio's
    mark for one that cannot be held. Much of skfolio takes no NaN, so one without gaps, such as a constant, gets a
    stand-in: the others' average plus noise of their largest variance. That mix is riskier than the average itself,
    so a minimum-variance portfolio holds none of it.
    """

    assume_centered = False  # skfolio's score reads it

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, confounds: Any = None) -> Self:
        """Estimate from returns of shape (n_samples, n_features). ``y`` is ignored."""
        super().fit(X, y, sample_weight, confounds)
        kept, covariance = self.support_, self.covariance_
        if not kept.all() and kept.any():
            block = covariance[np.ix_(kept, kept)]
            mix = np.where(kept[:, None], np.eye(len(kept))[:, kept], 1 / kept.sum())
            covariance[:] = mix @ block @ mix.T + np.diag(~kept * block.diagonal().max())
        absent = ~kept & (pd.DataFrame(X).isna().any().to_numpy() | ~kept.any())
        covariance[absent] = covariance[:, absent] = np.nan
        return self

    def score(self, X_test: Any, y: Any = None) -> float:
        """Return skfolio's own score: the mean log-likelihood of the rows that have a value, under ``covariance_``."""
        return float(BaseCovariance.score(self, X_test))
