"""The covariance estimator for skfolio. Only this module needs that package."""

from typing import Any

import numpy as np

from corr_pipeline.covariance import DenoisedCovariance, Rows
from corr_pipeline.rescaling import unit_diagonal

try:
    from skfolio.moments import BaseCovariance
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("SkfolioCovariance needs skfolio: pip install skfolio", name=error.name) from error

__all__ = ["SkfolioCovariance"]

_STAND_IN_RISK = 100  # times the largest volatility


class SkfolioCovariance(DenoisedCovariance, BaseCovariance):
    """``DenoisedCovariance``, with the same parameters, for wherever skfolio takes a ``covariance_estimator``.

    An asset that ``clean`` drops for its gaps has NaN in its row and column of ``covariance_``, ``precision_`` and
    ``correlation_``, which is skfolio's mark for one that cannot be held. Much of skfolio takes no NaN, so one without
    gaps, such as a constant, gets a stand-in: the others' average, plus noise of 100 times their largest volatility.
    A minimum-variance portfolio holds none of it, and one that spreads its risk next to none.

    Examples:
        >>> import numpy as np
        >>> from skfolio.optimization import MeanRisk
        >>> from skfolio.prior import EmpiricalPrior
        >>> from corr_pipeline.skfolio import SkfolioCovariance
        >>> returns = np.random.default_rng(0).normal(0, 0.01, (100, 5))
        >>> prior = EmpiricalPrior(covariance_estimator=SkfolioCovariance(forecast=True))
        >>> MeanRisk(prior_estimator=prior).fit(returns).weights_.shape
        (5,)
    """

    assume_centered = False  # skfolio's score reads it

    def _estimate(self, rows: Rows, sample_weight: Any = None, confounds: Any = None) -> None:
        super()._estimate(rows, sample_weight, confounds)
        kept = self.support_
        absent = ~kept & (np.isnan(np.asarray(rows)).any(axis=0) | ~kept.any())
        if (stand_ins := ~kept & ~absent).any():
            self._stand_in_for(stand_ins)
        for matrix in (self.covariance_, self.precision_, self.correlation_):
            matrix[absent] = np.nan
            matrix[:, absent] = np.nan

    def _stand_in_for(self, assets: np.ndarray) -> None:
        """Make each asset of a mask the average of the cleaned ones, plus noise of its own."""
        average = self.support_ / self.support_.sum()
        noise = _STAND_IN_RISK**2 * self.covariance_.diagonal()[self.support_].max()
        with_average = self.covariance_ @ average
        with_average[assets] = average @ with_average
        self.covariance_[assets] = with_average
        self.covariance_[:, assets] = with_average[:, None]
        self.covariance_[assets, assets] += noise
        self.correlation_ = unit_diagonal(self.covariance_)

        # Each stand-in less the average is independent of all else, which gives the inverse.
        noises = np.tile(-average, (assets.sum(), 1))
        noises[:, assets] = np.eye(assets.sum())
        self.precision_[assets, assets] = 0
        self.precision_ += noises.T @ noises / noise

    def score(self, X_test: Any, y: Any = None) -> float:
        """Return skfolio's own score: the mean log-likelihood of the rows that have a value, under ``covariance_``.

        Examples:
            >>> import numpy as np
            >>> from corr_pipeline.skfolio import SkfolioCovariance
            >>> returns = np.random.default_rng(0).normal(0, 0.01, (100, 5))
            >>> fitted = SkfolioCovariance().fit(returns[:60])
            >>> fitted.score(returns[60:]) > fitted.score(3 * returns[60:])
            True
        """
        return float(BaseCovariance.score(self, X_test))
