"""One day in several rows: a date that comes twice, or daily closes that exchanges stamp at different hours."""

from typing import Any

import numpy as np

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.finance.prices.history import History, changes, moves
from corr_pipeline.phrases import counted

_MONDAY = 0
_FRIDAY = 4
_SATURDAY = 5
_SUNDAY = 6


def check_repeats(history: History) -> None:
    """Merge the rows of one date, which would pass for a day without a move. Refuse them if their prices differ."""
    if history.dates is None or not history.index.has_duplicates:
        return
    first = np.flatnonzero(~history.index.duplicated())  # the rows are sorted, so those of one date are neighbours
    highest = np.fmax.reduceat(history.values, first)
    lowest = np.fmin.reduceat(history.values, first)
    if (clashes := (highest > lowest).any(axis=1)).any():
        raise CorrPipelineError(
            f"{history.date(first[clashes.argmax()])} comes more than once, with different prices. Keep one "
            "row a date; name the column of tickers with `series_column`; "
            "or ignore the dates with `date_column='none'`."
        )
    history.note(
        f"Merged {counted(len(history.values) - len(first), 'row')} into another of the same date",
        map(history.date, first[np.diff(first, append=len(history.values)) > 1]),
        remedy="Check that the rows with the same date were meant as one.",
    )
    history.values = highest
    history.index = history.index[first]


def check_closing_stamps(history: History) -> None:
    """Merge the rows of each day, if days have several rows and yet no series moves in more than one of them."""
    dates = history.dates
    if dates is None or not dates.normalize().has_duplicates:
        return
    import pandas as pd  # it is loaded already, since the rows have dates

    days = _trading_days(dates.tz_localize(None))
    is_prices = history.holds == "prices"
    moved = moves(changes(history.values) if is_prices else history.values)
    moves_a_day = pd.DataFrame(moved).groupby(days[len(days) - len(moved) :]).sum().to_numpy()
    # The share that is let through allows for a live quote after the last close.
    if len(moves_a_day) < 3 or ((moves_a_day > 1).sum(axis=0) > 0.02 * (moves_a_day > 0).sum(axis=0)).any():
        return
    hours = dates.strftime("%H:%M")
    first_moves = moved.argmax(axis=0) + len(days) - len(moved)
    history.note(
        f"The series' daily closes are stamped at different hours, so {counted(len(days), 'row')} were merged into "
        f"{counted(days.nunique(), 'trading day')}, from {days.min():%Y-%m-%d} on",
        (f"{history.series(column)} at {hours[first_moves[column]]}" for column in np.flatnonzero(moved.any(axis=0))),
        remedy="Check that the merged rows are the trading days that you expect.",
    )
    table = pd.DataFrame(history.values)
    if is_prices:  # a price that was filled forward may sit in another market's row of another day
        fresh = table.mask(table == table.ffill().shift())
        merged = fresh.groupby(days).last().ffill().where(table.groupby(days).count() > 0)
    else:
        merged = table.groupby(days).sum(min_count=1)
    history.values = merged.to_numpy()
    history.index = merged.index.rename(history.index.name)


def _trading_days(stamps: Any) -> Any:
    """Find the day that each stamp belongs to.

    Monday in Tokyo begins on Sunday in UTC. An afternoon hour that is stamped on Sundays and never on Fridays or
    Saturdays therefore belongs to the next day, and a morning hour with the opposite pattern to the day before.
    """
    shifts = np.zeros(len(stamps), dtype="timedelta64[D]")
    for hour in np.unique(stamps.hour):
        rows = stamps.hour == hour
        weekdays = set(stamps.day_of_week[rows])
        if hour >= 10 and _SUNDAY in weekdays and not weekdays & {_FRIDAY, _SATURDAY}:
            shifts[rows] = 1
        elif hour < 12 and _SATURDAY in weekdays and not weekdays & {_SUNDAY, _MONDAY}:
            shifts[rows] = -1
    return stamps.normalize() + shifts
