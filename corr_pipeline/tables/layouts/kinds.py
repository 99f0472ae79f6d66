"""Telling prices from other observations, and both from a ready matrix."""

import numpy as np
import pandas as pd

from corr_pipeline.errors import Caution
from corr_pipeline.finance.prices.levels import plainly_prices
from corr_pipeline.finance.prices.recognition import on_trading_days
from corr_pipeline.phrases import listed
from corr_pipeline.tables.matrices.square import check_holds_no_matrix, is_matrix

_SHORT = 25  # below this many values, a random walk does not yet show that it wanders
_MOST_JUDGED = 1000  # series, spread evenly over a wider table
_CHECK = "If that is wrong, say what the file holds with `kind`."


def detect_kind(table: pd.DataFrame, notes: list[str]) -> str:
    """Return "matrix", "prices" for what plainly holds them, or else "returns", which stands for any observations."""
    if is_matrix(table):
        return "matrix"
    check_holds_no_matrix(table)
    table = table.iloc[:, :: table.shape[1] // _MOST_JUDGED + 1]
    dates = table.index if isinstance(table.index, pd.DatetimeIndex) else None
    traits = _traits(table)
    is_short = not (traits.n_values >= _SHORT).any()
    is_judged = traits.n_values >= (2 if is_short else _SHORT)
    is_calm = is_judged & traits.positive & traits.steady & (dates is not None)
    is_level = is_calm if is_short else is_judged & traits.wanders
    is_other = is_judged & ~is_level & ~(is_calm & ~traits.near_one)  # a pegged currency is calm, and does not wander
    if not is_level.any():
        return "returns"

    most_others = is_level.sum() / 4 if dates is not None and not is_short else 0
    may_be_prices = traits.positive[is_judged].all() and is_other.sum() <= most_others
    if is_short:
        may_be_prices &= not traits.near_one[is_judged].all()
    elif dates is None:
        may_be_prices &= traits.walks[is_level].mean() >= 0.5
    levels = table.loc[:, is_level.to_numpy()]
    others = table.columns[is_other.to_numpy()]
    if may_be_prices and plainly_prices(levels.to_numpy(), dates, levels.columns):
        if len(others):
            text = f"Took the table as prices, though these do not wander like them: {listed(others)}."
            notes.append(Caution(text, _CHECK))
        return "prices"
    if on_trading_days(dates) or may_be_prices:
        text = f"These series move like levels, and were taken as they stand: {listed(levels.columns, 5)}."
        notes.append(Caution(text, "To correlate their changes, take differences first, or see `kind`."))
    return "returns"


def _traits(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row of traits for each series, such as whether it is positive and whether it wanders as a price does."""
    values = pd.DataFrame(np.where(np.isinf(table), np.nan, table))
    positive = (values < 0).sum() <= values.count() // 200
    # Among prices, zeros and the odd negative are a vendor's blanks or faults, and would hide the wandering.
    values = values.mask((values <= 0).to_numpy() & positive.to_numpy())
    centre = values.median()
    step = (values - values.ffill().shift()).abs().mean()
    spread = (values - centre).abs().mean()
    steady = step < 0.15 * centre
    # Independent draws step 1.4 times their spread, and smoothed returns 0.8 times. A random walk steps half of its
    # spread after 25 steps, and ever less from then on.
    wanders = step < np.where(positive & (steady | (values.count() < 4 * _SHORT)), 0.85, 0.5) * spread
    traits = {
        "n_values": values.count().where(spread > 0, 0),
        "positive": positive,
        "steady": steady,
        "wanders": wanders,
        "walks": step < np.maximum(4 / np.sqrt(values.count()), 0.2) * spread,  # as far as a random walk would
        "near_one": (centre - 1).abs() < 0.05,  # as gross returns are
    }
    return pd.DataFrame(traits)
