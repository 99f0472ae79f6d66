"""The ways a date is spelled, and telling whether the labels of a table's rows are dates.

pandas is imported inside the functions. It is loaded by then, since an index is one of its objects, and a caller with
a plain array never pays for it.
"""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

# English, German, French, Spanish, Italian, Portuguese, Dutch and Polish. Any first three letters or more will do.
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia",
    "february februar février fevrier febrero febbraio fevereiro februari luty lutego",
    "march märz mrz mars marzo março maart mrt marzec marca",
    "april avril abril aprile kwiecień kwietnia",
    "may mai mayo maggio maio mei maja",
    "june juni juin junio giugno junho czerwiec czerwca",
    "july juli juillet julio luglio julho lipiec lipca",
    "august août aout agosto augustus sierpień sierpnia",
    "september septembre septiembre settembre setembro wrzesień września",
    "october oktober octobre octubre ottobre outubro październik października",
    "november novembre noviembre novembro listopada",
    "december dezember décembre diciembre dicembre dezembro grudzień grudnia",
)
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # June or July
}
_MONTH = rf"(?:{'|'.join(_MONTH_NUMBERS)})\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_YEAR = r"(?:\d{4}|'?\d\d)"
_GAP = r"(?:[-/ ]|, ?| de )?"
_SPELLINGS = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    r"\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)",
    r"\d{4}(?:[-/:.]|-?m)\d\d?",
    r"\d\d?[-/.]\d{4}",
    r"\d{4}[-: ]?q[1-4]|q[1-4][-/ ]?\d{4}|[1-4]q ?\d{4}|\d{4}-?w\d\d",
    r"\d{4}[年년] ?\d\d?[月월](?: ?\d\d?[日일])?",
    rf"{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}",
    rf"{_MONTH}{_GAP}(?:{_DAY}(?:[-/ ]|, ?))?{_YEAR}",
    rf"\d{{4}}{_GAP}{_MONTH}(?:{_GAP}\d\d?)?",
    r"(?:1[89]|20)\d{6}",
)
TIME_PATTERN = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
_ZONE = r"(?: ?(?:z|utc|gmt|[a-z]{1,3}t))?(?: ?([-+])(\d\d):?(\d\d)?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
# Written for both Python's re and Arrow's RE2.
DATE_PATTERN = rf"(?i)^{_WEEKDAY}({'|'.join(_SPELLINGS)})(?:(?:t|,? +){TIME_PATTERN}{_ZONE})?$"
ISO_PATTERN = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?"
_DATE_NAMES = r"(?i)date|datum|fecha|year|timestamp"
_LEAST_SHARE = 0.9  # of labels that are dates; the others may be blank, or a footer


def as_dates(index: Any) -> Any:
    """Return a pandas index as a ``DatetimeIndex`` of the same length, or None if it does not hold dates.

    Dates are timestamps, periods, text in any usual spelling, numbers such as 20240131, or one level of a MultiIndex
    that tells all rows apart. Order rows by the result, since text sorts otherwise. A stray label becomes NaT.
    """
    kind = getattr(index, "inferred_type", None)
    if kind is None or not len(index):
        return None
    import pandas as pd

    if index.nlevels > 1:
        levels = (as_dates(index.get_level_values(level)) for level in range(index.nlevels))
        return next((dates for dates in levels if dates is not None and dates.is_unique), None)
    if kind == "categorical":
        return as_dates(pd.Index(index.tolist(), name=index.name))
    if kind == "period":
        return pd.PeriodIndex(index).to_timestamp()
    if kind in ("datetime64", "datetime", "date"):
        return pd.DatetimeIndex(pd.to_datetime(index, utc=True) if kind == "datetime" else index)
    if kind in ("string", "mixed"):
        texts = pd.Index([str(label).strip() for label in index], name=index.name)
        if not all(text.isdecimal() and len(text) < 19 for text in texts):
            return _text_dates(texts)
        index = texts.astype(np.int64)
    elif kind not in ("integer", "floating"):
        return None
    numbers = index.to_numpy(float, na_value=np.nan)
    named = bool(re.search(_DATE_NAMES, str(index.name)))
    # Without a name, a year or a count of days or seconds is more likely a row's number or an identifier.
    dates = numeric_dates(numbers, named=named) if named or 18e4 <= numbers.min() <= numbers.max() < 21e6 else None
    return None if dates is None or dates.hasnans else dates


def _text_dates(texts: Any) -> Any:
    """Read text as dates. Where day and month can be swapped, the reading that runs one way, most evenly, wins."""
    if not any(re.match(DATE_PATTERN, texts[row]) for row in (0, len(texts) // 2, -1)):
        return None
    readings, times = date_readings(texts, ("mdy", "dmy", "ymd"))
    dates = min((days + times for days in readings.values()), key=_implausibility)
    return dates if np.mean((dates.year >= 1700) & (dates.year < 2200)) >= _LEAST_SHARE else None


def _implausibility(dates: Any) -> tuple[int, bool, float]:
    """Rank a reading by its impossible dates, by whether it turns back, and by its longest step."""
    real = dates.dropna()
    one_way = real.is_monotonic_increasing or real.is_monotonic_decreasing
    steps = np.diff(np.unique(real.to_numpy())) / np.timedelta64(1, "D")
    return len(dates) - len(real), not one_way, float(steps.max(initial=0))


def date_readings(texts: Any, orders: Sequence[str]) -> tuple[dict[str, Any], Any]:
    """Return the days that an index of texts spells in each order, with NaT for none, and the times to add to them."""
    import pandas as pd

    if texts.str.fullmatch(ISO_PATTERN).all():
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        if not dates.hasnans:
            return {"ymd": dates}, timedelta()
    days, times, offsets = zip(*map(_split_time, texts), strict=True)
    readings = {}
    for order in orders:
        known = {day: _read_day(day, order) for day in set(days) if day}
        readings[order] = pd.DatetimeIndex(np.array([known.get(day) for day in days], "M8[us]"))
    # Midnight in some zone is that calendar day, wherever it is read.
    return readings, np.array(times, "m8[us]") - np.array(offsets, "m8[us]") if any(times) else timedelta()


def _split_time(text: str) -> tuple[str, timedelta, timedelta]:
    """Return the date as spelled, which is empty if the text is none, the time of day and the offset from UTC."""
    if not (found := re.match(DATE_PATTERN, text)):
        return "", timedelta(), timedelta()
    day, hours, minutes, seconds, half, sign, zone_hours, zone_minutes = found.groups("")
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)
    time = timedelta(hours=hour, minutes=int(minutes or 0), seconds=float(seconds.replace(",", ".") or 0))
    return day, time, int(f"{sign}1") * timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))


def _read_day(text: str, order: str) -> datetime | None:
    """Return the day that a date spells, or None if there is no such day. ``order`` settles what it leaves open."""
    parts = re.findall(r"\d+", text)
    letters = re.findall(r"[^\W\d]+", text.lower())
    named = next((_MONTH_NUMBERS[word] for word in letters if word in _MONTH_NUMBERS), None)
    if len(parts[0]) == 8:
        parts = [text[:4], text[4:6], text[6:]]
    year_first = len(parts[0]) == 4 or (order == "ymd" and len(parts[-1]) < 4)
    year_text = parts.pop(0 if year_first else -1)
    year = int(year_text)
    rest = [int(part) for part in parts]
    if len(year_text) <= 2:  # observations lie in the past, so this is the latest such year that is not far ahead
        latest = date.today().year + 5
        year = latest - (latest - year) % 100
    try:
        if named:
            return datetime(year, named, rest[0] if rest else 1)
        if "w" in letters:
            return datetime.fromisocalendar(year, rest[0], 1)
        if len(rest) == 1:
            return datetime(year, 3 * rest[0] - 2 if "q" in letters else rest[0], 1)
        month, day = rest if year_first or order == "mdy" else rest[::-1]
        return datetime(year, month, day)
    except ValueError:
        return None


def numeric_dates(numbers: np.ndarray, *, named: bool) -> Any:
    """Read distinct numbers as dates (20240131, 202401, 2024, a spreadsheet's day count, Unix time), or return None.

    Prices take such values too, so without a ``named`` column they must be whole, and run one way or be YYYYMMDD.
    """
    import pandas as pd

    if not np.isfinite(numbers).all():
        return None
    low = numbers.min()
    high = numbers.max()
    steps = np.diff(numbers)
    whole = bool((numbers == np.round(numbers)).all())
    one_way = len(numbers) >= 3 and bool((steps > 0).all() or (steps < 0).all())
    if whole:
        for pattern, century in {"%Y%m%d%H%M%S": 1e12, "%Y%m%d%H%M": 1e10, "%Y%m%d": 1e6, "%Y%m": 1e4}.items():
            if 18 * century <= low and high < 21 * century and (named or one_way or pattern == "%Y%m%d"):
                dates = pd.to_datetime(numbers.astype(np.int64).astype(str), format=pattern, errors="coerce")
                # A few impossible days are typing errors in a column of dates, which the caller reports.
                if dates.isna().mean() <= (0.5 if named else 0.1):
                    return dates
        if low >= 1800 and high < 2100 and (named or (one_way and (np.abs(steps) == 1).all())):
            return pd.to_datetime(numbers.astype(np.int64).astype(str), format="%Y")
    if not (named or (whole and one_way and len(numbers) >= 8)):
        return None
    if low >= 10_000 and high < 73_000 and (named or np.abs(steps).max() <= 31):
        return pd.to_datetime(np.round((numbers - 25_569) * 86_400).astype(np.int64), unit="s")
    for unit, scale in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if low >= 1e8 * scale and high < 4e9 * scale:
            return pd.to_datetime(numbers.astype(np.int64), unit=unit)
    return None
