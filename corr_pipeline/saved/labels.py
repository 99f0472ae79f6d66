"""Labels as JSON, each with its type, so that 7 does not come back as "7", nor a date as text."""

import datetime
from collections.abc import Callable, Hashable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pandas as pd

from corr_pipeline.errors import CorrPipelineError

Json = Any


class _Kind(NamedTuple):
    type: type
    encode: Callable[[Any], Json]
    decode: Callable[[Json], Hashable]


def _encode_time(time: datetime.datetime) -> Json:
    """ISO 8601 has the offset alone, so a zone such as Europe/Paris goes beside it."""
    zone = getattr(time.tzinfo, "key", None) or getattr(time.tzinfo, "zone", None)
    return [time.isoformat(), zone]


def _decode_time(stored: Json) -> pd.Timestamp:
    text, zone = stored
    return pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)


# A subclass comes before its parent.
_KINDS: dict[str, _Kind] = {
    "tuple": _Kind(tuple, lambda parts: [*map(encode_label, parts)], lambda parts: (*map(decode_label, parts),)),
    "set": _Kind(frozenset, lambda parts: [*map(encode_label, parts)], lambda x: frozenset(map(decode_label, x))),
    "float": _Kind(float, float.hex, float.fromhex),
    "complex": _Kind(complex, repr, complex),
    "bytes": _Kind(bytes, bytes.hex, bytes.fromhex),
    "decimal": _Kind(Decimal, str, Decimal),
    "fraction": _Kind(Fraction, str, Fraction),
    "uuid": _Kind(UUID, str, UUID),
    "path": _Kind(PurePath, str, Path),
    "NA": _Kind(type(pd.NA), lambda _: None, lambda _: pd.NA),
    "NaT": _Kind(type(pd.NaT), lambda _: None, lambda _: pd.NaT),
    "timestamp": _Kind(datetime.datetime, _encode_time, _decode_time),
    "date": _Kind(datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": _Kind(datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "duration": _Kind(datetime.timedelta, lambda span: pd.Timedelta(span).value, pd.Timedelta),
    "period": _Kind(pd.Period, lambda x: [x.ordinal, x.freqstr], lambda x: pd.Period(ordinal=x[0], freq=x[1])),
    "interval": _Kind(pd.Interval, lambda x: encode_label((x.left, x.right, x.closed)), lambda x: _decode_interval(x)),
}


def _decode_interval(stored: Json) -> pd.Interval:
    return pd.Interval(*decode_label(stored))


def encode_label(label: object) -> Json:
    if isinstance(label, np.datetime64 | np.timedelta64):
        label = pd.Index([label])[0]
    elif isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str | int):
        return label
    for name, kind in _KINDS.items():
        if isinstance(label, kind.type):
            return [name, kind.encode(label)]
    raise CorrPipelineError(
        f"The label {label!r} is a {type(label).__name__}, which no file can hold without code. Name the series by "
        "text, numbers, dates or tuples of those, or pickle the result."
    )


def decode_label(stored: Json) -> Any:
    if not isinstance(stored, list):
        return stored
    name, value = stored
    return _KINDS[name].decode(value)


def encode_index(index: pd.Index) -> Json:
    if isinstance(index, pd.MultiIndex):
        return {"levels": [encode_index(index.get_level_values(level)) for level in range(index.nlevels)]}
    stored = {"name": encode_label(index.name), "labels": [*map(encode_label, index)], "dtype": str(index.dtype)}
    if isinstance(index, pd.CategoricalIndex):
        stored |= {"categories": encode_index(index.categories), "ordered": index.ordered}
    return stored


def decode_index(stored: Json) -> pd.Index:
    if "levels" in stored:
        return pd.MultiIndex.from_arrays([decode_index(level) for level in stored["levels"]])
    dtype = stored["dtype"]
    if "categories" in stored:
        dtype = pd.CategoricalDtype(decode_index(stored["categories"]), stored["ordered"])
    labels = [*map(decode_label, stored["labels"])]
    return pd.Index(labels, dtype=dtype, name=decode_label(stored["name"]), tupleize_cols=False)
