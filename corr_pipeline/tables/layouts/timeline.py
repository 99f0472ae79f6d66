"""Finding the dates that order the rows, and reading them: one order for all, and no guess where two would fit."""

# ruff: noqa: SIM905 (word lists read better as text than as one word a line)

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.dates import ISO_PATTERN, TIME_PATTERN, date_readings, numeric_dates
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.tables.cells import MISSING, Mask, is_number
from corr_pipeline.tables.columns import Columns
from corr_pipeline.tables.options import DATE_ORDERS

# As keys, best first. A column with one of the first names must hold dates; the others are tickers or variables too.
_DATE_NAMES = (
    "date dates datetime timestamp tradedate tradingdate datadate caldt dlycaldt mthcaldt observationdate "
    "timeperiod asofdate yyyymmdd dtyyyymmdd yyyymm datum fecha 日期 交易日期 日付"
).split()
_LOOSE_NAMES = "data dt time period t day week month quarter year".split()
_NUMERIC_DATE = r"((19|20)\d{6}|[2-5]\d{4})(\.0)?|\D*"
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
TIME_NAMES = (*_DATE_NAMES, *_LOOSE_NAMES)


@dataclass(frozen=True)
class Timeline:
    """Each row's date (or step number, or a gap), and the columns that gave it.

    Where each series stands beside dates of its own, ``own`` has them all, from left to right.
    """

    index: pd.Index
    columns: list[int]
    own: Sequence["Timeline"] = ()

    def check_complete(self, table: Columns, observed: Mask) -> None:
        """Refuse numbers that have no date."""
        if (orphans := observed & self.index.isna()).any():
            where = f"{table.place(int(orphans.argmax()))}, {table.title(self.columns[0])},"
            raise CorrPipelineError(f"The date in {where} is missing. Mend or remove the row.")


def date_columns(table: Columns) -> list[int]:
    """Return the columns that spell out dates, or have 20240131 or 45322 under a name such as "visit_date"."""
    is_dated = table.n_dates > table.n_numbers + table.n_texts
    for column, name in enumerate(table.names):
        if table.n_numbers[column] and re.search(r"(?i:(?<![a-z])date(?![a-z]))|[a-z]Date$", name):
            is_dated[column] |= table.words(column).categories.str.fullmatch(_NUMERIC_DATE).all()
    return np.flatnonzero(is_dated).tolist()


def find_timeline(table: Columns) -> Timeline | None:
    """Return the rows' dates, if the table has any."""
    if table.options.date_column == "none":
        return None
    if table.options.date_column is not None:
        column = table.find(table.options.date_column, "date_column")
        return read_timeline(table, column) or _steps(table, column)
    full = 2 * (table.n_dates + table.n_numbers + table.n_texts) > table.n_rows
    spelled = date_columns(table)
    strict = table.named(*_DATE_NAMES)
    named = table.named(*TIME_NAMES)
    for column in [*(c for c in strict if full[c] or c in spelled), *(c for c in spelled if full[c])]:
        # Names such as "Date" in the corner of a header may stand above row names, or above the series themselves.
        if column in spelled or table.n_numbers[column] or table.words(column).categories.str.contains(r"\d").any():
            return read_timeline(table, column) or _steps(table, column)
    if timeline := _from_parts(table):
        return timeline
    first = int(full.argmax())
    for column in dict.fromkeys([*named, first, first + 1]):
        if column < len(full) and table.n_numbers[column] == table.n_rows and not table.is_identifier(column):
            is_index = bool(table.header) and not table.names[column]
            timeline = _numeric(table, column, named=column in named or is_index)
            if timeline and (column in named or not _are_scattered_day_counts(table, column)):
                return timeline
            steps = np.diff(pd.unique(table.series(column))) if column in named else []
            if len(steps) >= 2 and np.allclose(steps, steps[0], rtol=0.05, atol=0):
                return _steps(table, column)  # a column such as "t" counts time, once or once for each series
    return None


def read_timeline(table: Columns, column: int) -> Timeline | None:
    """Return a column's dates, with the time of day from the next column, or None if its numbers are not dates."""
    if table.n_numbers[column] > table.n_dates[column] + table.n_texts[column]:
        table.check_numeric([column])
        if not table.words(column).categories.str.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])|\d\d\.\d{4}").all():
            return _numeric(table, column, named=True)
    words = table.words(column)
    codes, texts = pd.factorize(np.where(table.kinds[:, column] > MISSING, words.codes, np.nan))
    if not len(texts):
        raise CorrPipelineError(f"There are no dates in {table.title(column)}. Set `date_column`.")
    dates = parse_dates(
        table, words.categories[texts.astype(int)], lambda code: table.quote(int((codes == code).argmax()), column)
    )
    return _with_time(table, column, dates.take(codes, fill_value=pd.NaT))


def _are_scattered_day_counts(table: Columns, column: int) -> bool:
    """Tell whether five-digit numbers lack a calendar's rhythm, and so identify the rows instead of dating them."""
    days = np.unique(table.series(column))
    if len(days) < 20 or days[0] < 10_000 or days[-1] >= 100_000 or (days % 1).any():
        return False
    steps = np.diff(days)
    is_regular = (np.abs(steps - np.median(steps)) <= 0.15 * np.median(steps)).mean() > 0.6
    return not is_regular and (days % 7 < 2).mean() > 0.1  # a spreadsheet's Saturdays and Sundays leave 0 and 1


def _numeric(table: Columns, column: int, *, named: bool) -> Timeline | None:
    codes, numbers = pd.factorize(table.series(column))
    dates = numeric_dates(numbers, named=named) if len(numbers) else None
    if dates is None:
        return None
    if dates.hasnans:
        row = int((codes == dates.isna().argmax()).argmax())
        raise CorrPipelineError(f"{table.quote(row, column)} is not a real date.")
    return _with_time(table, column, dates.take(codes, fill_value=pd.NaT))


def _with_time(table: Columns, column: int, dates: pd.DatetimeIndex) -> Timeline:
    beside = column + 1
    name = table.names[column] if column in table.named(*TIME_NAMES) else None
    dates = dates.as_unit("us").rename(name or next((row[column] for row in table.header[::-1] if row[column]), None))
    if beside < table.width and (table.n_texts[beside] or beside in table.named("time")):
        words = table.words(beside)
        texts = words.categories.str.replace(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", regex=True)
        if texts.str.fullmatch(f"(?i){TIME_PATTERN}").all():
            times = pd.to_datetime("2000-01-01 " + texts, format="mixed", errors="coerce") - pd.Timestamp("2000-01-01")
            return Timeline((dates + times.take(words.codes)).as_unit("us").rename(dates.name), [column, beside])
    return Timeline(dates, [column])


def _from_parts(table: Columns) -> Timeline | None:
    """Return the dates that columns of years, months and perhaps days give, or None."""
    found = {part: table.named(part)[0] for part in ("year", "month", "day") if table.named(part)}
    if not {"year", "month"} <= found.keys() or not is_number(table.kinds[:, list(found.values())]).all():
        return None
    parts = pd.DataFrame(table.numbers(np.array(list(found.values()))), columns=list(found))
    if not (parts % 1 == 0).all(axis=None):
        return None
    dates = pd.DatetimeIndex(pd.to_datetime(parts if "day" in found else parts.assign(day=1), errors="coerce"))
    return None if dates.hasnans else Timeline(dates.as_unit("us"), list(found.values()))


def _steps(table: Columns, column: int) -> Timeline:
    numbers = table.series(column)
    whole = np.isfinite(numbers).all() and (numbers % 1 == 0).all()
    index = pd.Index(numbers.astype(np.int64) if whole else numbers, name=table.names[column] or None)
    return Timeline(index, [column])


def parse_dates(table: Columns, texts: pd.Index, quote: Callable[[int], str]) -> pd.DatetimeIndex:
    """Read a table's distinct texts, in the file's order, as dates. ``quote(i)`` names the first cell of the i-th."""
    given = table.options.date_order
    readings, times = date_readings(texts, [given] if given else DATE_ORDERS)
    if (nowhere := np.all([days.isna() for days in readings.values()], axis=0)).any():
        order = f" with `date_order` {given}" if given else ""
        raise CorrPipelineError(
            f"{quote(int(nowhere.argmax()))} is not a real date{order}. Mend it, or give `date_column` "
            "another column, or 'none'."
        )
    if not (valid := {order: days for order, days in readings.items() if not days.hasnans}):
        a, b = (quote(int(readings[order].isna().argmax())) for order in ("mdy", "dmy"))
        raise CorrPipelineError(f"The dates mix two orders: {a} and {b[:-1]}. Write them all one way.")
    if "dmy" in valid and texts.str.contains(r"^\d\d?\. ?\d\d?\.").all():
        valid.pop("mdy", None)  # no country writes the month first with points
    if min(valid, key=lambda order: (valid[order].max() - valid[order].min(), order == "ymd")) != "ymd":
        valid.pop("ymd", None)  # a day read as a two-digit year scatters the dates over decades
    days, *others = valid.values()
    if (unsettled := np.any([other != days for other in others], axis=0)).any():
        if len(even := [order for order in valid if _is_even(valid[order])]) != 1:
            first = int(unsettled.argmax())
            meanings = " or ".join(f"{valid[order][first]:%d %B %Y} ({order})" for order in valid)
            raise CorrPipelineError(
                f"{quote(first)} could be {meanings}, and no other date settles it. Say which with `date_order`."
            )
        days = valid[even[0]]
        name = _ORDER_NAMES[even[0]]
        table.note(f"Read the dates {name}, the only order that spaces them evenly; `date_order` overrides.")
    # A spreadsheet in the wrong locale converts only the dates whose day and month it can swap.
    converted = np.asarray(texts.str.match(ISO_PATTERN))
    is_in_order = days.is_monotonic_increasing or days.is_monotonic_decreasing
    if 0 < converted.mean() < 1 and (days.day[converted] <= 12).all() and not is_in_order:
        a = quote(int(converted.argmax()))
        b = quote(int(converted.argmin()))
        raise CorrPipelineError(
            f"The dates are out of order and spelled two ways: {a} and {b[:-1]}. A spreadsheet may have swapped day "
            "and month in some of them: export the file again."
        )
    return days + times


def _is_even(dates: pd.DatetimeIndex) -> bool:
    """Tell whether dates are evenly spaced. Monthly dates read in the wrong order bunch up in each January."""
    steps = np.diff(np.unique(dates.to_numpy())) / np.timedelta64(1, "D")
    return len(steps) >= 12 and bool(steps.max() <= 10 * np.median(steps))
