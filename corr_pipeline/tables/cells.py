"""Telling what cells hold, an array of them at a time: nothing, a mark for a gap, a number, a date or text."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from corr_pipeline.cleaning.inputs.dates import DATE_PATTERN

# STORED is a number that the file holds as one. PLAIN is text that a float parser takes as it is.
EMPTY, MISSING, STORED, PLAIN, FORMATTED, DATE, TEXT = range(7)
# A number with a flag after it. ``settle_flags`` makes each FORMATTED or TEXT, so no later stage sees these.
WHOLE_WITH_FLAG = 7
DECIMAL_WITH_FLAG = 8

Kinds = NDArray[np.uint8]
Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]
Values = NDArray[np.float64]

_EXPONENT = r"[eE][-+]?\d+"
_PLAIN = rf"^[-+]?(\d+\.?\d*|\.\d+)({_EXPONENT})?$"
_GROUPS = r"[1-9]\d{0,2}([, ']\d{3})+|[1-9]\d?(,\d\d)+,\d{3}"  # the second is India's 12,34,567
_NUMBERS = {
    ".": rf"^[-+]?(((\d+|{_GROUPS})(\.\d*)?|\.\d+)({_EXPONENT}|%)?|(?i:inf|infinity))$",
    ",": rf"^[-+]?(((\d+|[1-9]\d{{0,2}}([. ']\d{{3}})+)(,\d+)?|,\d+)({_EXPONENT}|%)?|(?i:inf|infinity))$",
}
_MISSING = (
    r"(?i)^([-–—−.?:*]+|\.[a-z]|[-+]?nan|<na>|nat|n[./]?[adcm]\.?|null|none|nil|missing|\\n|@na|k\.a\.|s/o"
    r"|#n/?[avd]\b.*|#(div/0!|value!|ref!|num!|name\?|null!|wert!|valeur!)|\$\$er:.*"
    r"|: ?@?[a-z]{1,3})$"
)
_CODES = "USD|EUR|GBP|GBp|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|zł|kr"
_TIDYING = (
    (r"[−–]", "-"),
    (r"’", "'"),
    (rf" ?(US|R|HK|A|C)?\p{{Sc}} ?|^({_CODES}) | ({_CODES})$", ""),
    (r"^\((.*)\)(%?)$", r"-\1\2"),
    (r"^([\d.,][\d., ']*)-$", r"-\1"),
    (r" %$", "%"),
)
# A flag stands after a number: a paper's stars (.45**), or a statistics office's letter (12.3 p for provisional).
# Letters that also stand for a multiple, as in 1.2 m or 5 k, are left out: dropping one would change the number.
_LETTERS = r"(?:[bcdefinprsuz]{1,3}|[AEFPR])"
_STARS = r" ?[*∗†‡]{1,4}[a-c]?"
_BRACKETED = r" ?[(\[][A-Za-z]{1,3}[)\]]"
_FLAG = rf"{_STARS}| {_LETTERS}|{_BRACKETED}"
_WHOLE = r"[-+−–]?\d+(?:[ ',]\d{3})*"
_DECIMAL = r"[-+−–]?(?:\d[\d ',.]*)?[.,]\d+%?"
_COEFFICIENT = r"[-+−–]?0?[.,]\d+"
# After a correlation come footnote letters, "ns" for not significant, or its p-value or interval in brackets.
_REMARK = rf"(?:{_STARS})?(?: ?(?:[a-cᵃᵇᶜ+]|n\.?s\.?)|\s*[(\[][-−<=p\d.,; ]+[)\]])"
_FLAGGED_WHOLE = rf"^({_WHOLE})(?:{_FLAG})$"
_FLAGGED_DECIMAL = rf"^(?:({_DECIMAL})(?:{_FLAG}|[eprEPR])|({_COEFFICIENT}){_REMARK})$"


def matches(cells: pa.Array, pattern: str) -> Mask:
    """Mark the cells that match a regular expression."""
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def is_number(kinds: Kinds) -> Mask:
    """Mark the cells that hold a number, however it is spelled."""
    return (kinds >= STORED) & (kinds <= FORMATTED)


def fits(texts: pa.Array, mark: str) -> Mask:
    """Mark the tidied texts that are numbers with this decimal mark."""
    return matches(texts, _NUMBERS[mark])


def without_flags(cells: pa.Array) -> pa.Array:
    """Return the cells with the flag taken off each flagged number."""
    cells = pc.replace_substring_regex(cells, _FLAGGED_DECIMAL, r"\1\2")
    return pc.replace_substring_regex(cells, _FLAGGED_WHOLE, r"\1")


def tidy(cells: pa.Array) -> pa.Array:
    """Take currencies, accountants' negatives and typographic signs out of numbers. The marks stay."""
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.utf8_normalize(cells, "NFKC")
    if matches(cells, r"[^-\d.,%]|.-$").any():
        for pattern, replacement in _TIDYING:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def classify(cells: pa.Array, markers: Sequence[str] = (), *, flags: bool = False) -> Kinds:
    """Return the kind of each trimmed cell. ``markers`` are further spellings of a gap.

    A number with a flag after it, such as "12.3 p", counts as text unless ``flags`` is set.
    """
    kinds = np.full(len(cells), PLAIN, np.uint8)
    others = ~matches(cells, _PLAIN)
    if others.any():
        encoded = cells.filter(others).dictionary_encode()
        words = encoded.dictionary
        tidied = tidy(words)
        conditions = {
            EMPTY: pc.binary_length(words).to_numpy() == 0,
            MISSING: matches(tidied, _MISSING) | np.asarray(pc.is_in(words, pa.array(markers, pa.string()))),
            FORMATTED: matches(tidied, "|".join(_NUMBERS.values())),
            DATE: matches(words, DATE_PATTERN),
        }
        if flags:
            conditions[DECIMAL_WITH_FLAG] = matches(words, _FLAGGED_DECIMAL)
            conditions[WHOLE_WITH_FLAG] = matches(words, _FLAGGED_WHOLE)
        kinds[others] = np.select(list(conditions.values()), list(conditions), TEXT)[encoded.indices.to_numpy()]
    return kinds


def settle_flags(kinds: Kinds) -> int:
    """Make a grid's flagged cells numbers, and count them. A whole one, such as "10 d", is a name unless among data."""
    if kinds.max(initial=0) <= TEXT:
        return 0
    numbers = is_number(kinds) | (kinds == DECIMAL_WITH_FLAG)
    in_data = (numbers | (kinds == DATE)).any(axis=1)
    in_data[: int(kinds.any(axis=1).argmax()) + 1] = False  # the first row may be a header
    in_series = np.cumsum(numbers[in_data].any(axis=0)) > 0
    flagged = (kinds == DECIMAL_WITH_FLAG) | ((kinds == WHOLE_WITH_FLAG) & in_data[:, None] & in_series)
    kinds[kinds > TEXT] = TEXT
    kinds[flagged] = FORMATTED
    return int(flagged.sum())
