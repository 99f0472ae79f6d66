"""Returns that behave like a market's: volatility that clusters, jumps, and loadings that drift.

A population is split into a few common factors and one source for each series. Every source has unit variance in the
long run, so the population stays the true unconditional correlation.
"""

import numpy as np
from numpy.random import Generator

from corr_pipeline.simulation.draws import Array, log_uniform

HORIZON = 21  # days of future that a forecast is trained on


def _split(population: Array) -> tuple[Array, Array]:
    """Loadings B and a symmetric root R with BB' + RR = population. R is near diagonal, so its sources are names."""
    values, vectors = np.linalg.eigh(population)
    n_factors = min(1 + len(values) // 12, 12)
    level = values[-n_factors - 1]
    loadings = vectors[:, -n_factors:] * np.sqrt(values[-n_factors:] - level)
    return loadings[:, ::-1], (vectors * np.sqrt(np.clip(values, 0, level))) @ vectors.T


def _autoregression(rng: Generator, shape: tuple[int, int], memory: float) -> Array:
    """Columns of a stationary AR(1) of unit variance, which forgets over ``memory`` rows."""
    from scipy.signal import lfilter  # a second to import, which workers on Gaussian samples need not pay

    keep = np.exp(-1 / memory)
    shocks = rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1.0], [1.0, -keep], shocks, axis=0)


def _volatility(rng: Generator, shape: tuple[int, int], spread: float, memory: float) -> Array:
    """Log-normal volatility with a mean square of one."""
    return np.exp(spread * _autoregression(rng, shape, memory) - spread**2)


def _jumpy(rng: Generator, shape: tuple[int, int], rate: float, size: float) -> Array:
    """Scales with a mean square of one, which jump to ``size`` times the usual on a share ``rate`` of days."""
    return np.where(rng.random(shape) < rate, size, 1.0) / np.sqrt(1 + rate * (size**2 - 1))


def turbulent(rng: Generator, population: Array, n_samples: int) -> Array:
    """Volatility clusters and jumps, in common and by name, around a fixed population."""
    loadings, root = _split(population)
    days = (n_samples, 1)
    factors = (n_samples, loadings.shape[1])
    names = (n_samples, len(root))
    common = _volatility(rng, days, rng.uniform(0.1, 0.35), log_uniform(rng, 10, 100))
    common = common * _jumpy(rng, days, 0.02, rng.uniform(1, 3))
    factor = rng.standard_normal(factors) * _volatility(rng, factors, rng.uniform(0.1, 0.4), log_uniform(rng, 10, 100))
    own = rng.standard_normal(names) * _volatility(rng, names, rng.uniform(0.1, 0.4), log_uniform(rng, 10, 150))
    own *= _jumpy(rng, names, log_uniform(rng, 0.005, 0.04), rng.uniform(2, 6))
    return common * (factor @ loadings.T + own @ root)


def drifting(rng: Generator, population: Array, n_samples: int, reversion: float = 0.0) -> tuple[Array, Array]:
    """Returns of a market whose structure drifts as well, and the true covariance of the ``HORIZON`` days after them.

    On top of the turbulence, loadings wander from month to month, and themes that bind a few names flare and fade.
    With ``reversion``, the market loadings also crowd towards their mean and spread out again, by about that share
    of their distance from it. This is why a portfolio that hedges yesterday's loadings exactly is not hedged tomorrow.
    """
    loadings, root = _split(population)
    n_features, n_factors = loadings.shape
    n_days = n_samples + HORIZON
    n_themes = 2 + n_features // 4
    n_months = -(-n_days // HORIZON)
    common = _volatility(rng, (n_days, 1), rng.uniform(0.1, 0.3), log_uniform(rng, 15, 100))
    factor = common * _volatility(rng, (n_days, n_factors), rng.uniform(0.15, 0.4), log_uniform(rng, 10, 80))
    theme = common * _volatility(rng, (n_days, n_themes), rng.uniform(0.3, 0.7), log_uniform(rng, 15, 120))
    own = common * _volatility(rng, (n_days, n_features), rng.uniform(0.12, 0.3), log_uniform(rng, 15, 200))
    members = rng.random((n_features, n_themes)) < log_uniform(rng, 0.1, 0.6)
    themes = members * rng.standard_normal(members.shape) * np.diag(root)[:, None]
    themes *= np.sqrt(rng.uniform(0.05, 0.3) / max(members.sum(axis=1).mean(), 1))

    drift = np.sqrt(np.mean(loadings**2, axis=0)) * np.r_[rng.uniform(0.1, 0.25), rng.uniform(0.2, 0.8, n_factors - 1)]
    wander = _autoregression(rng, (n_months, loadings.size), log_uniform(rng, 4, 24))
    monthly = loadings + drift * wander.reshape(n_months, *loadings.shape)
    if reversion:
        crowding = reversion * _autoregression(rng, (n_months, 1), log_uniform(rng, 1, 12))
        monthly[..., 0] += crowding * (monthly[..., 0].mean(axis=1, keepdims=True) - monthly[..., 0])
    month = n_months - 1 - np.arange(n_days)[::-1] // HORIZON

    def shocks(volatility: Array) -> Array:
        return rng.standard_normal(volatility[:n_samples].shape) * volatility[:n_samples]

    factor_returns = shocks(factor) * _jumpy(rng, (n_samples, n_factors), 0.03, rng.uniform(1.5, 3.5))
    own_returns = shocks(own) * _jumpy(rng, (n_samples, n_features), log_uniform(rng, 0.01, 0.05), rng.uniform(2.5, 6))
    own_returns *= _volatility(rng, (n_samples, n_features), rng.uniform(0.2, 0.5), memory=1)
    returns = np.einsum("tk,tik->ti", factor_returns, monthly[month[:n_samples]])
    returns += shocks(theme) @ themes.T + own_returns @ root
    returns *= _jumpy(rng, (n_samples, 1), 0.02, rng.uniform(1, 2.5))
    sources = ((monthly[-1], factor), (themes, theme), (root, own))
    future = np.hstack([part * np.sqrt(np.mean(volatility[n_samples:] ** 2, axis=0)) for part, volatility in sources])
    return returns, future @ future.T
