"""Telling prices from returns from a ready matrix."""

import numpy as np
import pandas as pd

from corr_pipeline.errors import Caution, CorrPipelineError
from corr_pipeline.phrases import listed
from corr_pipeline.tables.matrices.square import check_holds_no_matrix, is_matrix

_SHORT = 25  # below this many values, a random walk does not yet show that it wanders
_MOST_JUDGED = 1000  # series, spread evenly over a wider table
_CHECK = "If that is wrong, say what the file holds with `kind`."
_ASK = "Say which the file holds with `kind='prices'` or `kind='returns'` (which takes the numbers as they are)."


def detect_kind(table: pd.DataFrame, notes: list[str]) -> str:
    """Return "matrix", "prices" or "returns". Any observations that are not levels count as returns."""
    if is_matrix(table):
        return "matrix"
    check_holds_no_matrix(table)
    traits = _traits(table.iloc[:, :: table.shape[1] // _MOST_JUDGED + 1])
    is_dated = isinstance(table.index, pd.DatetimeIndex)
    if (traits.n_values >= _SHORT).any():
        return _by_wandering(traits[traits.n_values >= _SHORT], is_dated, notes)
    traits = traits[traits.n_values >= 2]
    calm = traits.positive & traits.steady
    if not (calm.any() or (is_dated and traits.positive.any())) or 2 * traits.positive.sum() < len(traits):
        return "returns"
    if is_dated and calm.all() and not traits.near_one.all():
        return "prices"
    raise CorrPipelineError(f"With so few rows, prices cannot be told from other data. {_ASK}")


def _by_wandering(traits: pd.DataFrame, is_dated: bool, notes: list[str]) -> str:
    pegged = traits.positive & traits.steady & ~traits.near_one & is_dated
    levels, changes = traits[traits.wanders], traits[~traits.wanders & ~pegged]
    if levels.empty and changes.empty:
        raise CorrPipelineError(f"The series are positive and steady, but do not wander as prices do. {_ASK}")
    if 2 * len(levels) < len(changes):
        if len(levels):  # an interest rate among returns is usual, and can be cleaned as it is
            text = f"Took the table as returns, though these move like levels: {listed(levels.index)}."
            notes.append(Caution(text, _CHECK))
        return "returns"
    if not changes.positive.all() or len(changes) > (len(levels) / 4 if is_dated else 0):
        raise CorrPipelineError(
            f"Some series look like prices ({listed(levels.index, 3)}) and some do not ({listed(changes.index, 3)}). "
            f"If it holds both, remove one sort. {_ASK}"
        )
    if not levels.positive.all():
        raise CorrPipelineError(
            f"The series wander like prices, but some go below zero ({listed(levels.index[~levels.positive], 3)}). "
            f"If they are yields, spreads or cumulative returns, take their differences first. {_ASK}"
        )
    if not is_dated and levels.walks.mean() < 0.5:
        raise CorrPipelineError(f"The rows have no dates, and drift as prices or sorted measurements do. {_ASK}")
    if len(changes):
        text = f"Took the table as prices, though these do not wander like them: {listed(changes.index)}."
        notes.append(Caution(text, _CHECK))
    return "prices"


def _traits(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row of traits for each series, such as whether it is positive and whether it wanders as a price does."""
    values = pd.DataFrame(np.where(np.isinf(table), np.nan, table))
    positive = (values < 0).sum() <= values.count() // 200
    # Among prices, zeros and the odd negative are a vendor's blanks or faults, and would hide the wandering.
    values = values.mask((values <= 0).to_numpy() & positive.to_numpy())
    centre = values.median()
    step, spread = (values - values.ffill().shift()).abs().mean(), (values - centre).abs().mean()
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
    return pd.DataFrame(traits).set_axis(table.columns)
