"""The walk through a panel: when portfolios are formed, and of which assets. Each choice sees the past alone."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.checks import constant_series
from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.prices.cash import fixed_rates
from corr_pipeline.finance.prices.faults import Stage, check
from corr_pipeline.finance.prices.history import History
from corr_pipeline.finance.prices.recognition import unit_of_returns
from corr_pipeline.limits import check_matrix_size, check_shape

MIN_WINDOW = 10
RECENT_ROWS = 5  # an asset with no return in so many rows has left
_LEFT_OUT = (
    "for gaps: {:.3g}. A lower `min_coverage` admits more.",
    "as stale (constant, halted or filled in): {:.3g}.",
    "as copies of another: {:.3g}.",
)


@dataclass(frozen=True)
class WalkSettings:
    """The numbers that define a backtest. Each is explained under the same name in ``backtest``."""

    window: int
    hold: int
    max_assets: int | None
    min_coverage: float
    seed: int
    long_only: bool = False
    cost: float = 0.0

    def __post_init__(self) -> None:
        for name, least in {"window": MIN_WINDOW, "hold": 1, "max_assets": 2, "seed": 0}.items():
            if (value := getattr(self, name)) is not None or name != "max_assets":
                rule = f"`{name}` must be a whole number from {least}"
                check_number(rule, value, least, whole=True)
                object.__setattr__(self, name, int(value))  # JSON takes no NumPy integers
        check_number("`min_coverage` must be from 0.5 to 1", self.min_coverage, 0.5, 1)
        check_number("`cost` must be zero or more, such as 0.001 for ten basis points", self.cost, 0)
        object.__setattr__(self, "cost", float(self.cost))
        object.__setattr__(self, "long_only", bool(self.long_only))


@dataclass(frozen=True)
class Window:
    """One step of the walk.

    Attributes:
        start: the first row that is held.
        assets: the columns that are held, in ascending order.
        places: each of those assets' place in the random draw, which does not depend on the order of the columns.
        left_out: how many listed assets were left out for each reason in ``_LEFT_OUT``.
    """

    start: int
    assets: np.ndarray
    places: np.ndarray
    left_out: tuple[int, int, int]


@dataclass(frozen=True)
class Market:
    """A panel of returns without the rows in which the market was closed.

    Attributes:
        index: the labels of the rows.
        given: the returns, of shape (n_samples, n_features), from which each window is mended on its own.
        earned: the same returns as a portfolio earns them, with wrong prices mended and filled ones as gaps.
    """

    index: pd.Index
    given: Array
    earned: Array

    def past(self, start: int, window: int) -> Array:
        """Return the ``window`` rows before ``start``, mended with no knowledge of any later row."""
        rows = self.given[start - window : start]
        return check(History(rows, unit=unit_of_returns(rows)), Stage.VALUES | Stage.ESTIMATE).values


def walk(returns: pd.DataFrame, settings: WalkSettings, first: np.ndarray) -> tuple[Market, list[Window], list[str]]:
    """Return the market, the windows that hold a portfolio, and notes on what was mended or left out.

    ``first`` marks the columns that are drawn before any other.
    """
    panel = _checked(returns)
    panel = panel[(panel.fillna(0) != 0).any(axis=1)]
    notes = []
    if len(panel) < len(returns):
        notes.append(f"Rows left out because they are all empty or zero: {len(returns) - len(panel):,}.")
    values = panel.to_numpy()
    history = check(History(values, panel.index, panel.columns, unit=unit_of_returns(values)), Stage.ROWS)
    given = history.values
    history.keep_moves = True
    notes += check(history, Stage.VALUES | Stage.DOUBTS).notes
    market = Market(history.index, given, history.values)
    n_rows = len(market.index)
    if n_rows < settings.window + 2:
        raise CorrPipelineError(
            f"A window of {settings.window:,} rows needs at least {settings.window + 2:,}, and the data has "
            f"{n_rows:,} with returns. Give a shorter `window`."
        )
    # The order is random, and each column's place comes from its label, so that later listings move no other.
    draws = [hashlib.sha256(f"{settings.seed}:{label}".encode()).hexdigest() for label in panel.columns]
    order = np.lexsort((np.array(draws), ~first))
    windows = [_choose(market, start, order, settings) for start in range(settings.window, n_rows, settings.hold)]
    means = zip(_LEFT_OUT, np.mean([step.left_out for step in windows], axis=0), strict=True)
    notes += [f"Assets left out per window {reason.format(mean)}" for reason, mean in means if mean]
    if _looks_like_prices(market.given):
        notes.append("The data looks like prices, which makes these figures meaningless. Pass returns.")
    usable = [step for step in windows if len(step.assets) >= 2]
    if not usable:
        raise CorrPipelineError(" ".join([f"No window of {settings.window:,} rows has two usable assets.", *notes]))
    if len(usable) < len(windows):
        notes.append(f"Windows skipped for want of two usable assets: {len(windows) - len(usable)} of {len(windows)}.")
    check_matrix_size(max(len(step.assets) for step in usable))
    return market, usable, notes


def _checked(returns: pd.DataFrame) -> pd.DataFrame:
    check_shape(*returns.shape)
    for label, dtype in returns.dtypes.items():
        if not pd.api.types.is_any_real_numeric_dtype(dtype):
            raise CorrPipelineError(f"Column {label!r} is not numeric. Put the dates in the index, and drop any text.")
    if returns.columns.has_duplicates:
        raise CorrPipelineError(f"Two columns are named {returns.columns[returns.columns.duplicated()][0]!r}.")
    index = returns.index.to_timestamp() if isinstance(returns.index, pd.PeriodIndex) else returns.index
    if (dates := as_dates(index)) is not None and not (ordered := dates[1:] > dates[:-1]).all():
        row = ordered.argmin()
        raise CorrPipelineError(f"Dates must rise from row to row, but {index[row + 1]} follows {index[row]}.")
    values = returns.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise CorrPipelineError(
            f"Column {returns.columns[column]!r} is infinite in row {index[row]}. Mend or empty it."
        )
    return pd.DataFrame(values, index, returns.columns)


def _choose(market: Market, start: int, order: np.ndarray, settings: WalkSettings) -> Window:
    """Choose the first assets in ``order`` that are listed, observed enough and traded before ``start``."""

    def is_listed_and_covered(returns: Array) -> tuple[np.ndarray, np.ndarray]:
        observed = ~np.isnan(returns)
        return observed[-RECENT_ROWS:].sum(axis=0) > 0, observed.mean(axis=0) >= settings.min_coverage

    past = market.past(start, settings.window)
    listed, covered = is_listed_and_covered(market.given[start - settings.window : start])
    traded = np.logical_and(*is_listed_and_covered(past))
    traded &= ~constant_series(past, np.fmin.reduce(past), np.fmax.reduce(past)) & ~fixed_rates(past)
    eligible = listed & covered & traded
    # Twins would make most methods singular, the reference among them.
    distinct: dict[bytes, int] = {}
    for asset in order[eligible[order]]:
        distinct.setdefault(past[:, asset].tobytes(), asset)
    drawn = np.fromiter(distinct.values(), np.intp)[: settings.max_assets]
    left_out = (listed & ~covered).sum(), (listed & covered & ~traded).sum(), eligible.sum() - len(distinct)
    return Window(start, np.sort(drawn), np.argsort(drawn), left_out)


def _looks_like_prices(values: Array) -> bool:
    """Tell whether most series are positive and wander, so that one row is much like the next."""
    votes = []
    for column in values.T[:: max(values.shape[1] // 25, 1)]:
        seen = column[np.isfinite(column)]
        if len(seen) >= 8 and np.ptp(seen) > 0:
            votes.append(seen.min() > 0 and np.var(np.diff(seen)) < 0.7 * np.var(seen))
    return bool(votes) and 2 * sum(votes) > len(votes)
