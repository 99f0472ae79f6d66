"""Preparing daily returns so that their covariance speaks of the coming month rather than of the window's average."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from corr_pipeline.cleaning.notes import Labels, Notes
from corr_pipeline.cleaning.observe.rows import Prepared
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.spacing import spacing
from corr_pipeline.recipe import Preparation

_TRADING_DAYS = 252


DAILY = Preparation()


def preparation_for(
    index: Labels, n_features: int, half_life: float | None, notes: Notes, daily: Preparation = DAILY
) -> Preparation:
    """The preparation for rows with these dates, if they have any, and for the caller's half-life, if one was given.

    Slower rows get shorter half-lives, by the root of the ratio of frequencies. The same span of time would leave
    monthly data a handful of rows, and the same number of rows would reach back for decades.
    """
    found = spacing(index)
    if found is not None and found.name == "daily":
        found = None
    factor = (found.rows_per_year / _TRADING_DAYS) ** 0.5 if found else 1.0
    fast = max(daily.volatility_half_life * factor, 4)
    chosen = replace(daily, half_life=max(daily.half_life * factor, 12), volatility_half_life=fast)
    if half_life is not None:
        chosen = replace(chosen, half_life=half_life, half_life_per_series=0, recent_share=0)
        chosen = replace(chosen, volatility_half_life=min(fast, half_life))
    if found:
        notes.add(
            f"The rows are {found.name}, and the forecast was built for daily ones. It gives the covariance of one "
            f"such row, with a half-life of {chosen.half_life_for(n_features):.0f} rows. "
            "`half_life` sets that."
        )
    return chosen


def history(n_features: int, preparation: Preparation = DAILY) -> int:
    """How many of the latest rows a forecast uses. Older ones would carry at most 3% of the weight between them."""
    return round(5 * preparation.half_life_for(n_features))


def _decay(n_samples: int, half_life: float) -> Array:
    weights = 0.5 ** (np.arange(n_samples)[::-1] / half_life)
    return weights / weights.mean()


def _first_component(values: Array, weights: Array, seen: np.ndarray) -> Array:
    """The market's part of each value, by the power method from a start that no series' sign or place affects."""
    weighted = values.T * weights
    market = values @ np.sign(values[np.argmax(np.abs(values).sum(axis=1))])
    for _ in range(4):
        market = values @ (weighted @ market)
        market /= np.linalg.norm(market) + 1e-300
    return np.outer(market, weighted @ market / ((weights * market**2) @ seen + 1e-300)) * seen


def standard_scores(values: Array) -> tuple[Array, Array, Array]:
    """Return T x N deviations over each series' robust unit, with zero for gaps, the N units, and the T x 1 sizes."""
    seen = ~np.isnan(values)
    deviations = np.where(seen, values - np.nanmean(values, axis=0), 0)
    unit = np.abs(deviations).sum(axis=0) / seen.sum(axis=0) * np.sqrt(np.pi / 2)
    scores = deviations / unit
    # Three imagined ordinary series keep a day's size from being noise when the real ones are few.
    size = np.sqrt((np.minimum(scores**2, 25).sum(axis=1) + 3) / (seen.sum(axis=1) + 3))[:, None]
    return scores, unit, size


def prepare(values: Array, preparation: Preparation = DAILY, classes: Sequence[np.ndarray] = ()) -> Prepared:
    """Prepare T x N returns, each class of series by itself. ``classes`` hold positions; without any, all are one."""
    slow = _decay(len(values), preparation.half_life_for(values.shape[1]))
    fast = _decay(len(values), preparation.volatility_half_life)
    slow += preparation.recent_share * (fast - slow)
    prepared = np.empty_like(values)
    rescaling = np.empty(values.shape[1])
    for members in classes or [np.arange(values.shape[1])]:
        prepared[:, members], rescaling[members] = _prepare_class(values[:, members], preparation, slow, fast)
    return Prepared(prepared, slow, rescaling / np.sqrt(np.mean(rescaling**2)))


def _prepare_class(values: Array, preparation: Preparation, slow: Array, fast: Array) -> tuple[Array, Array]:
    """Clip jumps, damp wild days, and rescale what the market leaves of each series to its forecast variance."""
    seen = ~np.isnan(values)
    scores, unit, size = standard_scores(values)
    clipped = np.clip(scores, -preparation.clip * size, preparation.clip * size)

    def variance(weights: Array, part: Array) -> Array:
        return weights @ (part**2 * seen) / (weights @ seen) + 1e-12

    level = clipped / size
    common = _first_component(level, slow, seen)
    own = level - common
    # A series with few recent observations has little to say of its recent variance.
    share = preparation.volatility_share * np.minimum((fast @ seen) / len(values), 1)
    own *= (variance(fast, own) / variance(slow, own)) ** (share / 2)
    prepared = (common + own) * size ** (1 - preparation.damping)

    # Clipping and damping decide the shape. The level, jumps included, comes from the returns as they were.
    raw = np.clip(scores, -10 * size, 10 * size)
    coming = np.mean(variance(fast, raw) ** share * variance(slow, raw) ** (1 - share))
    prepared *= unit * np.sqrt(coming / variance(slow, prepared).mean())
    rescaling = np.sqrt(np.minimum(1 + variance(slow, common) / variance(slow, own), 10))
    return np.where(seen, prepared, np.nan), rescaling if len(rescaling) > 1 else np.ones(1)
