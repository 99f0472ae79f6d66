"""Walk forward through a panel of returns, holding each method's minimum-variance portfolio."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.api import Model, resolve_model
from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.finance.backtest import bias, bootstrap
from corr_pipeline.finance.backtest.book import Book
from corr_pipeline.finance.backtest.contenders import SINGULAR, Contender, Covariance, Fault, contenders
from corr_pipeline.finance.backtest.portfolio import Holding, hold_portfolio
from corr_pipeline.finance.backtest.result import Backtest
from corr_pipeline.finance.backtest.windows import WalkSettings, Window, walk
from corr_pipeline.finance.prices.spacing import spacing
from corr_pipeline.parallel import map_in_order


def backtest(
    returns: pd.DataFrame,
    *,
    window: int = 250,
    hold: int = 21,
    methods: Sequence[str] | None = None,
    model: Model = None,
    weights: Weights | None = None,
    eigenvectors: str = "auto",
    half_life: float | None = None,
    horizon: int | None = None,
    options: Mapping[str, Any] | None = None,
    extra: Mapping[str, Covariance] | None = None,
    labelled: bool | None = None,
    book: Any = None,
    max_assets: int | None = None,
    min_coverage: float = 1.0,
    long_only: bool = False,
    cost: float = 0.0,
    seed: int = 0,
    progress: Callable[[Sequence[Any]], Iterable[Any]] | None = None,
    n_jobs: int | None = None,
) -> Backtest:
    """Compare covariance estimates out of sample, by the minimum-variance portfolios that they would have built.

    Every ``hold`` rows, each method estimates a covariance from the last ``window`` rows, and its portfolio is held
    until the next estimate.

    Args:
        returns: a DataFrame of shape (n_samples, n_features), oldest first, with NaN for gaps.
        window, hold: the rows behind each estimate, and the rows for which each portfolio is held.
        methods: those of ``clean``, each also with "-forecast" appended. QIS always runs, as the reference.
        model: the network for "dae", as in ``clean``. ``weights`` does the same for weights that are already loaded.
        eigenvectors, half_life: as in ``clean``, for the network and for the forecasts.
        horizon: how many rows ahead the forecasts look. None means ``hold``.
        options: further options of ``clean``, which every built-in method gets.
        extra: further methods by name, each a function from T x N returns to an N x N covariance.
        labelled: True gives those functions DataFrames, with dates and names, and False gives them arrays. With None,
            each gets arrays unless it fails on its first.
        book: your own weights, whose predicted risk is tested too: a Series or mapping by label, or a DataFrame with a
            row for each date at whose close they changed.
        max_assets: the most assets to hold. They are drawn at random.
        min_coverage: the share of its window in which an asset must be observed, from 0.5 to 1.
        long_only: whether to forbid short positions.
        cost: the return that is lost for each unit of weight that is traded, such as 0.001 for ten basis points.
        seed: for the draw of assets, the random portfolios and the bootstrap.
        progress: wraps the list of windows, as ``tqdm`` does.
        n_jobs: how many estimates to make at once, as in joblib and under any of its backends. The ``extra`` functions
            always run in the calling process, one window after another, so they may keep state.

    Returns:
        A ``Backtest``, with each method's daily returns, its predicted risk, and a summary of both.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> returns = np.random.default_rng(0).normal(0, 0.01, (100, 5))
        >>> cp.backtest(returns, window=60, hold=20, methods=["linear"]).returns.shape
        (40, 2)

    References:
        Engle, Ledoit and Wolf (2019), "Large dynamic covariance matrices", for the test by minimum variance.
    """
    settings = WalkSettings(window, hold, max_assets, min_coverage, seed, long_only, cost)
    if model is not None and weights is not None:
        raise CorrPipelineError("Give either `model` or `weights`, not both.")
    returns = pd.DataFrame(returns)
    own = None if book is None or returns.columns.has_duplicates else Book(book, returns.columns)
    market, windows, notes = walk(returns, settings, own.assets if own else np.zeros(returns.shape[1], bool))
    weights, model_notes = resolve_model(weights if model is None else model, max(len(w.assets) for w in windows))
    chosen = dict(eigenvectors=None if eigenvectors == "auto" else eigenvectors, half_life=half_life, horizon=horizon)
    options = {name: value for name, value in chosen.items() if value is not None} | dict(options or {})
    built_in = contenders(methods, weights, {"horizon": settings.hold} | options)
    entrants = dict(built_in)
    for name, function in (extra or {}).items():
        if name in entrants:
            raise CorrPipelineError(f"The name {name!r} is taken by a built-in method. Give yours another.")
        entrants[name] = Contender(name, function, labelled)
    records = {name: _Record(settings, np.zeros(returns.shape[1])) for name in entrants}
    index = market.index
    dates = as_dates(index)

    def past_of(step: Window) -> pd.DataFrame:
        rows = index[step.start - window : step.start]
        return pd.DataFrame(market.past(step.start, window)[:, step.assets], rows, returns.columns[step.assets])

    tasks = ((contender, past) for past in map(past_of, windows) for contender in built_in.values())
    estimates = map_in_order(_attempt, tasks, n_jobs)
    earned = []
    for step in (progress or iter)(windows):
        past = past_of(step)
        future = market.earned[step.start : step.start + hold, step.assets]
        signals = np.random.default_rng([seed, step.start]).standard_normal((len(step.assets), bias.N_SIGNALS))
        owned = own.held(None if dates is None else dates[step.start - 1], step.assets) if own else None
        if owned is not None:
            earned.append(np.nan_to_num(future) @ owned)
        for name, record in records.items():
            estimate = next(estimates) if name in built_in else entrants[name].attempt(past)
            record.hold(estimate, step.assets, past, future, signals[step.places], owned)

    held = index[np.concatenate([np.arange(step.start, min(step.start + hold, len(index))) for step in windows])]
    frequency = spacing(index)
    starts = index[[step.start for step in windows]]
    if len(windows) < bootstrap.MIN_PERIODS:
        notes.append(
            f"There are no intervals: they need {bootstrap.MIN_PERIODS} holding periods, and the data gives "
            f"{len(windows)}. Shorten the window or the holding period."
        )
    return Backtest(
        settings=settings,
        labels={name: contender.label for name, contender in entrants.items()},
        returns=pd.DataFrame({name: record.returns for name, record in records.items()}, held),
        predicted=pd.DataFrame({name: record.predicted for name, record in records.items()}, held),
        n_assets=pd.Series([len(step.assets) for step in windows], starts),
        sums={name: pd.DataFrame(record.sums, starts, dtype=float) for name, record in records.items()},
        failures={
            name: f"{record.faults[0]} in {len(record.faults)} of {len(windows)} windows"
            for name, record in records.items()
            if record.faults
        },
        rows_per_year=frequency.rows_per_year if frequency else None,
        notes=[*notes, *(own.notes() if own else []), *model_notes],
        options=options,
        book_returns=pd.Series(np.concatenate(earned), held) if own else None,
        book_predicted=pd.DataFrame({name: each.book for name, each in records.items()}, held) if own else None,
    )


def _attempt(task: tuple[Contender, pd.DataFrame]) -> Array | Fault:
    contender, past = task
    return contender.attempt(past)


@dataclass
class _Record:
    """One method's results so far. A window in which it failed is NaN, and its reason is in ``faults``."""

    settings: WalkSettings
    weights: Array
    returns: list[float] = field(default_factory=list)
    predicted: list[float] = field(default_factory=list)
    book: list[float] = field(default_factory=list)
    sums: list[dict[str, Any]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def hold(
        self,
        estimate: Array | Fault,
        assets: np.ndarray,
        past: pd.DataFrame,
        future: Array,
        signals: Array,
        book: Array | None,
    ) -> None:
        """Hold the portfolio of an estimate from the ``past`` of some assets through their ``future``."""
        holding, covariance = self._try(estimate, past, future, signals)
        weights = np.zeros_like(self.weights)
        weights[assets] = holding.weights
        rebalanced = bool(self.sums)  # buying the first portfolio is not turnover
        turnover = rebalanced * np.abs(weights - self.weights).sum()
        costs = self.settings.cost * np.nan_to_num(turnover)
        returns = np.r_[holding.returns[0] - costs, holding.returns[1:]]
        sums = {
            "periods": 1,
            "rows": len(future),
            "cells": np.isfinite(future).sum(),
            "returns": returns.sum(),
            "squares": returns @ returns,
            **bias.period_sums(holding.scores),
            "log_likelihood": holding.log_likelihood,
            "rebalancings": rebalanced,
            "turnover": turnover,
            "costs": costs,
            "leverage": 1 - 2 * np.minimum(weights, 0).sum(),  # exactly 1 without short positions
        }
        if book is not None:
            volatility = float(np.sqrt(book @ covariance @ book))
            sums |= bias.period_sums({"book": (np.nan_to_num(future) @ book)[:, None] / (volatility or 1)})
            sums["book_rows"] = len(future) * (volatility > 0)
            self.book += [volatility] * len(future)
        self.sums.append(sums)
        self.returns += returns.tolist()
        self.predicted += [holding.predicted_volatility] * len(future)
        self.weights = weights

    def _try(self, estimate: Array | Fault, past: pd.DataFrame, future: Array, signals: Array) -> tuple[Holding, Array]:
        """Return the method's portfolio and covariance, or else note the fault and return both as NaN."""
        n_assets = past.shape[1]
        mean = np.nanmean(past.to_numpy(), axis=0)
        if not isinstance(estimate, Fault):
            try:
                return hold_portfolio(estimate, mean, future, signals, self.settings.long_only), estimate
            except np.linalg.LinAlgError:
                estimate = SINGULAR
        self.faults.append(estimate.reason)
        unknown = np.full(len(future), np.nan)
        scores = dict.fromkeys(bias.PORTFOLIOS, unknown[:, None])
        return Holding(mean * np.nan, unknown, np.nan, np.nan, scores), np.full((n_assets, n_assets), np.nan)
