"""A tree of frozen values as JSON and named arrays. Only the classes that are listed here can come out of a file.

Their names here and the names of their fields are the file's format. A new field needs a default, and any other
change needs a new version in ``file``.
"""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.decomposition import Decomposition
from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.factored import Factored
from corr_pipeline.cleaning.forms import Dense
from corr_pipeline.cleaning.inputs.checks import Columns
from corr_pipeline.cleaning.once import Once
from corr_pipeline.cleaning.patches.chain import Chain, Link
from corr_pipeline.cleaning.stages.base import Fit, SampleMatrix
from corr_pipeline.cleaning.updated import Updated
from corr_pipeline.errors import Caution
from corr_pipeline.estimators.base import Dependence, Estimate, Filling, Sample
from corr_pipeline.recipe import Tails
from corr_pipeline.saved.labels import Json, decode_index, decode_label, encode_index, encode_label

_CLASSES: dict[str, Any] = {
    "chain": Chain,
    "columns": Columns,
    "decomposition": Decomposition,
    "dense": Dense,
    "dependence": Dependence,
    "estimate": Estimate,
    "estimation": Estimation,
    "factored": Factored,
    "filling": Filling,
    "fit": Fit,
    "link": Link,
    "sample": Sample,
    "sample matrix": SampleMatrix,
    "tails": Tails,
    "updated": Updated,
}
_NAMES = {kind: name for name, kind in _CLASSES.items()}


class Encoder:
    """Gathers the ``arrays`` of the values that it encodes, each once however often it is shared."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._stored: dict[int, Json] = {}

    def encode(self, value: Any) -> Json:
        if type(value) in _NAMES:
            parts = {field.name: self.encode(getattr(value, field.name)) for field in fields(value)}
            return {"class": _NAMES[type(value)], "fields": parts}
        match value:
            case np.ndarray():
                return self._array(value)
            case pd.Index():
                return {"index": encode_index(value)}
            case pd.DataFrame():
                return {"table": {name: encode_index(_as_index(value[name])) for name in value}}
            case Once():
                return {"once": self.encode(value.get())}
            case Caution():
                return {"caution": str(value), "remedy": value.remedy}
            case dict():
                return {"dict": [[encode_label(key), self.encode(each)] for key, each in value.items()]}
            case tuple() | list():
                return {"tuple": [self.encode(each) for each in value]}
        return {"scalar": encode_label(value)}

    def _array(self, array: np.ndarray) -> Json:
        if id(array) not in self._stored:
            # The order in memory is kept, since the rounding of a product depends on it.
            by_column = array.ndim == 2 and abs(array.strides[0]) < abs(array.strides[1])
            name = str(len(self.arrays))
            self.arrays[name] = np.ascontiguousarray(array.T if by_column else array)
            self._stored[id(array)] = {"array": name, "transposed": by_column}
        return self._stored[id(array)]


def decode(stored: Json, arrays: dict[str, np.ndarray]) -> Any:
    match stored:
        case {"class": name, "fields": parts}:
            return _CLASSES[name](**{field: decode(part, arrays) for field, part in parts.items()})
        case {"array": name, "transposed": by_column}:
            return arrays[name].T if by_column else arrays[name]
        case {"index": index}:
            return decode_index(index)
        case {"table": columns}:
            return pd.concat({name: _column(each) for name, each in columns.items()}, axis=1)
        case {"once": value}:
            return Once.of(decode(value, arrays))
        case {"caution": text, "remedy": remedy}:
            return Caution(text, remedy)
        case {"dict": items}:
            return {decode_label(key): decode(each, arrays) for key, each in items}
        case {"tuple": items}:
            return tuple(decode(each, arrays) for each in items)
    return decode_label(stored["scalar"])


def _as_index(column: pd.Series) -> pd.Index:
    return pd.Index(column, dtype=column.dtype, tupleize_cols=False)


def _column(stored: Json) -> pd.Series:
    values = decode_index(stored)
    return pd.Series(values, dtype=values.dtype)
